package ledger

import (
	"bytes"
	"context"
	"slices"
	"strconv"

	"github.com/holiman/uint256"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// HoldRow opens or tops up one of the sender's holds. A zero amount adds
// nothing, and a zero deadline keeps the one that the hold has.
type HoldRow struct {
	ID     string
	Holder sdk.AccAddress
	Spend
	Deadline int64
	// Frozen makes the row do nothing, and say why.
	Frozen bool
}

func (row HoldRow) canOpen() bool { return !row.Amount.IsZero() && row.Deadline != 0 }

// Hold moves holders' oldest units into holds, whose captor is the sender.
func (l *Ledger) Hold(ctx context.Context, d Denom, by Origin, rows ...HoldRow) ([]RowResult, error) {
	c := l.begin(ctx, d, by)
	c.holdCounts = map[string]int{}
	return apply(c, rows, func(row HoldRow) RowResult {
		res := c.applyHoldRow(row)
		res.Holder = row.Holder
		return c.finishRow(res, row.Amount, row.ID)
	})
}

func (c *change) applyHoldRow(row HoldRow) RowResult {
	if row.Frozen {
		return RowResult{Status: types.RowFrozen}
	}
	b := c.openHold(c.by.Sender, row.ID)
	c.padHoldRow(b, row)
	if b.hold.isOpen() && !bytes.Equal(b.hold.Holder, row.Holder) {
		c.failOn(types.ErrInvalidHold.Wrapf("%q holds the units of %s", row.ID, c.l.Show(b.hold.Holder)))
	}
	if b.hold.isOpen() || !row.canOpen() {
		if res := c.checkHold(b, row.UpTo); res.Status != types.RowDone {
			return res
		}
	}
	res := RowResult{Status: types.RowDone}
	if !row.Amount.IsZero() {
		res = c.takeForHold(b, row)
	}
	if c.err == nil && res.Status == types.RowDone && (b.hold.isOpen() || len(res.Taken) > 0) {
		c.fillHold(b, row, res.Taken)
	}
	res.Rest, res.Deadline = slices.Clone(b.live), b.hold.Deadline
	return res
}

// takeForHold takes a row's units out of its holder's account, unless they expire
// too soon or would open one hold too many.
func (c *change) takeForHold(b *book, row HoldRow) RowResult {
	from, res := c.open(account(row.Holder)), RowResult{Status: types.RowDone}
	if row.UpTo && !row.SkipExpiring && len(from.live) > 0 && from.live[0].Expiry < row.NotBefore {
		res.Status = types.RowTooSoon
	} else {
		res.Taken = c.choose(from, row.Spend)
	}
	if len(res.Taken) > 0 && !b.hold.isOpen() && c.countHolds(row.Holder) >= types.MaxHolds {
		res = RowResult{Status: types.RowTooMany}
		if !row.UpTo {
			c.failOn(types.ErrHoldLimit.Wrapf("a captor may have %d holds of %s open on %s",
				types.MaxHolds, c.d.Name, c.l.Show(row.Holder)))
		}
	}
	if res.Status != types.RowDone {
		c.padIdle(row.Holder)
	}
	if len(res.Taken) > 0 {
		c.remove(from, res.Taken)
	}
	c.noteUnreached(&res, from, row.Spend)
	// What this hold has is not held elsewhere.
	if own := b.live.Sum(); !res.Held.IsZero() {
		res.Held.Sub(&res.Held, &own)
	}
	return res
}

// fillHold opens or tops up a hold with records that have left its holder's account.
func (c *change) fillHold(b *book, row HoldRow, records bucket.Book) {
	if !b.hold.isOpen() {
		c.holdCounts[string(row.Holder)]++
	}
	b.hold.Holder = row.Holder
	if row.Deadline != 0 {
		b.hold.Deadline = row.Deadline
	}
	// Only a top-up lengthens a hold, so it never has more than twice max_records.
	if excess := len(b.lapsed) - int(c.d.MaxRecords); excess > 0 {
		c.forget(b, slices.Clone(b.lapsed[:excess]))
	}
	c.add(b, records)
	deadline := sdk.NewAttribute(types.AttributeKeyDeadline, strconv.FormatInt(b.hold.Deadline, 10))
	c.emit(types.EventTypeHold, records, c.by, append(c.parties(b), deadline)...)
}

// countHolds is how many holds the sender has open on a holder, those that this
// change has opened included. It reads at most MaxHolds keys, once for each holder.
func (c *change) countHolds(holder sdk.AccAddress) int {
	open, counted := c.holdCounts[string(holder)]
	if !counted {
		within := collections.NewSuperPrefixedQuadRange3[uint64, sdk.AccAddress, sdk.AccAddress, string](c.d.ID, holder, c.by.Sender)
		c.failOn(c.l.holdsByHolder.Walk(c.ctx, within, func(holdIndexKey) (bool, error) {
			open++
			return open == types.MaxHolds, nil
		}))
		c.holdCounts[string(holder)] = open
	}
	return open
}

// CaptureRow is one amount to burn from one of the sender's holds.
type CaptureRow struct {
	ID string
	Spend
	KeepOpen bool
}

// Capture burns from holds. Usage named against a record that has lapsed in the
// hold is covered instead, so it never falls on newer units.
func (l *Ledger) Capture(ctx context.Context, d Denom, by Origin, rows ...CaptureRow) ([]RowResult, error) {
	c := l.begin(ctx, d, by)
	return apply(c, rows, func(row CaptureRow) RowResult {
		b := c.openHold(by.Sender, row.ID)
		res := c.checkHold(b, row.UpTo)
		if res.Status != types.RowDone {
			return c.finishRow(res, row.Amount, row.ID)
		}
		if row.Expiry != 0 && row.Expiry <= d.Now.Unix() {
			res.Covered = c.cover(b, row.Spend)
		} else {
			res.Taken = c.take(b, row.Spend)
			c.burn(b, res.Taken)
		}
		c.noteUnreached(&res, b, row.Spend)
		if !row.KeepOpen {
			res.Rest = c.closeHold(b)
		}
		return c.finishRow(res, row.Amount, row.ID)
	})
}

// cover sets usage against a lapsed record, which stays expired.
func (c *change) cover(b *book, s Spend) uint256.Int {
	amount := withExpiry(b.lapsed, s.Expiry).Sum()
	if !amount.Lt(&s.Amount) {
		amount = s.Amount
	} else if !s.UpTo {
		c.failOn(types.ErrHoldExceeded.Wrapf("%s%s lapsed in the hold at %d, and %s%[2]s was asked for",
			amount.Dec(), c.d.Name, s.Expiry, s.Amount.Dec()))
	}
	if !amount.IsZero() {
		covered := bucket.Book{{Amount: amount, Expiry: s.Expiry}}
		c.emit(types.EventTypeCover, covered, c.by, c.parties(b)...)
		c.forget(b, covered)
	}
	return amount
}

// forget drops some of a hold's lapsed units.
func (c *change) forget(b *book, lapsed bucket.Book) {
	c.failOn(b.lapsed.Remove(lapsed))
	b.changed = true
	c.emit(types.EventTypePrune, lapsed, Origin{}, c.parties(b)...)
}

// ReleaseRow names a hold to give back.
type ReleaseRow struct {
	Captor sdk.AccAddress
	ID     string
	// OnlyIfOverdue is for a sender who has no say over the hold.
	OnlyIfOverdue bool
	UpTo          bool
}

// Release gives holds back to their holders.
func (l *Ledger) Release(ctx context.Context, d Denom, by Origin, rows ...ReleaseRow) ([]RowResult, error) {
	c := l.begin(ctx, d, by)
	return apply(c, rows, func(row ReleaseRow) RowResult {
		b := c.openHold(row.Captor, row.ID)
		if !b.hold.isOpen() {
			return c.finishRow(c.checkHold(b, row.UpTo), uint256.Int{}, row.ID)
		}
		if row.OnlyIfOverdue && !d.isOverdue(b.hold.Deadline) {
			c.failOn(sdkerrors.ErrUnauthorized.Wrapf("%s is neither the admin nor the captor of %q, whose deadline is %d",
				c.l.Show(by.Sender), row.ID, b.hold.Deadline))
		}
		res := RowResult{Status: types.RowDone, Holder: b.hold.Holder}
		res.Rest = c.closeHold(b)
		return c.finishRow(res, uint256.Int{}, row.ID)
	})
}

// closeHold gives a hold's live units back, and returns them.
func (c *change) closeHold(b *book) bucket.Book {
	rest := slices.Clone(b.live)
	c.dropLapsed(b)
	c.remove(b, rest)
	if len(rest) > 0 {
		c.add(c.open(account(b.hold.Holder)), rest)
	}
	c.emit(types.EventTypeUnhold, rest, c.by, c.parties(b)...)
	b.hold.HoldTerms = state.HoldTerms{}
	return rest
}

// checkHold finds whether a hold can be used. Without upTo, one that cannot
// fails the change.
func (c *change) checkHold(b *book, upTo bool) RowResult {
	res := RowResult{Status: types.RowDone, Holder: b.hold.Holder, Deadline: b.hold.Deadline}
	var err error
	switch {
	case !b.hold.isOpen():
		res.Status = types.RowUnknown
		err = types.ErrHoldNotFound.Wrapf("%s has no open hold %q of %s; opening one takes an amount and a timeout",
			c.l.Show(b.address()), b.id, c.d.Name)
	case c.d.isOverdue(b.hold.Deadline):
		res.Status = types.RowOverdue
		err = types.ErrHoldOverdue.Wrapf("the deadline of %q was %d, and it is now %d", b.id, b.hold.Deadline, c.d.Now.Unix())
	}
	if !upTo {
		c.failOn(err)
	}
	return res
}
