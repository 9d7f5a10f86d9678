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
// the simulation adds 6,590 to open that book again, and 600 for 20 more bytes: a
// header of 15, a record of 3, and a gap beside each of two records.

// growth is what a change has done to a book that time could make dearer.
type growth struct {
	records, rereads, laterBytes int
	amount                       uint256.Int
}

func (g *growth) note(added bucket.Book, a allowance) {
	g.records += len(added)
	g.laterBytes += a.taken.storedBytes
	increase(&g.amount, added)
}

// allowance is the same for the change as a whole.
type allowance struct {
	taken       span // the most that the units last taken could come to
	pages       int  // how many more it could come to write
	prunesPages bool // it drops what has lapsed from the pages that it reads
	requeue     bool // it set a time, which could come to be the denom's first
	outputBytes int  // how many more its result or its events could come to have
	extent      *extent
}

// span is how much room some records take.
type span struct{ storedBytes, listedBytes, pages int }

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

// PadStoredBytes lets a simulation pay for bytes that a stored value could gain.
func PadStoredBytes(ctx context.Context, bytes int) {
	if simulating(ctx) {
		sdk.UnwrapSDKContext(ctx).GasMeter().ConsumeGas(uint64(bytes)*PricesOf(ctx).WriteCostPerByte, "ephemeral simulation")
	}
}

// returning is what the end blocker could give back to a book in the meantime.
func (c *change) returning(b *book) bucket.Book {
	if b.kind != accountBook {
		return nil
	}
	return c.unmetered().open(heldFor(b.address())).live
}

// spendable is all that a holder has stored or could be given back.
func (c *change) spendable(holder sdk.AccAddress) bucket.Book {
	b := c.unmetered().open(account(holder))
	return slices.Concat(b.live, c.returning(b))
}

// allowEvent counts an event about a book that time could add to the output.
func (c *change) allowEvent(b *book, records bucket.Book) {
	c.allowance.outputBytes += emptyEventBytes + len(c.d.Name) + digits(records.Sum()) + listedBytes(records)
	if b.kind != supplyPage {
		c.allowance.outputBytes += bech32Bytes(len(b.name))
	}
	if b.kind == holdBook {
		c.allowance.outputBytes += bech32Bytes(len(b.hold.stored.Holder)) + len(b.id)
	}
}

// padBook pays for a book that is written where it is now deleted or only read,
// for added records that may not merge, for the gaps that a finer step would put
// between the others, for opening the book again, and for listing the records that
// come to lapse or move.
func (c *change) padBook(b *book) {
	c.pad(func(p Prices, e extent) (gas uint64) {
		if b.kind == supplyPage {
			return c.padPage(p, e, b)
		}
		g, returning := b.growth, c.returning(b)
		if b.kind == holdBook || b.kind == accountBook && (b.queued || len(returning) > 0) {
			c.allowEvent(b, slices.Concat(b.live, returning))
		}
		switch {
		case len(returning) > 0 || b.kind == accountBook && b.queued && !b.changed:
			gas = p.rewrite(e, b) + p.entries(len(returning), e.recordBytes(returning.Sum()))
		case g.records == 0:
			return 0
		}
		added := min(g.records, int(e.PeakRecords))
		gas += p.WriteCostPerByte*uint64(maxBookHeaderBytes+g.laterBytes+added*e.recordBytes(g.amount)+len(b.live)*e.gapBytes()) +
			uint64(g.rereads*(added+len(returning)))*types.GasPerRecord
		if b.stored && b.isSwept() && g.records > 0 {
			gas += p.opening(e.Denom, len(b.name))
		}
		return gas
	})
}

// rewrite is the gas for writing a book's live records.
func (p Prices) rewrite(e extent, b *book) uint64 {
	return p.Write(e.keyBytes() + 1 + len(b.name) + len(b.id) + len(bucket.Encode(nil, b.live)))
}

func (c *change) padPage(p Prices, e extent, b *book) uint64 {
	if c.allowance.prunesPages {
		for i := range expiring(b.live) {
			c.allowEvent(b, b.live[i:i+1])
		}
	}
	growing := p.bytes(maxBookHeaderBytes + maxPageNumberBytes)
	switch {
	case b.changed:
		return max(p.WriteCostFlat, p.DeleteCost) - p.DeleteCost + growing
	case c.allowance.prunesPages:
		return p.rewrite(e, b) + growing
	}
	return 0
}

// padSupply pays for the totals growing or changing at all, for more pages, all
// full, and for making the denom due earlier.
func (c *change) padSupply() {
	c.pad(func(p Prices, e extent) uint64 {
		size := e.recordBytes(c.supply.minted)
		gas := p.entries(1, size+maxBookHeaderBytes+maxPageNumberBytes)
		if c.supply.totals == c.supply.stored {
			gas += p.Write(e.keyBytes() + 3*size)
		}
		if more := min(c.allowance.pages, e.maxPages()); more > 0 {
			gas += uint64(more)*p.emptyPage(e.Denom) + p.entries(e.maxEntries(more), size)
		}
		if c.allowance.requeue {
			gas += p.requeue(e.Denom)
		}
		return gas
	})
}
