package ledger

import (
	"context"
	"slices"

	"github.com/holiman/uint256"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Refund gives back those of some burned units that are still live, with their
// exact expiries. It lowers burned and leaves minted alone.
func (l *Ledger) Refund(ctx context.Context, d Denom, by Origin, recipient sdk.AccAddress, records bucket.Book) error {
	c := l.begin(ctx, d, by)
	c.countResult(records)
	_, live := records.Split(d.Now.Unix())
	if len(live) == 0 {
		return c.commit()
	}
	c.failOn(c.totals().unburn(d, live))
	isNew := c.addSupply(live)
	if isNew && d.offSchedule(live) > 0 {
		c.checkBound()
	}
	c.add(c.open(account(recipient)), live)
	c.emit(types.EventTypeRefund, live, by, c.party(types.AttributeKeyRecipient, recipient))
	return c.commit()
}

// Extension moves some of a holder's live units to a later expiry.
type Extension struct {
	Holder sdk.AccAddress
	bucket.Lifetime
	// Records are the units to move. None means all that expire too soon.
	Records bucket.Book
}

// Extended is what became of an extension.
type Extended struct {
	// From is the records that it moved, and To the one that they became.
	From, To bucket.Book
	// If it named no records, Held would have moved but is in holds, and Lasting
	// is in the account and had no need to.
	Held, Lasting uint256.Int
}

// Extend changes neither minted nor burned. Its events are a burn and a refund,
// since an indexer that predates it knows of no other way for a book to change.
func (l *Ledger) Extend(ctx context.Context, d Denom, by Origin, extensions ...Extension) ([]Extended, error) {
	c := l.begin(ctx, d, by)
	return apply(c, extensions, func(e Extension) Extended {
		res := c.extend(e)
		c.countResult(res.From, res.To)
		c.resultBytes += rowFrameBytes + digits(res.Held, res.Lasting)
		return res
	})
}

func (c *change) extend(e Extension) Extended {
	asked := Lifetime{Lifetime: e.Lifetime}
	c.failOn(c.d.checkLifetime(asked))
	b, res := c.open(account(e.Holder)), Extended{From: e.Records}
	wanted := c.d.Schedule().Wanted(c.d.Now, e.Lifetime)
	if len(e.Records) == 0 {
		tooSoon, lasting := b.live.Split(wanted - 1)
		held, _ := c.open(heldFor(e.Holder)).live.Split(wanted - 1)
		res = Extended{From: slices.Clone(tooSoon), Held: held.Sum(), Lasting: lasting.Sum()}
		c.padExtension(b, res.From)
	} else if last := e.Records[len(e.Records)-1].Expiry; last >= wanted {
		c.failOn(types.ErrInvalidExpiry.Wrapf("the last of the records lasts until %d already", wanted))
	}
	if c.err != nil || len(res.From) == 0 {
		return res
	}
	res.To = bucket.Book{{Amount: res.From.Sum(), Expiry: c.chooseExpiry(asked)}}
	c.remove(b, res.From)
	c.removeSupply(res.From)
	c.addSupply(res.To)
	c.add(b, res.To)
	mark := sdk.NewAttribute(types.AttributeKeyExtension, "true")
	c.emit(types.EventTypeBurn, res.From, c.by, c.party(types.AttributeKeyHolder, e.Holder), mark)
	c.emit(types.EventTypeRefund, res.To, c.by, c.party(types.AttributeKeyRecipient, e.Holder), mark)
	return res
}
