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

// HoldResult is what became of one row on a hold.
type HoldResult struct {
	Status   types.RowStatus
	Holder   sdk.AccAddress
	Deadline int64
	// Taken is what the row added to the hold, or burned from it.
	Taken bucket.Book
	// Rest is what the hold has after a row that added to it, or what it gave back.
	Rest               bucket.Book
	Covered, Shortfall uint256.Int
}

// withShortfall completes the result of a row that asked for amount.
func (r HoldResult) withShortfall(amount uint256.Int) HoldResult {
	got := r.Taken.Sum()
	if !r.Shortfall.Sub(&amount, got.Add(&got, &r.Covered)).IsZero() && r.Status == types.RowDone {
		r.Status = types.RowShort
	}
	return r
}

// HoldRow opens or tops up one of the sender's holds. A zero amount adds
// nothing, and a zero deadline keeps the one that the hold has.
type HoldRow struct {
	ID       string
	Holder   sdk.AccAddress
	Amount   uint256.Int
	Deadline int64
	UpTo     bool
	// Frozen makes the row do nothing, and say why.
	Frozen bool
}

// Hold moves holders' oldest units into holds, whose captor is the sender.
func (l *Ledger) Hold(ctx context.Context, d Denom, by Origin, rows ...HoldRow) ([]HoldResult, error) {
	c := l.begin(ctx, d, by)
	opened := map[string]int{} // by holder; only ever looked up
	return apply(c, rows, func(row HoldRow) HoldResult {
		if row.Frozen {
			return HoldResult{Status: types.RowFrozen}.withShortfall(row.Amount)
		}
		b := c.openHold(by.Sender, row.ID)
		opening := !b.hold.isOpen() && !row.Amount.IsZero() && row.Deadline != 0
		if opening {
			opened[string(row.Holder)]++
			c.checkHoldLimit(row.Holder, opened[string(row.Holder)])
		} else if b.hold.isOpen() && !bytes.Equal(b.hold.Holder, row.Holder) {
			c.failOn(types.ErrInvalidHold.Wrapf("%q holds the units of %s", row.ID, c.l.Show(b.hold.Holder)))
		} else if res := c.checkHold(b, row.UpTo); res.Status != types.RowDone {
			if res.Status == types.RowOverdue {
				c.padIdle(row.Holder) // once it has been given back, the row opens it again
			}
			return res.withShortfall(row.Amount)
		}
		res := HoldResult{Status: types.RowDone, Holder: row.Holder}
		if !row.Amount.IsZero() {
			res.Taken = c.take(c.open(account(row.Holder)), Spend{Amount: row.Amount, UpTo: row.UpTo})
		}
		if c.err != nil || opening && len(res.Taken) == 0 {
			return res.withShortfall(row.Amount)
		}
		b.hold.Holder = row.Holder
		if row.Deadline != 0 {
			b.hold.Deadline = row.Deadline
		}
		// Only a top-up lengthens a hold, so this bounds what it remembers.
		if excess := len(b.lapsed) - int(d.MaxRecords); excess > 0 {
			c.forget(b, slices.Clone(b.lapsed[:excess]))
		}
		c.add(b, res.Taken)
		c.emit(types.EventTypeHold, res.Taken, by,
			append(c.parties(b), sdk.NewAttribute(types.AttributeKeyDeadline, strconv.FormatInt(b.hold.Deadline, 10)))...)
		res.Rest, res.Deadline = slices.Clone(b.live), b.hold.Deadline
		return res.withShortfall(row.Amount)
	})
}

// CaptureRow is one amount to burn from one of the sender's holds.
type CaptureRow struct {
	ID string
	Spend
	KeepOpen bool
}

// Capture burns from holds. Usage named against a record that has lapsed in the
// hold is covered instead, so it never falls on newer units.
func (l *Ledger) Capture(ctx context.Context, d Denom, by Origin, rows ...CaptureRow) ([]HoldResult, error) {
	c := l.begin(ctx, d, by)
	return apply(c, rows, func(row CaptureRow) HoldResult {
		b := c.openHold(by.Sender, row.ID)
		res := c.checkHold(b, row.UpTo)
		if res.Status != types.RowDone {
			return res.withShortfall(row.Amount)
		}
		if row.Expiry != 0 && row.Expiry <= d.Now.Unix() {
			res.Covered = c.cover(b, row.Spend)
		} else {
			res.Taken = c.take(b, row.Spend)
			c.burn(b, res.Taken)
		}
		if !row.KeepOpen {
			res.Rest = c.closeHold(b)
		}
		return res.withShortfall(row.Amount)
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
func (l *Ledger) Release(ctx context.Context, d Denom, by Origin, rows ...ReleaseRow) ([]HoldResult, error) {
	c := l.begin(ctx, d, by)
	return apply(c, rows, func(row ReleaseRow) HoldResult {
		b := c.openHold(row.Captor, row.ID)
		if !b.hold.isOpen() {
			return c.checkHold(b, row.UpTo)
		}
		if row.OnlyIfOverdue && b.hold.Deadline > d.Now.Unix() {
			c.failOn(sdkerrors.ErrUnauthorized.Wrapf("%s is neither the admin nor the captor of %q, whose deadline is %d",
				c.l.Show(by.Sender), row.ID, b.hold.Deadline))
		}
		holder := b.hold.Holder
		return HoldResult{Status: types.RowDone, Holder: holder, Rest: c.closeHold(b)}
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
func (c *change) checkHold(b *book, upTo bool) HoldResult {
	res := HoldResult{Status: types.RowDone, Holder: b.hold.Holder, Deadline: b.hold.Deadline}
	var err error
	if !b.hold.isOpen() {
		res.Status, err = types.RowUnknown, types.ErrHoldNotFound.Wrapf(
			"%s has no open hold %q of %s; opening one takes an amount and a timeout", c.l.Show(b.address()), b.id, c.d.Name)
	} else if b.hold.Deadline <= c.d.Now.Unix() {
		res.Status, err = types.RowOverdue, types.ErrHoldOverdue.Wrapf("the deadline of %q was %d, and it is now %d",
			b.id, b.hold.Deadline, c.d.Now.Unix())
	}
	if !upTo {
		c.failOn(err)
	}
	return res
}

// checkHoldLimit counts the sender's stored holds on a holder, at most MaxHolds,
// together with those that this change opens.
func (c *change) checkHoldLimit(holder sdk.AccAddress, open int) {
	within := collections.NewSuperPrefixedQuadRange3[uint64, sdk.AccAddress, sdk.AccAddress, string](c.d.ID, holder, c.by.Sender)
	c.failOn(c.l.holdsByHolder.Walk(c.ctx, within, func(holdIndexKey) (bool, error) {
		open++
		return open > types.MaxHolds, nil
	}))
	if open > types.MaxHolds {
		c.failOn(types.ErrHoldLimit.Wrapf("a captor may have %d holds of %s open on %s", types.MaxHolds, c.d.Name, c.l.Show(holder)))
	}
}
