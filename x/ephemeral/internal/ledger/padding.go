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
	switch extra := d.extraRecords(); {
	case extra > 1, extra == 1 && !d.Controls.AllowPermanent:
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

// padSupply pays for up to most pages in place of those touched, all full and
// all written where the simulation may have deleted, and for the totals growing.
func padSupply(ctx context.Context, d Denom, t totals, touched, most int) {
	pad(ctx, func(p Prices) uint64 {
		most = max(touched, min(most, d.maxPages()))
		headers := (touched + 1) * (maxBookHeaderBytes + maxPageNumberBytes)
		return uint64(most-touched)*p.emptyPage(d) + uint64(touched)*(max(p.WriteCostFlat, p.DeleteCost)-p.DeleteCost) +
			p.entries(d.maxEntries(most), d.recordBytes(t.minted)) + p.entries(1, headers)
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

// laterSpend finds, in simulation, the most records and pages that amount can
// span once one or more of the oldest records have lapsed. partial also counts
// spans that fall short of amount. It is one pass of a sliding window.
func laterSpend(ctx context.Context, d Denom, live bucket.Book, amount uint256.Int, partial bool) (records, pages int) {
	if !simulating(ctx) {
		return 0, 0
	}
	var held uint256.Int // the sum of live[start:end]
	for start, end := 1, 1; start < len(live); start++ {
		for ; end < len(live) && held.Lt(&amount); end++ {
			held.Add(&held, &live[end].Amount)
		}
		if held.Lt(&amount) && !partial {
			break
		}
		span := d.page(live[end-1].Expiry) - d.page(live[start].Expiry)
		records, pages = max(records, end-start), max(pages, int(min(span, uint64(end-start-1)))+1)
		held.Sub(&held, &live[start].Amount)
	}
	return records, pages
}
