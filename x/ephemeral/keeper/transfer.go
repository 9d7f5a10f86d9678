package keeper

import (
	"context"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (s msgServer) Transfer(ctx context.Context, msg *types.MsgTransfer) (*types.MsgTransferResponse, error) {
	if err := types.ValidateAmount(msg.Amount.Amount); err != nil {
		return nil, err
	}
	if err := ledger.CheckMinExpiry(msg.MinExpiresAt); err != nil {
		return nil, err
	}
	recipient, err := s.k.payee("recipient", msg.Recipient)
	if err != nil {
		return nil, err
	}
	sender, d, err := s.begin(ctx, msg.Sender, msg.Amount.Denom)
	if err != nil {
		return nil, err
	}
	moved, err := s.k.transfer(ctx, d, sender, recipient, msg.Amount.Amount, msg.MinExpiresAt)
	if err != nil {
		return nil, err
	}
	return &types.MsgTransferResponse{Records: state.UnixRecords(moved)}, nil
}

func (k *Keeper) transfer(ctx context.Context, d ledger.Denom, sender, recipient sdk.AccAddress, amount math.Int, minExpiry int64) (bucket.Book, error) {
	if err := k.requireTransferable(ctx, d, sender); err != nil {
		return nil, err
	}
	recipient, err := k.route(ctx, d, sender, recipient, amount)
	if err != nil {
		return nil, err
	}
	return k.ledger.Transfer(ctx, d, sender, recipient, state.Uint(amount), minExpiry)
}

func (k *Keeper) requireTransferable(ctx context.Context, d ledger.Denom, sender sdk.AccAddress) error {
	if d.Controls.NonTransferable {
		return types.ErrNonTransferable.Wrap(d.Name)
	}
	return k.requireActive(ctx, d, sender)
}
