package ledger

import (
	"context"
	"slices"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Refund gives back burned units with their exact expiries, all of them live.
// It lowers burned and leaves minted alone.
func (l *Ledger) Refund(ctx context.Context, d Denom, by Origin, recipient sdk.AccAddress, records bucket.Book) error {
	c := l.begin(ctx, d, by)
	c.failOn(c.totals().unburn(d, records))
	if isNew := c.addSupply(records); isNew && d.offSchedule(records) > 0 {
		c.checkBound()
	}
	c.add(c.open(account(recipient)), records)
	c.emit(types.EventTypeRefund, records, by, c.party(types.AttributeKeyRecipient, recipient))
	return c.commit()
}

// Extension moves some of a holder's live units to a later expiry.
type Extension struct {
	Holder sdk.AccAddress
	bucket.Lifetime
	// Records are the units to move. None means all that expire too soon.
	Records bucket.Book
}

// Extended is the records that an extension moved, and the one that they became.
type Extended struct{ From, To bucket.Book }

// Extend changes neither minted nor burned. Its events are a burn and a refund,
// since an indexer that predates it knows of no other way for a book to change.
func (l *Ledger) Extend(ctx context.Context, d Denom, by Origin, extensions ...Extension) ([]Extended, error) {
	c := l.begin(ctx, d, by)
	mark := sdk.NewAttribute(types.AttributeKeyExtension, "true")
	return apply(c, extensions, func(e Extension) Extended {
		c.failOn(d.checkLifetime(Lifetime{Lifetime: e.Lifetime}))
		b, from := c.open(account(e.Holder)), e.Records
		wanted := d.Schedule().Wanted(d.Now, e.Lifetime)
		if len(from) == 0 {
			from, _ = b.live.Split(wanted - 1)
			from = slices.Clone(from)
			c.padSpend(b, b.live, b.live.Sum())
		} else if last := from[len(from)-1].Expiry; last >= wanted {
			c.failOn(types.ErrInvalidExpiry.Wrapf("the last of the records lasts until %d already", wanted))
		}
		if c.err != nil || len(from) == 0 {
			c.padIdle(e.Holder)
			return Extended{}
		}
		to := bucket.Book{{Amount: from.Sum(), Expiry: c.chooseExpiry(Lifetime{Lifetime: e.Lifetime})}}
		c.remove(b, from)
		c.removeSupply(from)
		c.addSupply(to)
		c.add(b, to)
		c.emit(types.EventTypeBurn, from, by, c.party(types.AttributeKeyHolder, e.Holder), mark)
		c.emit(types.EventTypeRefund, to, by, c.party(types.AttributeKeyRecipient, e.Holder), mark)
		return Extended{from, to}
	})
}
