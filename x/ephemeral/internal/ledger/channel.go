package ledger

import (
	"context"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Escrow moves the sender's oldest units into a channel's escrow, where they
// stay in the supply and go on ageing.
func (l *Ledger) Escrow(ctx context.Context, d Denom, channel string, sender sdk.AccAddress, spend Spend) (bucket.Book, error) {
	c := l.begin(ctx, d, Origin{Sender: sender, Channel: channel})
	moved := c.take(c.open(account(sender)), spend)
	c.add(c.open(escrow(channel)), moved)
	c.emit(types.EventTypeEscrow, moved, c.by)
	c.countResult(moved)
	// The packet's own event lists them too, and ibc-go's has them in hex.
	c.eventBytes += 3 * listedBytes(moved)
	c.allowance.outputBytes += 3 * c.allowance.taken.listedBytes
	return moved, c.commit()
}

// PayFromEscrow pays exactly these live records out of a channel's escrow.
func (l *Ledger) PayFromEscrow(ctx context.Context, d Denom, channel string, recipient sdk.AccAddress, records bucket.Book) error {
	c := l.begin(ctx, d, Origin{Channel: channel})
	if len(records) > 0 {
		c.remove(c.open(escrow(channel)), records)
		c.add(c.open(account(recipient)), records)
		c.emit(types.EventTypeRelease, records, c.by, c.party(types.AttributeKeyRecipient, recipient))
	}
	return c.commit()
}

// BurnFromEscrow burns exactly these live records out of a channel's escrow.
func (l *Ledger) BurnFromEscrow(ctx context.Context, d Denom, channel string, records bucket.Book) error {
	c := l.begin(ctx, d, Origin{Channel: channel})
	if len(records) > 0 {
		from := c.open(escrow(channel))
		c.remove(from, records)
		c.burn(from, records)
	}
	return c.commit()
}

// MintVouchers mints with the expiries that another chain sent, if the denom
// then has at most maxRecords live ones, or its own limit if that is higher.
// Records that have already lapsed count as minted and expired, and reach no book.
func (l *Ledger) MintVouchers(
	ctx context.Context, d Denom, channel string, recipient sdk.AccAddress, records bucket.Book, maxRecords uint32,
) error {
	c := l.begin(ctx, d, Origin{Channel: channel})
	late, live := records.Split(d.Now.Unix())
	c.newHeader = maxRecords > d.MaxRecords
	c.d.MaxRecords = max(d.MaxRecords, maxRecords)
	c.openPages(0)
	c.mint(live)
	c.checkBound()
	if len(live) > 0 {
		c.add(c.open(account(recipient)), live)
	}
	c.emit(types.EventTypeMint, records, c.by, c.party(types.AttributeKeyRecipient, recipient))
	if len(late) > 0 {
		increase(&c.totals().minted, late)
		c.emit(types.EventTypePrune, late, Origin{}, c.party(types.AttributeKeyHolder, recipient))
		c.emitExpired(late)
	}
	return c.commit()
}
