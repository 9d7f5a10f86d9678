package ledger

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/holiman/uint256"

	"cosmossdk.io/collections"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Supply per expiry is stored in pages, each of which is a book.
const (
	// Larger pages make a typical mint dearer, and smaller ones a burn from a
	// full book. At 13, a burn costs under 3% more when a hundred times the
	// holders add a byte to each entry.
	bucketsPerPage = 13

	// An adaptive denom's slots crowd into the next few hours, so they are spread
	// by a hash over pages of their own, numbered after all those of the grid.
	slotPages     = 12
	firstSlotPage = 1 << 40
	permanentPage = math.MaxUint64
)

// marker is one unit that a slot's entry has beyond its supply. So the entry
// stays until it lapses even if every unit is burned, and a refund finds it.
var marker = *uint256.NewInt(1)

func (d Denom) isSlot(expiry int64) bool {
	return d.Adaptive && expiry != bucket.Never && expiry%d.Schedule().Width() != 0
}

func (d Denom) page(expiry int64) uint64 {
	switch {
	case expiry == bucket.Never:
		return permanentPage
	case d.isSlot(expiry):
		const goldenRatio = 0x9E3779B97F4A7C15 // 2^64 ÷ φ, which spreads evenly spaced times
		return firstSlotPage + (uint64(expiry)*goldenRatio>>32)*slotPages>>32
	}
	return d.gridPage(expiry)
}

func (d Denom) gridPage(unix int64) uint64 {
	return uint64(unix / (bucketsPerPage * d.Schedule().Width()))
}

// byPage yields each run of records that share a page, with that page.
func (c *change) byPage(records bucket.Book) iter.Seq2[*book, bucket.Book] {
	return func(yield func(*book, bucket.Book) bool) {
		for len(records) > 0 && c.err == nil {
			number, n := c.d.page(records[0].Expiry), 1
			for n < len(records) && c.d.page(records[n].Expiry) == number {
				n++
			}
			if !yield(c.open(owner{kind: supplyPage, page: number}), records[:n]) {
				return
			}
			records = records[n:]
		}
	}
}

// addSupply adds records to their pages, and says whether an expiry was new. It
// enforces the one limit on amounts. That is per expiry, so it clears with time
// and no single mint can ruin a denom.
func (c *change) addSupply(records bucket.Book) (isNew bool) {
	for page, run := range c.byPage(records) {
		before := len(page.live)
		c.markSlots(page, run)
		if run[0].Amount.BitLen() > bucket.AmountBits || page.live.Merge(run) != nil {
			held, added := page.live.Sum(), run.Sum()
			c.failOn(types.ErrSupplyLimit.Wrapf("adding %s units to %s would bring one expiry's supply to 2^128 or more",
				added.Dec(), held.Dec()))
		}
		page.changed = true
		isNew = isNew || len(page.live) > before
	}
	c.noteExpiries(records)
	return isNew
}

// markSlots gives a page an entry for each slot among records that has none.
func (c *change) markSlots(page *book, records bucket.Book) {
	for _, record := range records {
		if c.d.isSlot(record.Expiry) && withExpiry(page.live, record.Expiry) == nil {
			c.failOn(page.live.Merge(bucket.Book{{Amount: marker, Expiry: record.Expiry}}))
			page.changed = true
		}
	}
}

func (c *change) removeSupply(records bucket.Book) {
	c.allowance.pages += c.allowance.taken.pages
	for page, run := range c.byPage(records) {
		c.failOn(page.live.Remove(run))
		page.changed = true
	}
}

// openPages returns every page from first on.
func (c *change) openPages(first uint64) []*book {
	if !c.supply.knows(first) {
		c.walkPages(collections.NewPrefixedPairRange[uint64, uint64](c.d.ID).StartInclusive(first), func(page owner, packed []byte) bool {
			if c.byOwner[page] == nil {
				c.load(page, packed)
			}
			return true
		})
		c.supply.readAll, c.supply.from = true, first
	}
	return slices.DeleteFunc(slices.Clone(c.books), func(b *book) bool { return b.kind != supplyPage || b.page < first })
}

func (c *change) walkPages(within *collections.PairRange[uint64, uint64], visit func(page owner, packed []byte) (more bool)) {
	c.failOn(c.l.pages.Walk(c.ctx, within, func(key pageKey, packed []byte) (bool, error) {
		return !visit(owner{kind: supplyPage, page: key.K2()}, packed), nil
	}))
}

// entries lists what pages hold, by expiry, with markers and lapsed entries.
func entries(pages []*book) (all bucket.Book) {
	for _, page := range pages {
		all = append(append(all, page.lapsed...), page.live...)
	}
	slices.SortFunc(all, func(a, b bucket.Record) int { return cmp.Compare(a.Expiry, b.Expiry) })
	return all
}

// units is the supply that entries stand for: without markers or empty slots.
func (d Denom) units(entries bucket.Book) (units bucket.Book) {
	for _, entry := range entries {
		if d.isSlot(entry.Expiry) {
			entry.Amount.Sub(&entry.Amount, &marker)
		}
		if !entry.Amount.IsZero() {
			units = append(units, entry)
		}
	}
	return units
}

// liveEntries reads all the pages, and drops the lapsed entries that the sweep
// has not reached. Its work is max_records entries plus that backlog, all paid for.
func (c *change) liveEntries() bucket.Book {
	pages := c.openPages(0)
	c.allowance.prunesPages = true
	for _, page := range pages {
		c.dropLapsed(page)
	}
	return entries(pages)
}

// checkBound applies the rule of package bound to the supply as it now stands.
func (c *change) checkBound() {
	peak := c.d.PeakRecords
	c.failOn(c.d.reserve(c.liveEntries()))
	c.newHeader = c.newHeader || c.d.PeakRecords != peak
}

// fillPages lays out the supply of a denom whose pages are all empty, and checks
// the bound. Expiries that are slots under its header are kept, units or not.
func (c *change) fillPages(units, expiries bucket.Book) {
	c.addSupply(units)
	slots := slices.DeleteFunc(expiries, func(r bucket.Record) bool { return !c.d.isSlot(r.Expiry) })
	for page, run := range c.byPage(slots) {
		c.markSlots(page, run)
	}
	c.noteExpiries(slots)
	c.failOn(c.d.reserve(entries(c.openPages(0))))
	c.newHeader = true
}
