package ledger

import (
	"fmt"
	"strconv"

	"github.com/holiman/uint256"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// RowResult is what became of a debit, or of a row on a hold.
type RowResult struct {
	Status   types.RowStatus
	Holder   sdk.AccAddress
	Deadline int64
	// Taken is what the row burned, or added to the hold.
	Taken bucket.Book
	// Rest is what the hold has after a row that added to it, or what it gave back.
	Rest               bucket.Book
	Covered, Shortfall uint256.Int
	Unreached
}

// Unreached is the units that a spend which fell short could not take, by cause.
type Unreached struct {
	Held    uint256.Int // in the holder's holds
	Skipped uint256.Int // in the account, but expiring too soon
	Lapsed  uint256.Int // in the hold, but no longer live
}

func (c *change) unreached(b *book, s Spend) (u Unreached) {
	if b.kind == holdBook {
		u.Lapsed = b.lapsed.Sum()
		return u
	}
	held := c.open(heldFor(b.address())).live
	if s.Expiry != 0 {
		held = withExpiry(held, s.Expiry)
	}
	tooSoon, _ := b.live.Split(s.NotBefore - 1)
	return Unreached{Held: held.Sum(), Skipped: tooSoon.Sum()}
}

// explain continues the error of a spend that fell short.
func (u Unreached) explain(denom string) (text string) {
	for _, cause := range []struct {
		amount uint256.Int
		what   string
	}{{u.Held, "is in holds"}, {u.Skipped, "expires too soon"}, {u.Lapsed, "has lapsed in the hold"}} {
		if !cause.amount.IsZero() {
			text += fmt.Sprintf("; %s%s %s", cause.amount.Dec(), denom, cause.what)
		}
	}
	return text
}

// shortfall is what the row did not get of an amount.
func (r RowResult) shortfall(asked uint256.Int) uint256.Int {
	got := r.Taken.Sum()
	return *asked.Sub(&asked, got.Add(&got, &r.Covered))
}

// noteUnreached says in a row's result why its spend from a book fell short, if it did.
func (c *change) noteUnreached(res *RowResult, b *book, s Spend) {
	if shortfall := res.shortfall(s.Amount); !shortfall.IsZero() {
		res.Unreached = c.unreached(b, s)
	}
	c.padShortfall(b, s)
}

// finishRow completes the result of a row that asked for an amount, and announces
// what it did not get. holdID is empty for a debit.
func (c *change) finishRow(res RowResult, asked uint256.Int, holdID string) RowResult {
	res.Shortfall = res.shortfall(asked)
	c.countResult(res.Taken, res.Rest)
	c.resultBytes += rowFrameBytes + bech32Bytes(len(res.Holder)) +
		digits(res.Taken.Sum(), res.Covered, res.Shortfall, res.Held, res.Skipped, res.Lapsed)
	if res.Shortfall.IsZero() {
		return res
	}
	if res.Status == types.RowDone {
		res.Status = types.RowShort
	}
	event := sdk.NewEvent(types.EventTypeShortfall,
		sdk.NewAttribute(types.AttributeKeyDenom, c.d.Name),
		sdk.NewAttribute(types.AttributeKeyHolder, c.l.Show(res.Holder)),
		sdk.NewAttribute(types.AttributeKeyAmount, res.Shortfall.Dec()),
		sdk.NewAttribute(types.AttributeKeyRow, strconv.Itoa(max(c.row, 1))),
	)
	if holdID != "" {
		event = event.AppendAttributes(sdk.NewAttribute(types.AttributeKeyHold, holdID))
	}
	c.addEvent(event)
	return res
}
