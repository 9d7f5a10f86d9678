package ledger

import (
	"cmp"
	"context"
	"time"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Import stores the books and totals of a validated genesis entry for a denom
// just created, and rebuilds its indexes, queue entries, sums and pages.
func (l *Ledger) Import(ctx context.Context, d Denom, g types.GenesisDenom) error {
	c, supply := l.begin(ctx, d, Origin{}), sums{}
	c.supply.readAll = true // it has no pages yet
	address := func(input string) sdk.AccAddress {
		addr, err := l.addresses.StringToBytes(input)
		c.failOn(err)
		return addr
	}
	parse := func(records []types.UnixRecord) (book bucket.Book) {
		if len(records) > 0 {
			var err error
			book, err = types.ParseBook(records)
			c.failOn(err)
		}
		return book
	}
	for _, entry := range g.Books {
		// There may be millions, so each is saved at once and not kept.
		if b := (book{owner: account(address(entry.Address)), live: parse(entry.Records)}); c.err == nil {
			supply.add(b.live)
			c.save(&b)
		}
	}
	add := func(b *book, records []types.UnixRecord) {
		parsed := parse(records)
		supply.add(parsed)
		c.add(b, parsed)
	}
	for _, entry := range g.Escrows {
		add(c.open(escrow(entry.Channel)), entry.Records)
	}
	for _, entry := range g.Holds {
		b := c.openHold(address(entry.Captor), entry.Id)
		lapsed, err := entry.LapsedBook()
		c.failOn(err)
		b.lapsed = lapsed
		b.hold.HoldTerms = state.HoldTerms{Holder: address(entry.Holder), Deadline: entry.Deadline}
		add(b, entry.Records)
		l.openAccount(ctx, b.hold.Holder)
	}
	t := c.totals()
	t.latestExpiry = g.LatestExpiry
	c.failOn(t.minted.SetFromDecimal(cmp.Or(g.Minted, "0")))
	c.failOn(t.burned.SetFromDecimal(cmp.Or(g.Burned, "0")))
	c.failOn(t.burnedPermanent.SetFromDecimal(cmp.Or(g.BurnedPermanent, "0")))
	emptySlots := make(bucket.Book, len(g.EmptySlots))
	for i, expiry := range g.EmptySlots {
		emptySlots[i].Expiry = expiry
	}
	c.fillPages(supply.book(), emptySlots)
	return c.commit()
}

// Export returns every denom in order of creation, with its totals and books.
// describe fills in the rest of each entry. Lapsed records are left out, except
// from holds: they are already counted as expired.
func (l *Ledger) Export(ctx context.Context, now time.Time, describe func(Denom, *types.GenesisDenom) error) ([]types.GenesisDenom, error) {
	var entries []types.GenesisDenom
	position := map[uint64]int{}
	err := l.names.Walk(ctx, nil, func(id uint64, name string) (bool, error) {
		d, err := l.Denom(ctx, name, now)
		if err != nil {
			return true, err
		}
		c := l.begin(ctx, d, Origin{})
		position[id] = len(entries)
		entries = append(entries, c.exportDenom())
		c.failOn(describe(d, &entries[position[id]]))
		return false, c.err
	})
	if err != nil {
		return nil, err
	}
	// One pass in key order is much faster than a look-up for each holder.
	err = l.books.Walk(ctx, nil, func(key bookKey, packed []byte) (bool, error) {
		live, err := unpackLive(ctx, now, packed)
		if entry := &entries[position[key.K2()]]; len(live) > 0 {
			entry.Books = append(entry.Books, types.GenesisBook{Address: l.Show(key.K1()), Records: state.UnixRecords(live)})
		}
		return false, err
	})
	return entries, err
}

// exportDenom gives all of a denom's ledger but its accounts' books.
func (c *change) exportDenom() types.GenesisDenom {
	supply, t := c.sumSupply(), c.totals()
	g := types.GenesisDenom{
		Minted: supply.Minted.String(), Burned: supply.Burned.String(), Expired: supply.Expired.String(),
		BurnedPermanent: t.burnedPermanent.Dec(), LatestExpiry: t.latestExpiry,
	}
	for _, entry := range c.currentEntries() {
		if c.d.isSlot(entry.Expiry) && entry.Amount == marker {
			g.EmptySlots = append(g.EmptySlots, entry.Expiry)
		}
	}
	c.failOn(c.l.escrows.Walk(c.ctx, collections.NewPrefixedPairRange[uint64, string](c.d.ID),
		func(key escrowKey, packed []byte) (bool, error) {
			if b := c.load(escrow(key.K2()), packed); len(b.live) > 0 {
				g.Escrows = append(g.Escrows, types.GenesisEscrow{Channel: key.K2(), Records: state.UnixRecords(b.live)})
			}
			return false, nil
		}))
	c.failOn(c.l.holdTerms.Walk(c.ctx, collections.NewPrefixedTripleRange[uint64, sdk.AccAddress, string](c.d.ID),
		func(key holdKey, terms state.HoldTerms) (bool, error) {
			b := c.openHold(key.K2(), key.K3())
			g.Holds = append(g.Holds, types.GenesisHold{
				Holder: c.l.Show(terms.Holder), Captor: c.l.Show(key.K2()), Id: key.K3(), Deadline: terms.Deadline,
				Records: state.UnixRecords(b.live), Lapsed: state.UnixRecords(b.lapsed),
			})
			return false, nil
		}))
	return g
}
