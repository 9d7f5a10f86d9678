package ledger

import (
	"context"

	"github.com/holiman/uint256"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// Time alone can make an operation dearer than its simulation: a mint that
// merged opens a new record or page, a lapsed record pushes a spend onto later
// ones, and the sweep deletes a book that must then be opened again. In
// simulation only, the functions here charge for the most that can add, however
// long the wait, so that --gas auto needs no adjustment.

func simulating(ctx context.Context) bool {
	return sdk.UnwrapSDKContext(ctx).ExecMode() == sdk.ExecModeSimulate
}

func pad(ctx context.Context, gas func(Prices) uint64) {
	if simulating(ctx) {
		sdk.UnwrapSDKContext(ctx).GasMeter().ConsumeGas(gas(PricesOf(ctx)), "ephemeral simulation")
	}
}

// gapBytes bounds the packed gap between two live records.
func (d Denom) gapBytes() int {
	switch {
	case !d.onGrid():
		return maxGapBytes
	case d.Schedule().Slots() > 127:
		return 2
	}
	return 1
}

// recordBytes bounds a packed live record of at most amount.
func (d Denom) recordBytes(amount uint256.Int) int {
	return amount.BitLen()/7 + 1 + d.gapBytes()
}

// padRecords pays for n more records of at most amount in a book.
func padRecords(ctx context.Context, d Denom, n int, amount uint256.Int) {
	pad(ctx, func(p Prices) uint64 { return p.WriteCostPerByte * uint64(n*d.recordBytes(amount)) })
}

// padCredit pays for n records that may not merge, for the gaps that a finer
// step would add to the others, and for reopening the book.
func padCredit(ctx context.Context, d Denom, b openBook, n int, amount uint256.Int) {
	pad(ctx, func(p Prices) uint64 {
		gas := p.WriteCostPerByte * uint64(maxBookHeaderBytes)
		if b.stored {
			gas += p.WriteCostPerByte*uint64(n*d.recordBytes(amount)+len(b.live)*d.gapBytes()) + p.opening(d, len(b.holder))
		}
		return gas
	})
}

// padRepeats pays for grants to one account that merge now and may not later,
// when each would lengthen the book for every grant after it.
func padRepeats(ctx context.Context, d Denom, grants []Grant, total uint256.Int) {
	pad(ctx, func(p Prices) (gas uint64) {
		earlier := make(map[string]int, len(grants))
		for _, grant := range grants {
			gas += p.entries(min(earlier[string(grant.Recipient)], int(d.PeakRecords)), d.recordBytes(total))
			earlier[string(grant.Recipient)]++
		}
		return gas
	})
}

// padSupply pays for as many more pages, all full, for writing each page touched
// where the simulation may have deleted it, and for the totals growing.
func padSupply(ctx context.Context, d Denom, t totals, touched, more int) {
	pad(ctx, func(p Prices) uint64 {
		size := d.recordBytes(t.minted)
		gas := uint64(touched)*(max(p.WriteCostFlat, p.DeleteCost)-p.DeleteCost) +
			p.entries(1, size+(touched+1)*(maxBookHeaderBytes+maxPageNumberBytes))
		if more = min(more, d.maxPages()); more > 0 {
			gas += uint64(more)*p.emptyPage(d) + p.entries(d.maxEntries(more), size)
		}
		return gas
	})
}

func padRequeue(ctx context.Context, d Denom) {
	pad(ctx, func(p Prices) uint64 { return p.requeue(d) })
}

// padPrune pays for rewriting a book in which nothing has lapsed yet.
func padPrune(ctx context.Context, d Denom, b openBook) {
	if len(expiring(b.live)) > 0 {
		pad(ctx, func(p Prices) uint64 {
			return max(p.Write(d.keyBytes()+1+len(b.holder)+len(pack(b.live))), 2*p.DeleteCost)
		})
	}
}

// laterSpend finds, in simulation, the most records that amount can span once
// one or more of the oldest have lapsed, and the most pages that it can then
// write beyond those that it changes now. It is one pass of a sliding window.
//
// The last window counts even though it falls short of amount: an up-to burn
// takes it, and so can a spend that follows another by the same holder.
func laterSpend(ctx context.Context, d Denom, live bucket.Book, amount uint256.Int) (records, pages int) {
	if !simulating(ctx) || len(live) < 2 {
		return 0, 0
	}
	var held uint256.Int // the sum of live[start:end]
	beyond := 0          // the first record on a page that amount does not reach now
	for start, end := 0, 0; start < len(live); start++ {
		for ; end < len(live) && held.Lt(&amount); end++ {
			held.Add(&held, &live[end].Amount)
		}
		last := d.page(live[end-1].Expiry)
		if start == 0 {
			for beyond < len(live) && d.page(live[beyond].Expiry) <= last {
				beyond++
			}
		} else {
			records = max(records, end-start)
		}
		if first := max(start, beyond); first < end {
			pages = max(pages, int(min(last-d.page(live[first].Expiry), uint64(end-first-1)))+1)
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
