package keeper

import (
	"context"

	"github.com/holiman/uint256"

	"cosmossdk.io/math"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (s msgServer) Burn(ctx context.Context, msg *types.MsgBurn) (*types.MsgBurnResponse, error) {
	op, err := s.beginOnce(ctx, types.OperationBurn, msg, msg.Amount.Denom)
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
	return &types.MsgBurnResponse{Records: state.UnixRecords(burned)}, s.k.writeReceipt(ctx, op, burned)
}

func (k *Keeper) burn(ctx context.Context, d ledger.Denom, by ledger.Origin, amount math.Int) (bucket.Book, error) {
	if err := k.requireActive(ctx, d, by.Sender); err != nil {
		return nil, err
	}
	results, err := k.ledger.Burn(ctx, d, by, ledger.Debit{Holder: by.Sender, Spend: ledger.Spend{Amount: state.Uint(amount)}})
	return results[0].Taken, err
}

// BurnFrom ignores its holders' freezes, so that units can be taken back from a
// frozen account.
func (s msgServer) BurnFrom(ctx context.Context, msg *types.MsgBurnFrom) (*types.MsgBurnFromResponse, error) {
	if err := checkLength("rows", len(msg.Rows), types.MaxRows); err != nil {
		return nil, err
	}
	op, err := s.beginInRole(ctx, types.RoleBurner, types.OperationBurn, msg, msg.Denom)
	if err != nil {
		return nil, err
	}
	debits, err := parseRows(ctx, &op, msg.Rows, func(row types.BurnRow) (debit ledger.Debit, err error) {
		debit.Spend, err = parseSpend(row.Amount, row.ExpiresAt, row.Permanent, msg.UpTo)
		if err != nil {
			return debit, err
		}
		debit.Holder, err = s.k.address("holder", row.Holder)
		op.noteAccount(debit.Holder)
		return debit, err
	})
	if err != nil {
		return nil, err
	}
	results, err := s.k.ledger.Burn(ctx, op.denom, op.Origin, debits...)
	if err != nil {
		return nil, err
	}
	res, burned := &types.MsgBurnFromResponse{}, []bucket.Book{}
	for _, r := range results {
		sum := r.Taken.Sum()
		burned = append(burned, r.Taken)
		res.Results = append(res.Results, types.BurnResult{
			Holder: s.k.show(r.Holder), Burned: sum.Dec(), Records: state.UnixRecords(r.Taken),
			Shortfall: r.Shortfall.Dec(), Held: digitsOrEmpty(r.Held),
		})
	}
	return res, s.k.writeReceipt(ctx, op, burned...)
}

// parseSpend reads a row's amount, and the record that it names, if any.
func parseSpend(digits string, expiresAt int64, permanent, upTo bool) (ledger.Spend, error) {
	amount, err := types.ParseAmount(digits)
	if err != nil {
		return ledger.Spend{}, err
	}
	spend := ledger.Spend{Amount: state.Uint(amount), UpTo: upTo}
	if expiresAt != 0 || permanent {
		spend.Expiry, err = types.UnixRecord{ExpiresAt: expiresAt, Permanent: permanent}.Expiry()
	}
	return spend, err
}

// digitsOrEmpty is for the amounts that explain a result, which are usually none.
func digitsOrEmpty(amount uint256.Int) string {
	if amount.IsZero() {
		return ""
	}
	return amount.Dec()
}
