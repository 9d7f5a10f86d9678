package keeper

import (
	"context"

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
	spend := ledger.Spend{Amount: state.Uint(msg.Amount.Amount), NotBefore: msg.MinExpiresAt, SkipExpiring: msg.SkipExpiring}
	if err := spend.Check(); err != nil {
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
	moved, err := s.k.transfer(ctx, d, sender, recipient, spend)
	if err != nil {
		return nil, err
	}
	return &types.MsgTransferResponse{Records: state.UnixRecords(moved)}, nil
}

func (k *Keeper) transfer(ctx context.Context, d ledger.Denom, sender, recipient sdk.AccAddress, spend ledger.Spend) (bucket.Book, error) {
	if err := k.requireTransferable(ctx, d, sender); err != nil {
		return nil, err
	}
	recipient, err := k.route(ctx, &d, sender, recipient, state.Int(spend.Amount))
	if err != nil {
		return nil, err
	}
	return k.ledger.Transfer(ctx, d, sender, recipient, spend)
}

func (k *Keeper) requireTransferable(ctx context.Context, d ledger.Denom, sender sdk.AccAddress) error {
	if d.Controls.NonTransferable {
		return types.ErrNonTransferable.Wrap(d.Name)
	}
	return k.requireActive(ctx, d, sender)
}
