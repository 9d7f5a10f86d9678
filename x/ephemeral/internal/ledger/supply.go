package ledger

import (
	"github.com/holiman/uint256"

	"cosmossdk.io/collections"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// totals is state.Totals with its amounts decoded. Live is summed from the
// pages and expired is what is left, so neither waits for clean-up.
type totals struct {
	minted, burned, burnedPermanent uint256.Int
	latestExpiry                    int64
	due                             int64 // zero if never
}

// supplyChange is what a change knows of the supply, besides its open pages.
type supplyChange struct {
	totals
	stored totals
	loaded bool
	wasDue int64 // the time of the denom's entry in the queue

	readAll bool // every stored page from this one on is open
	from    uint64
	slots   *bucket.Slots
}

func (s *supplyChange) knows(page uint64) bool { return s.readAll && page >= s.from }

// totals returns the denom's totals, which commit will then save.
func (c *change) totals() *totals {
	s := &c.supply
	if !s.loaded {
		stored, err := state.Optional(c.l.totals.Get(c.ctx, c.d.ID))
		c.failOn(err)
		s.loaded = true
		s.latestExpiry, s.due, s.wasDue = stored.LatestExpiry, stored.Due, stored.Due
		s.minted.SetBytes(stored.Minted)
		s.burned.SetBytes(stored.Burned)
		s.burnedPermanent.SetBytes(stored.BurnedPermanent)
		s.stored = s.totals
	}
	return &s.totals
}

func (c *change) saveTotals() {
	c.padSupply()
	s := &c.supply
	if s.due != s.wasDue && s.wasDue != 0 {
		c.failOn(c.l.denomQueue.Remove(c.ctx, collections.Join(uint64(s.wasDue), c.d.ID)))
	}
	if s.due != s.wasDue && s.due != 0 {
		c.failOn(c.l.denomQueue.Set(c.ctx, collections.Join(uint64(s.due), c.d.ID)))
	}
	if s.totals != s.stored {
		c.failOn(c.l.totals.Set(c.ctx, c.d.ID, state.Totals{
			Minted: s.minted.Bytes(), Burned: s.burned.Bytes(), BurnedPermanent: s.burnedPermanent.Bytes(),
			LatestExpiry: s.latestExpiry, Due: s.due,
		}))
	}
}

// noteExpiries makes the denom due by the first expiry in records, and notes the
// last.
func (c *change) noteExpiries(records bucket.Book) {
	if t, timed := c.totals(), expiring(records); len(timed) > 0 {
		t.latestExpiry = max(t.latestExpiry, timed[len(timed)-1].Expiry)
		c.makeDue(timed[0].Expiry)
	}
}

// makeDue makes the denom due by a time. Only the sweep makes it due later, since
// only it knows of all that is queued.
func (c *change) makeDue(unix int64) {
	c.allowance.requeue = true
	if t := c.totals(); t.due == 0 || unix < t.due {
		t.due = unix
	}
}

// mint adds new records to the supply.
func (c *change) mint(records bucket.Book) {
	c.addSupply(records)
	increase(&c.totals().minted, records)
}

// burn takes records that have left a book out of the supply.
func (c *change) burn(from *book, records bucket.Book) {
	if len(records) == 0 {
		return
	}
	c.removeSupply(records)
	t := c.totals()
	increase(&t.burned, records)
	increase(&t.burnedPermanent, records[len(expiring(records)):])
	c.emit(types.EventTypeBurn, records, c.by, c.parties(from)...)
}

func increase(total *uint256.Int, records bucket.Book) {
	sum := records.Sum()
	total.Add(total, &sum)
}

// unburn counts permanent and expiring units apart. Otherwise a refund could
// make permanent units of a denom that never had them or gave them up.
func (t *totals) unburn(d Denom, records bucket.Book) error {
	timed := expiring(records)
	if n := len(timed); n > 0 && timed[n-1].Expiry > t.latestExpiry {
		return types.ErrInvalidExpiry.Wrapf("%d is later than any expiry that %s has issued (%d)",
			timed[n-1].Expiry, d.Name, t.latestExpiry)
	}
	var burnedTimed uint256.Int
	burnedTimed.Sub(&t.burned, &t.burnedPermanent)
	sum, permanent := timed.Sum(), records[len(timed):].Sum()
	if sum.Gt(&burnedTimed) {
		return types.ErrRefundLimit.Wrapf("%s expiring units of %s were asked for, and %s are burned", sum.Dec(), d.Name, burnedTimed.Dec())
	}
	if permanent.Gt(&t.burnedPermanent) {
		return types.ErrRefundLimit.Wrapf("%s permanent units of %s were asked for, and %s are burned",
			permanent.Dec(), d.Name, t.burnedPermanent.Dec())
	}
	t.burned.Sub(&t.burned, sum.Add(&sum, &permanent))
	t.burnedPermanent.Sub(&t.burnedPermanent, &permanent)
	return nil
}
