package keeper

import (
	"context"
	"strconv"

	"github.com/holiman/uint256"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"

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
	taken, err := k.ledger.Burn(ctx, d, by, ledger.Debit{Holder: by.Sender, Spend: ledger.Spend{Amount: state.Uint(amount)}})
	return taken[0], err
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
	taken, err := s.k.ledger.Burn(ctx, op.denom, op.Origin, debits...)
	if err != nil {
		return nil, err
	}
	results := make([]types.BurnResult, len(debits))
	for i, debit := range debits {
		burned := taken[i].Sum()
		shortfall := debit.Amount.Sub(&debit.Amount, &burned)
		results[i] = types.BurnResult{
			Holder: s.k.show(debit.Holder), Burned: burned.Dec(), Shortfall: shortfall.Dec(), Records: state.UnixRecords(taken[i]),
		}
		s.announceShortfall(ctx, op.denom, i, debit.Holder, *shortfall)
	}
	return &types.MsgBurnFromResponse{Results: results}, s.k.writeReceipt(ctx, op, taken...)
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

// announceShortfall emits what the row at index did not get, if anything.
func (s msgServer) announceShortfall(
	ctx context.Context, d ledger.Denom, index int, holder sdk.AccAddress, shortfall uint256.Int, attributes ...string,
) {
	if !shortfall.IsZero() {
		emit(ctx, types.EventTypeShortfall, append([]string{types.AttributeKeyDenom, d.Name, types.AttributeKeyHolder, s.k.show(holder),
			types.AttributeKeyAmount, shortfall.Dec(), types.AttributeKeyRow, strconv.Itoa(index + 1)}, attributes...)...)
	}
}
