package ledger

import (
	"context"
	"slices"

	"github.com/holiman/uint256"

	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Time alone can make an operation dearer than its simulation: a mint that
// merged opens a new record or page, a lapsed record pushes a spend onto later
// ones, and the end blocker deletes a book or gives a hold back. In simulation
// only, a change pays for the most that this can add, so that --gas auto needs
// no adjustment. It does so where it saves a book or the supply, and where it
// takes units. A row that takes nothing in a simulation may take units when it
// lands, so it pays for that case.
//
// Take a transfer of 1,000 to a holder, each book having one record. By the time
// it lands, the recipient's record may have lapsed and its book been deleted. So
// the simulation adds 6,530 to open that book again, and 540 for 18 more bytes: a
// header of 15, and a record of 3.

// growth is what a change has done to a book that time could make dearer.
type growth struct {
	records, rereads, laterBytes int
	amount                       uint256.Int
}

func (g *growth) note(added bucket.Book, a allowance) {
	g.records += len(added)
	g.laterBytes += a.takenBytes
	increase(&g.amount, added)
}

// allowance is the same for the change as a whole.
type allowance struct {
	takenBytes int  // the most that the units last taken could come to fill
	pages      int  // how many more it could come to write
	requeue    bool // it added an expiry, which could come to be the first
	extent     *extent
}

func simulating(ctx context.Context) bool {
	return sdk.UnwrapSDKContext(ctx).ExecMode() == sdk.ExecModeSimulate
}

func (c *change) pad(gas func(Prices, extent) uint64) {
	if !simulating(c.ctx) || c.err != nil {
		return
	}
	if c.allowance.extent == nil {
		e := c.unmetered().extent()
		c.allowance.extent = &e
	}
	sdk.UnwrapSDKContext(c.ctx).GasMeter().ConsumeGas(gas(PricesOf(c.ctx), *c.allowance.extent), "ephemeral simulation")
}

// unmetered reads the stored state, for what only a simulation needs to know.
func (c *change) unmetered() *change {
	return c.l.begin(sdk.UnwrapSDKContext(c.ctx).WithGasMeter(storetypes.NewInfiniteGasMeter()), c.d, Origin{})
}

// returning is what the end blocker could give back to a book in the meantime.
func (c *change) returning(b *book) bucket.Book {
	if b.kind != accountBook || !c.d.Controls.Burnable {
		return nil
	}
	return c.unmetered().open(heldFor(b.address())).live
}

// padBook pays for a book that is written where it is now deleted or only read,
// for added records that may not merge, for the gaps that a finer step would put
// between the others, and for opening the book again.
func (c *change) padBook(b *book) {
	c.pad(func(p Prices, e extent) (gas uint64) {
		g, returning := b.growth, c.returning(b)
		switch {
		case b.kind == supplyPage && b.changed:
			return max(p.WriteCostFlat, p.DeleteCost) - p.DeleteCost + p.bytes(maxBookHeaderBytes+maxPageNumberBytes)
		case len(returning) > 0 || b.kind == accountBook && b.queued && !b.changed:
			gas = p.Write(e.keyBytes()+1+len(b.name)+len(bucket.Encode(nil, b.live))) +
				p.entries(len(returning), e.recordBytes(returning.Sum()))
		case g.records == 0:
			return 0
		}
		added := min(g.records, int(e.PeakRecords))
		gas += p.WriteCostPerByte*uint64(maxBookHeaderBytes+g.laterBytes+added*e.recordBytes(g.amount)+len(b.live)*e.gapBytes()) +
			uint64(g.rereads*(added+len(returning)))*types.GasPerRecord
		switch {
		case b.stored && b.isSwept() && g.records > 0:
			gas += p.opening(e.Denom, len(b.name))
		case b.kind == holdBook && b.hold.stored.Deadline != 0:
			gas += 3 * p.Write(e.keyBytes()+maxTimeKeyBytes+len(b.name)+len(b.id)+len(b.hold.Holder)+8)
		}
		return gas
	})
}

// padSupply pays for the totals growing, for more pages, all full, and for
// making the denom due earlier.
func (c *change) padSupply() {
	c.pad(func(p Prices, e extent) uint64 {
		size := e.recordBytes(c.supply.minted)
		gas := p.entries(1, size+maxBookHeaderBytes+maxPageNumberBytes)
		if more := min(c.allowance.pages, e.maxPages()); more > 0 {
			gas += uint64(more)*p.emptyPage(e.Denom) + p.entries(e.maxEntries(more), size)
		}
		if c.allowance.requeue {
			gas += p.requeue(e.Denom)
		}
		return gas
	})
}

// padSpend notes the most records and pages that amount can come to span in
// source. They are paid for when the books that get them, or the supply, are saved.
func (c *change) padSpend(b *book, source bucket.Book, amount uint256.Int) {
	if b.kind == accountBook && len(source) == 0 {
		c.padIdle(b.address())
	}
	c.pad(func(p Prices, e extent) uint64 {
		records, pages := laterSpend(c.d, source, amount)
		returning := len(c.returning(b))
		if returning > 0 {
			records, pages = len(source)+returning, len(source)+returning
		} else if c.d.Adaptive && records > 0 {
			pages = records + 1 // slot pages are in no order
		}
		c.allowance.pages, c.allowance.takenBytes = c.allowance.pages+pages, records*e.recordBytes(amount)
		return p.readEntries(returning) // even if the book is not saved
	})
}

// padIdle is for a row that takes nothing now, and so saves nothing to pad. It
// pays for the dearest thing that a row does, with all that the holder has or
// could be given back: opening a hold, or changing the supply.
func (c *change) padIdle(holder sdk.AccAddress) {
	c.pad(func(p Prices, e extent) uint64 {
		stored := c.unmetered()
		b := stored.open(account(holder))
		all := slices.Concat(b.live, c.returning(b))
		if len(all) == 0 {
			return 0
		}
		const keysOfAHold = 8
		size, pages := e.recordBytes(stored.totals().minted), min(len(all)+1, e.maxPages())
		return keysOfAHold*p.update(2*len(holder)+types.MaxHoldIDBytes+maxBookHeaderBytes) + uint64(pages)*p.emptyPage(e.Denom) +
			p.entries(4*len(all)+e.maxEntries(e.maxPages()), size)
	})
}

// laterSpend finds the most records that amount can span once one or more of
// the oldest have lapsed, and the most pages of the grid that it can then write
// beyond those that it changes now. It is one pass of a sliding window. From
// records of 50, 20, 20 and 30, an amount of 45 spans one now, and three once the
// first has lapsed.
//
// The last window counts even though it falls short of amount: an up-to burn
// takes it, and so can a spend that follows another by the same holder.
func laterSpend(d Denom, live bucket.Book, amount uint256.Int) (records, pages int) {
	if len(live) < 2 {
		return 0, 0
	}
	page := func(i int) uint64 { return d.gridPage(live[i].Expiry) }
	var held uint256.Int // the sum of live[start:end]
	beyond := 0          // the first record on a page that amount does not reach now
	for start, end := 0, 0; start < len(live); start++ {
		for ; end < len(live) && held.Lt(&amount); end++ {
			held.Add(&held, &live[end].Amount)
		}
		last := page(end - 1)
		if start == 0 {
			for beyond < len(live) && page(beyond) <= last {
				beyond++
			}
		} else {
			records = max(records, end-start)
		}
		if first := max(start, beyond); first < end {
			pages = max(pages, int(min(last-page(first), uint64(end-first-1)))+1)
		}
		if held.Lt(&amount) {
			break
		}
		held.Sub(&held, &live[start].Amount)
	}
	// Entries that are removed now may instead stay on their page, lapsed.
	if !amount.Lt(&live[0].Amount) {
		pages++
	}
	return records, pages
}
