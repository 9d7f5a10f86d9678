package ledger

import (
	"context"

	"github.com/holiman/uint256"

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
	maxAmountDigits    = 39
	maxSumDigits       = 42 // of a book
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
	return uint64(n) * (types.GasPerRecord + p.bytes(bytesEach))
}

func (p Prices) bytes(n int) uint64 { return uint64(n) * (p.ReadCostPerByte + p.WriteCostPerByte) }

// readEntries is the gas for n records of the largest size that are only read.
func (p Prices) readEntries(n int) uint64 {
	return uint64(n) * (types.GasPerRecord + (maxAmountBytes+maxGapBytes)*p.ReadCostPerByte)
}

// largestEntries is entries for records of the largest amount. On the grid a gap
// stands for a missing record, which would have been dearer to write. What is
// read may date from an earlier schedule.
func (p Prices) largestEntries(e extent, n int) uint64 {
	if e.onGrid() {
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

// extent is how far a denom's supply reaches beyond its grid. It follows the
// stored expiries, so estimates fall again once those have lapsed.
type extent struct {
	Denom
	extra   int // entries off the schedule, the permanent one included
	pages   int // pages that they may have to themselves
	crowded int // the most of them on one page
}

func (c *change) extent() extent {
	d, s := c.d, c.d.Schedule()
	most := int(d.PeakRecords) - s.Slots()
	if e := (extent{d, most, most, most}); d.IsVoucher() || !d.Adaptive && e.onGrid() {
		return e
	}
	e := extent{Denom: d}
	if d.Controls.AllowPermanent {
		e.extra, e.pages = 1, 1
	}
	if d.Adaptive {
		e.pages += slotPages
	}
	for _, page := range c.openPages(0) {
		n := d.offSchedule(page.live)
		for _, entry := range page.lapsed {
			n += int(min(entry.Expiry%s.Width(), 1))
		}
		e.extra += n
		e.crowded = max(e.crowded, n)
		if page.page < firstSlotPage || page.page == permanentPage {
			e.pages += n
		}
	}
	return e
}

// onGrid says that every live record is on the schedule or permanent.
func (e extent) onGrid() bool {
	return !e.IsVoucher() && !e.Adaptive && (e.extra == 0 || e.extra == 1 && e.Controls.AllowPermanent)
}

// gapBytes bounds the packed gap between two live records.
func (e extent) gapBytes() int {
	switch {
	case !e.onGrid():
		return maxGapBytes
	case e.Schedule().Slots() > 127:
		return 2
	}
	return 1
}

// recordBytes bounds a packed live record of at most amount.
func (e extent) recordBytes(amount uint256.Int) int { return amount.BitLen()/7 + 1 + e.gapBytes() }

// maxPages bounds the pages with live entries.
func (e extent) maxPages() int {
	return (e.Schedule().Slots()+bucketsPerPage-2)/bucketsPerPage + 1 + e.pages
}

// maxEntries bounds the entries, lapsed ones included, on some of a denom's
// pages. Only one page of the grid that is still in use can hold lapsed entries.
func (e extent) maxEntries(pages int) int {
	return min(pages*bucketsPerPage, e.Schedule().Slots()+bucketsPerPage) + min(pages*e.crowded, e.extra)
}

// Ceiling is the most gas that each operation can use, with books of at most
// Records live records.
type Ceiling struct {
	Mint, Burn, Transfer uint64
	Records              int
}

// Ceiling bounds the ledger's part of a single mint, burn or transfer, with
// finding the time and the denom, but without creating an account. It assumes
// full books of the largest amounts, so no other account can break it.
//
// Take a transfer of "credits" with 100 buckets, between 20-byte addresses, at the
// SDK's prices. Reading the clock and the header costs 1,039 + 1,168. Each book's
// key and header cost 4,287 to read and write, and each of its 101 records 700: 55
// for the work, 19 bytes at 33, and 6 bytes of gap at 3. The sender's may leave
// the holders index, for 1,000, and the recipient's may be new, for 6,590. In all
// that is 2,207 + 2 × 74,987 + 1,000 + 6,590 = 159,771. Its events could list all 202
// records, at 52 bytes each, which would cost less: 10 × (10,504 + 3 × 289) = 113,710.
func (l *Ledger) Ceiling(ctx context.Context, d Denom, addressBytes int) (Ceiling, error) {
	c := l.begin(ctx, d, Origin{})
	p, e, peak := PricesOf(ctx), c.extent(), int(d.PeakRecords)
	records := min(d.Schedule().Slots()+e.extra, peak)
	mintPages, slots, expiries := 1, uint64(0), 0
	if d.Adaptive {
		// Any grant may open a slot. It reads them all, and may prune all their pages.
		records, mintPages = peak, 1+slotPages
		e.extra = e.pages + 2*int(d.MaxRecords)
		expiries = 2*int(d.MaxRecords) + bucketsPerPage // each with an event of its own
		slots = uint64(e.pages+2)*(p.IterNextCostFlat+p.emptyPage(d)) + p.readEntries(2*bucketsPerPage)
	}
	e.crowded = e.extra
	lookup := p.Read(1+clockBytes) + p.Read(1+len(d.Name)+maxHeaderBytes)
	// A book may still have records from when there were more. They have lapsed, so they are not written.
	book := p.update(d.keyBytes()+1+addressBytes+maxBookHeaderBytes) + p.largestEntries(e, records) + p.readEntries(peak-records)
	debit, credit := book+p.DeleteCost, book+p.opening(d, addressBytes)
	supply := func(pages int) uint64 {
		return p.update(d.keyBytes()+maxTotalsBytes) + uint64(pages)*p.emptyPage(d) + p.largestEntries(e, e.maxEntries(pages))
	}
	// Events list each record of a book at most once, as lapsed or as spent.
	event, record := emptyEventBytes+len(d.Name)+maxSumDigits, recordFrameBytes+maxAmountDigits
	output := func(events, listed int) uint64 {
		return uint64(events*(event+2*bech32Bytes(addressBytes))+listed*record) * p.outputByte()
	}
	announced := uint64(expiries*(event+record)) * p.outputByte()
	return Ceiling{
		Mint:     lookup + max(credit+slots+supply(mintPages)+p.requeue(d), output(2, peak+2)+announced),
		Burn:     lookup + max(debit+supply(e.maxPages()), output(2, peak+1)),
		Transfer: lookup + max(debit+credit, output(3, 2*peak)),
		Records:  records,
	}, c.err
}
