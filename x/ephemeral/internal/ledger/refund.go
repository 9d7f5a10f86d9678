package ledger

import (
	"context"

	"github.com/holiman/uint256"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Refund gives back burned units with their exact expiries, all of them live.
// It lowers burned and leaves minted alone. It writes nothing when it fails.
func (l *Ledger) Refund(ctx context.Context, d Denom, by Origin, recipient sdk.AccAddress, records bucket.Book) error {
	t, err := l.loadTotals(ctx, d.ID)
	if err != nil {
		return err
	}
	if err := t.unburn(d, records); err != nil {
		return err
	}
	if d.offSchedule(records) > 0 {
		padSupply(ctx, d, t, 0, 0)
		err = l.repage(ctx, d, &t, records)
	} else {
		err = l.raiseSupply(ctx, d, &t, records, 0)
	}
	if err != nil {
		return err
	}
	if err := l.saveTotals(ctx, d.ID, t); err != nil {
		return err
	}
	if err := l.credit(ctx, d, recipient, records); err != nil {
		return err
	}
	return l.emit(ctx, types.EventTypeRefund, d, records, by,
		party{types.AttributeKeySender, by.Sender}, party{types.AttributeKeyRecipient, recipient})
}

// unburn counts permanent and expiring units apart. Otherwise a refund could
// make permanent units of a denom that never had them or gave them up.
func (t *totals) unburn(d Denom, records bucket.Book) error {
	timed := expiring(records)
	if n := len(timed); n > 0 && timed[n-1].Expiry > t.latestExpiry {
		return types.ErrInvalidExpiry.Wrapf("%d is later than any expiry that %s has issued (%d)", timed[n-1].Expiry, d.Name, t.latestExpiry)
	}
	var burnedTimed uint256.Int
	burnedTimed.Sub(&t.burned, &t.burnedPermanent)
	sum, permanent := timed.Sum(), records[len(timed):].Sum()
	if sum.Gt(&burnedTimed) {
		return types.ErrRefundLimit.Wrapf("%s expiring units of %s were asked for, and %s are burned", sum.Dec(), d.Name, burnedTimed.Dec())
	}
	if permanent.Gt(&t.burnedPermanent) {
		return types.ErrRefundLimit.Wrapf("%s permanent units of %s were asked for, and %s are burned", permanent.Dec(), d.Name, t.burnedPermanent.Dec())
	}
	t.burned.Sub(&t.burned, sum.Add(&sum, &permanent))
	t.burnedPermanent.Sub(&t.burnedPermanent, &permanent)
	return nil
}
