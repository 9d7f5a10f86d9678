package ledger

import (
	"slices"

	"github.com/holiman/uint256"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// This is the part of a simulation's padding that rows add as they take units.

// padSpend notes the most records and pages that amount can come to span in
// source. They are paid for when the books that get them, or the supply, are saved.
func (c *change) padSpend(b *book, source bucket.Book, amount uint256.Int) {
	if b.kind == accountBook && len(source) == 0 {
		c.padIdle(b.address())
	}
	c.pad(func(p Prices, e extent) uint64 {
		records, pages := laterSpend(c.d, source, amount)
		returning := c.returning(b)
		all := slices.Concat(source, returning)
		if len(returning) > 0 {
			records, pages = len(all), len(all)
		} else if c.d.Adaptive && records > 0 {
			pages = records + 1 // slot pages are in no order
		}
		listed := min(records*(recordFrameBytes+digits(amount)), listedBytes(all))
		c.allowance.taken = span{records * e.recordBytes(amount), listed, pages}
		return p.readEntries(len(returning)) // even if the book is not saved
	})
}

// padShortfall pays for a spend that could come to fall short and say why, or to
// be covered.
func (c *change) padShortfall(b *book, s Spend) {
	c.pad(func(Prices, extent) uint64 {
		asked := bucket.Book{{Amount: s.Amount}}
		if b.kind == holdBook && s.Expiry != 0 {
			c.allowEvent(b, asked)
		}
		if s.UpTo {
			u := c.unreached(b, s)
			c.allowEvent(b, asked)
			c.allowance.outputBytes += 2 * digits(s.Amount, u.Held, b.live.Sum())
		}
		return 0
	})
}

// padExtension is for a row that names no records. Later it could move all that
// its holder has or is given back.
func (c *change) padExtension(b *book, moved bucket.Book) {
	if len(moved) == 0 {
		c.padIdle(b.address())
	}
	c.pad(func(p Prices, e extent) uint64 {
		all := c.spendable(b.address())
		c.allowance.taken = span{e.recordBytes(all.Sum()), listedBytes(all), len(all)}
		c.allowance.outputBytes += 3 * digits(all.Sum()) // their sum, in two events
		return 0
	})
}

// padHoldRow pays for a deadline that is the same now and later another, and for
// a hold that the end blocker closes and the row then opens again.
func (c *change) padHoldRow(b *book, row HoldRow) {
	c.pad(func(p Prices, e extent) (gas uint64) {
		c.allowance.outputBytes += listedBytes(c.spendable(row.Holder)) // which the hold could come to have
		if row.Deadline == 0 {
			return 0
		}
		c.totals()
		c.allowance.requeue = true
		if row.canOpen() {
			c.countHolds(row.Holder)
		}
		if b.hold.isOpen() {
			gas = 3 * p.Write(e.keyBytes()+maxTimeKeyBytes+len(b.name)+len(b.id)+len(row.Holder)+8)
		}
		return gas
	})
	if row.canOpen() && b.hold.isOpen() && c.d.isOverdue(b.hold.Deadline) {
		c.padIdle(row.Holder)
	}
}

// padIdle is for a row that takes nothing now, and so saves nothing to pad. It
// pays for the dearest thing that a row does, with all that the holder has or
// could be given back: opening a hold, or changing the supply.
func (c *change) padIdle(holder sdk.AccAddress) {
	c.pad(func(p Prices, e extent) uint64 {
		all := c.spendable(holder)
		if len(all) == 0 {
			return 0
		}
		const keysOfAHold, eventsOfARow = 8, 3
		longestEvent := emptyEventBytes + len(c.d.Name) + len(c.by.Reference) + types.MaxHoldIDBytes +
			bech32Bytes(len(holder)) + 2*bech32Bytes(len(c.by.Sender))
		c.allowance.outputBytes += eventsOfARow*longestEvent + listedBytes(all)
		size, pages := e.recordBytes(c.unmetered().totals().minted), min(len(all)+1, e.maxPages())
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
