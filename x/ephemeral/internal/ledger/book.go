package ledger

import (
	"slices"

	"github.com/holiman/uint256"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// book is an owner's records between load and save.
type book struct {
	owner
	live, lapsed bucket.Book
	stored       bool // the store has it
	queued       bool // the clean-up queue has an entry for it
	changed      bool
	hold         *holdState // for a hold
	growth       growth
}

// open returns an owner's book. Each row that names a book pays to read it, even
// if an earlier row did.
func (c *change) open(o owner) *book {
	if b := c.byOwner[o]; b != nil {
		if !o.isSum() {
			sdk.UnwrapSDKContext(c.ctx).GasMeter().ConsumeGas(PricesOf(c.ctx).ReadCostFlat, "ephemeral book")
			ChargeRecords(c.ctx, len(b.live)+len(b.lapsed))
			b.growth.rereads++
		}
		return b
	}
	if o.kind == supplyPage && c.supply.knows(o.page) {
		return c.load(o, nil)
	}
	packed, err := c.l.cell(c.d.ID, o).get(c.ctx)
	c.failOn(err)
	return c.load(o, packed)
}

func (c *change) load(o owner, packed []byte) *book {
	records, err := unpack(c.ctx, packed)
	c.failOn(err)
	b := &book{owner: o, stored: len(records) > 0, queued: len(expiring(records)) > 0}
	b.lapsed, b.live = records.Split(c.d.Now.Unix())
	c.books = append(c.books, b)
	c.byOwner[o] = b
	return b
}

// edit marks a book for saving, and returns it with the sums that it is part of.
// An edit drops lapsed records, except from a hold, where they can still cover
// late usage, and from a page, whose turn in the sweep announces them.
func (c *change) edit(b *book) []*book {
	books := []*book{b}
	switch b.kind {
	case escrowBook:
		books = append(books, c.open(owner{kind: allEscrows}))
	case holdBook:
		books = append(books, c.open(owner{kind: allHolds}), c.open(heldFor(b.hold.Holder)))
	}
	for _, b := range books {
		b.changed = true
		if b.kind != holdBook && b.kind != supplyPage {
			c.dropLapsed(b)
		}
	}
	return books
}

// dropLapsed forgets a book's lapsed records, and so announces each exactly once.
func (c *change) dropLapsed(b *book) {
	if len(b.lapsed) == 0 {
		return
	}
	switch b.kind {
	case accountBook, holdBook:
		c.emit(types.EventTypePrune, b.lapsed, Origin{}, c.parties(b)...)
	case supplyPage:
		c.emitExpired(c.d.units(b.lapsed))
	}
	b.lapsed, b.changed = nil, true
}

// add puts records into a book. The supply has them already, so they fit.
func (c *change) add(b *book, records bucket.Book) {
	for _, b := range c.edit(b) {
		c.failOn(b.live.Merge(records))
		b.growth.note(records, c.allowance)
	}
}

// remove takes exactly these live records out of a book.
func (c *change) remove(b *book, records bucket.Book) {
	for _, b := range c.edit(b) {
		if b.live.Remove(records) != nil {
			held, asked := b.live.Sum(), records.Sum()
			c.failOn(sdkerrors.ErrInsufficientFunds.Wrapf("the %s%s in %s do not cover the %s asked for, expiry by expiry",
				held.Dec(), c.d.Name, c.l.describe(b.owner), asked.Dec()))
		}
	}
}

// Spend is an amount to take from a book, oldest first.
type Spend struct {
	Amount uint256.Int
	// Expiry, unless zero, names the only record to take from.
	Expiry int64
	// NotBefore is the earliest expiry accepted. An older unit fails the spend,
	// unless SkipExpiring passes over it.
	NotBefore    int64
	SkipExpiring bool
	// UpTo takes what is there instead of failing.
	UpTo bool
}

// Check refuses an earliest expiry that makes no sense.
func (s Spend) Check() error {
	if s.NotBefore < 0 {
		return types.ErrInvalidExpiry.Wrapf("min_expires_at is %d, which is negative", s.NotBefore)
	}
	if s.NotBefore == 0 && s.SkipExpiring {
		return types.ErrInvalidExpiry.Wrap("skip_expiring needs min_expires_at")
	}
	return nil
}

// take removes a spend from a book, and returns its records.
func (c *change) take(b *book, s Spend) bucket.Book {
	taken := c.choose(b, s)
	if len(taken) > 0 {
		c.remove(b, taken)
	}
	return taken
}

// choose returns the live records that a spend would take.
func (c *change) choose(b *book, s Spend) bucket.Book {
	source, which := b.live, ""
	if s.Expiry != 0 {
		source, which = withExpiry(source, s.Expiry), " with the expiry named"
	} else if s.SkipExpiring {
		_, source = source.Split(s.NotBefore - 1)
		which = " at min_expires_at"
	}
	c.padSpend(b, source, s.Amount)
	taken, err := source.Oldest(c.d.Now.Unix(), &s.Amount, nil)
	switch {
	case err != nil && s.UpTo:
		return slices.Clone(source)
	case err != nil:
		short, held := sdkerrors.ErrInsufficientFunds, source.Sum()
		if b.kind == holdBook {
			short = types.ErrHoldExceeded
		}
		c.failOn(short.Wrapf("%s%s is live%s, and %s%[2]s was asked for%[5]s",
			held.Dec(), c.d.Name, which, s.Amount.Dec(), c.unreached(b, s).explain(c.d.Name)))
	case len(taken) > 0 && taken[0].Expiry < s.NotBefore:
		c.failOn(types.ErrExpiresTooSoon.Wrapf("the oldest units expire at %d, before %d; skip_expiring would leave them",
			taken[0].Expiry, s.NotBefore))
	}
	return taken
}

// withExpiry returns the record with an expiry, if there is one.
func withExpiry(records bucket.Book, expiry int64) bucket.Book {
	if _, rest := records.Split(expiry - 1); len(rest) > 0 && rest[0].Expiry == expiry {
		return rest[:1]
	}
	return nil
}

// save is the only writer of books. It keeps their indexes and queues in step.
func (c *change) save(b *book) {
	records := b.live
	if len(b.lapsed) > 0 {
		records = slices.Concat(b.lapsed, b.live)
	}
	switch index := collections.Join(c.d.ID, b.address()); {
	case b.kind == holdBook:
		c.saveTerms(b)
	case b.kind == accountBook && len(records) == 0:
		c.failOn(c.l.holders.Remove(c.ctx, index))
	case b.kind == accountBook && !b.stored:
		c.l.openAccount(c.ctx, b.address())
		c.failOn(c.l.holders.Set(c.ctx, index))
	}
	if b.isSwept() && !b.queued {
		c.enqueue(b)
	}
	c.failOn(c.l.cell(c.d.ID, b.owner).put(c.ctx, records))
}

// enqueue makes a book due when its last expiring record lapses. That expiry is
// in the supply, so the denom is due by then already.
func (c *change) enqueue(b *book) {
	if timed := expiring(b.live); len(timed) > 0 {
		due := uint64(timed[len(timed)-1].Expiry)
		c.failOn(c.l.bookQueue.Set(c.ctx, collections.Join4(c.d.ID, due, b.kind == escrowBook, []byte(b.name))))
	}
}
