package keeper

import (
	"context"
	"strconv"

	errorsmod "cosmossdk.io/errors"
	"cosmossdk.io/math"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (s msgServer) Burn(ctx context.Context, msg *types.MsgBurn) (*types.MsgBurnResponse, error) {
	op, err := s.beginOnce(ctx, types.OperationBurn, msg.Sender, msg.Amount.Denom, msg.Reference)
	if err != nil {
		return nil, err
	}
	if err := types.ValidateAmount(msg.Amount.Amount); err != nil {
		return nil, err
	}
	burned, err := s.k.burn(ctx, op.denom, op.Origin, msg.Amount.Amount)
	if err != nil {
		return nil, err
	}
	return &types.MsgBurnResponse{Records: state.UnixRecords(burned)}, s.k.finish(ctx, op, burned)
}

func (k *Keeper) burn(ctx context.Context, d ledger.Denom, by ledger.Origin, amount math.Int) (bucket.Book, error) {
	if err := k.requireActive(ctx, d, by.Sender); err != nil {
		return nil, err
	}
	taken, err := k.ledger.Burn(ctx, d, by, ledger.Debit{Holder: by.Sender, Amount: state.Uint(amount)})
	if err != nil {
		return nil, err
	}
	return taken[0], nil
}

// BurnFrom ignores freezes, so that units can be taken back from a frozen account.
func (s msgServer) BurnFrom(ctx context.Context, msg *types.MsgBurnFrom) (*types.MsgBurnFromResponse, error) {
	if err := checkLength("rows", len(msg.Rows), types.MaxRows); err != nil {
		return nil, err
	}
	op, err := s.beginOnce(ctx, types.OperationBurn, msg.Sender, msg.Denom, msg.Reference)
	if err != nil {
		return nil, err
	}
	if err := s.k.requireRole(ctx, op.denom, types.RoleBurner, op.Sender); err != nil {
		return nil, err
	}
	if err := requireUnpaused(op.denom); err != nil {
		return nil, err
	}
	ledger.ChargeRecords(ctx, len(msg.Rows))
	debits := make([]ledger.Debit, len(msg.Rows))
	for i, row := range msg.Rows {
		if debits[i], err = s.parseBurnRow(row, msg.UpTo); err != nil {
			return nil, errorsmod.Wrapf(err, "row %d", i+1)
		}
	}
	taken, err := atomically(ctx, func(ctx context.Context) ([]bucket.Book, error) {
		return s.k.ledger.Burn(ctx, op.denom, op.Origin, debits...)
	})
	if err != nil {
		return nil, err
	}
	return &types.MsgBurnFromResponse{Results: s.report(ctx, op.denom, debits, taken)}, s.k.finish(ctx, op, taken...)
}

func (s msgServer) parseBurnRow(row types.BurnRow, upTo bool) (ledger.Debit, error) {
	amount, err := types.ParseAmount(row.Amount)
	if err != nil {
		return ledger.Debit{}, err
	}
	debit := ledger.Debit{Amount: state.Uint(amount), UpTo: upTo}
	if row.ExpiresAt != 0 || row.Permanent {
		if debit.Expiry, err = (types.UnixRecord{ExpiresAt: row.ExpiresAt, Permanent: row.Permanent}).Expiry(); err != nil {
			return debit, err
		}
	}
	debit.Holder, err = s.k.address("holder", row.Holder)
	return debit, err
}

// report gives each row's result, and emits an event for each that fell short.
func (s msgServer) report(ctx context.Context, d ledger.Denom, debits []ledger.Debit, taken []bucket.Book) []types.BurnResult {
	results := make([]types.BurnResult, len(debits))
	for i, debit := range debits {
		burned := taken[i].Sum()
		shortfall := debit.Amount.Sub(&debit.Amount, &burned)
		results[i] = types.BurnResult{Holder: s.k.show(debit.Holder), Burned: burned.Dec(), Shortfall: shortfall.Dec(), Records: state.UnixRecords(taken[i])}
		if !shortfall.IsZero() {
			emit(ctx, types.EventTypeShortfall, types.AttributeKeyDenom, d.Name, types.AttributeKeyHolder, results[i].Holder,
				types.AttributeKeyAmount, results[i].Shortfall, types.AttributeKeyRow, strconv.Itoa(i+1))
		}
	}
	return results
}
