package keeper

import (
	"context"

	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// These services are declared, and refuse every call until the ledger has them.

func (msgServer) Hold(context.Context, *types.MsgHold) (*types.MsgHoldResponse, error) {
	return nil, sdkerrors.ErrNotSupported
}

func (msgServer) Capture(context.Context, *types.MsgCapture) (*types.MsgCaptureResponse, error) {
	return nil, sdkerrors.ErrNotSupported
}

func (msgServer) Release(context.Context, *types.MsgRelease) (*types.MsgReleaseResponse, error) {
	return nil, sdkerrors.ErrNotSupported
}

func (msgServer) Extend(context.Context, *types.MsgExtend) (*types.MsgExtendResponse, error) {
	return nil, sdkerrors.ErrNotSupported
}

func (queryServer) Hold(context.Context, *types.QueryHoldRequest) (*types.QueryHoldResponse, error) {
	return nil, sdkerrors.ErrNotSupported
}

func (queryServer) Holds(context.Context, *types.QueryHoldsRequest) (*types.QueryHoldsResponse, error) {
	return nil, sdkerrors.ErrNotSupported
}

func (queryServer) Preview(context.Context, *types.QueryPreviewRequest) (*types.QueryPreviewResponse, error) {
	return nil, sdkerrors.ErrNotSupported
}
