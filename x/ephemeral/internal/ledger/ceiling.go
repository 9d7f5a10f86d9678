package ledger

import (
	"context"

	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// The most bytes that parts of keys and values can take. Times are below 2^40.
const (
	maxDenomBytes      = 128
	maxHeaderBytes     = 48
	maxTotalsBytes     = 3*34 + 2*7
	clockBytes         = 12
	maxTimeKeyBytes    = 6
	maxPageNumberBytes = 9
	maxBookHeaderBytes = 1 + 2 + 6 + 6 // version, count, first expiry, step
	maxGapBytes        = 6
	maxAmountBytes     = 19
)

// Prices turns sizes into gas under the chain's store gas config.
type Prices struct{ storetypes.GasConfig }

// PricesOf returns the prices in force.
func PricesOf(ctx context.Context) Prices {
	return Prices{sdk.UnwrapSDKContext(ctx).KVGasConfig()}
}

// Read is the gas for reading a key and value of this many bytes in all.
func (p Prices) Read(bytes int) uint64 { return p.ReadCostFlat + p.ReadCostPerByte*uint64(bytes) }

// Write is the gas for writing a key and value of this many bytes in all.
func (p Prices) Write(bytes int) uint64 { return p.WriteCostFlat + p.WriteCostPerByte*uint64(bytes) }

// update is the gas for reading a value, and then writing or deleting it.
func (p Prices) update(bytes int) uint64 { return p.Read(bytes) + max(p.Write(bytes), p.DeleteCost) }

// entries is the gas for n more records in values that are read and written.
func (p Prices) entries(n, bytesEach int) uint64 {
	return uint64(n) * (types.GasPerRecord + uint64(bytesEach)*(p.ReadCostPerByte+p.WriteCostPerByte))
}

// largestEntries is entries for records of the largest amount. On the grid a gap
// stands for a missing record, which would have been dearer to write. What is
// read may date from an earlier schedule.
func (p Prices) largestEntries(d Denom, n int) uint64 {
	if d.onGrid() {
		return p.entries(n, maxAmountBytes) + uint64(n*maxGapBytes)*p.ReadCostPerByte
	}
	return p.entries(n, maxAmountBytes+maxGapBytes)
}

// opening is the gas for a new book's index and queue entries, and the check
// that its account exists.
func (p Prices) opening(d Denom, addressBytes int) uint64 {
	return p.HasCost + p.Write(d.keyBytes()+addressBytes) + p.Write(d.keyBytes()+maxTimeKeyBytes+1+addressBytes)
}

func (p Prices) requeue(d Denom) uint64 {
	return p.DeleteCost + p.Write(d.keyBytes()+maxTimeKeyBytes)
}

// emptyPage is the gas for updating a page, less that of its entries.
func (p Prices) emptyPage(d Denom) uint64 {
	return p.update(d.keyBytes() + maxPageNumberBytes + maxBookHeaderBytes)
}

// keyBytes is the length of a prefix and the denom's id.
func (d Denom) keyBytes() int { return 1 + state.NumberKey.Size(d.ID) }

// onGrid says that every live record is on the schedule or permanent.
func (d Denom) onGrid() bool {
	extra := d.extraRecords()
	return !d.IsVoucher() && (extra == 0 || extra == 1 && d.Controls.AllowPermanent)
}

// maxPages bounds the pages with live entries: those that the schedule spans,
// and one for each other expiry.
func (d Denom) maxPages() int {
	return (d.Schedule().Slots()+bucketsPerPage-2)/bucketsPerPage + 1 + d.extraRecords()
}

// maxEntries bounds the entries, lapsed ones included, on some of a denom's
// pages. Only one page that is still in use can hold lapsed entries.
func (d Denom) maxEntries(pages int) int {
	return min(pages*bucketsPerPage, d.Schedule().Slots()+bucketsPerPage) + d.extraRecords()
}

// Ceiling is the most gas that each operation can use.
type Ceiling struct{ Mint, Burn, Transfer uint64 }

// Ceiling bounds the ledger's part of a single mint, burn or transfer, with
// finding the time and the denom, but without creating an account. It assumes
// full books of the largest amounts, so no other account can break it.
func (l *Ledger) Ceiling(ctx context.Context, d Denom, addressBytes int) Ceiling {
	p := PricesOf(ctx)
	lookup := p.Read(1+clockBytes) + p.Read(1+len(d.Name)+maxHeaderBytes)
	book := p.update(d.keyBytes()+1+addressBytes+maxBookHeaderBytes) + p.largestEntries(d, int(d.PeakRecords))
	debit, credit := book+p.DeleteCost, book+p.opening(d, addressBytes)
	supply := func(pages int) uint64 {
		return p.update(d.keyBytes()+maxTotalsBytes) + uint64(pages)*p.emptyPage(d) + p.largestEntries(d, d.maxEntries(pages))
	}
	return Ceiling{
		Mint:     lookup + credit + supply(1) + p.requeue(d),
		Burn:     lookup + debit + supply(d.maxPages()),
		Transfer: lookup + debit + credit,
	}
}
