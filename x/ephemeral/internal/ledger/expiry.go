package ledger

import (
	"context"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Lifetime is what a grant asks for. The zero value is the denom's full lifetime.
type Lifetime struct {
	bucket.Lifetime
	Permanent bool
}

func (d Denom) checkLifetime(asked Lifetime) error {
	s := d.Schedule()
	switch full := s.Expiry(d.Now); {
	case asked.Seconds != 0 && asked.Until != 0, asked.Permanent && (asked.Seconds != 0 || asked.Until != 0):
		return types.ErrInvalidExpiry.Wrapf("set at most one of ttl_seconds (%d), expires_at (%d) and permanent (%t)",
			asked.Seconds, asked.Until, asked.Permanent)
	case asked.Permanent && !d.Controls.AllowPermanent:
		return types.ErrControlDisabled.Wrapf("%s does not allow permanent units", d.Name)
	case asked.Seconds < 0 || asked.Seconds > s.TTL:
		return types.ErrInvalidExpiry.Wrapf("a TTL of %d seconds is not from 1 to the denom's %d", asked.Seconds, s.TTL)
	case asked.Until != 0 && (asked.Until <= d.Now.Unix() || asked.Until > full):
		return types.ErrInvalidExpiry.Wrapf("%d must be after now (%d) and no later than a full lifetime (%d)",
			asked.Until, d.Now.Unix(), full)
	}
	return nil
}

// chooseExpiry gives a grant its expiry. Later rows see the slots that earlier
// ones took, and a grant that names nothing reads none.
func (c *change) chooseExpiry(asked Lifetime) int64 {
	c.allowance.pages++
	c.failOn(c.d.checkLifetime(asked))
	if c.err != nil || asked.Permanent {
		return bucket.Never
	}
	s, slots := c.d.Schedule(), &bucket.Slots{}
	if asked.Lifetime != (bucket.Lifetime{}) {
		slots = c.slots()
	}
	expiry, err := s.Place(c.d.Now, asked.Lifetime, slots)
	if err != nil {
		wanted, cause := s.Wanted(c.d.Now, asked.Lifetime), "has no free slot"
		if !c.d.Adaptive {
			cause = "is not adaptive"
		}
		c.failOn(types.ErrInexact.Wrapf("%d is off the grid, whose next edge is %d, and %s %s", wanted, s.Align(wanted), c.d.Name, cause))
		return bucket.Never
	}
	return expiry
}

// slots returns an adaptive denom's off-schedule expiries. Those are on its slot
// pages, or else later than a mint would get, so the grid's pages are not read.
func (c *change) slots() *bucket.Slots {
	if c.supply.slots != nil {
		return c.supply.slots
	}
	slots, s := &bucket.Slots{}, c.d.Schedule()
	c.supply.slots = slots
	if !c.d.Adaptive {
		return slots
	}
	slots.Spare = s.Spare(int(c.d.MaxRecords))
	horizon := s.Expiry(c.d.Now)
	pages := c.openPages(c.d.page(horizon))
	lapsed, live := entries(pages).Split(c.d.Now.Unix())
	for _, record := range expiring(live) {
		if c.d.isSlot(record.Expiry) || record.Expiry > horizon {
			slots.Taken = append(slots.Taken, record.Expiry)
		}
	}
	c.allowance.prunesPages = len(lapsed)+len(live) > int(c.d.MaxRecords)
	// This keeps the slot pages under twice max_records, however late the sweep is.
	if len(lapsed)+len(slots.Taken) > int(c.d.MaxRecords) {
		for _, page := range pages {
			c.dropLapsed(page)
		}
	}
	return slots
}

// Slots returns the slots of a denom, which has none unless it is adaptive.
func (l *Ledger) Slots(ctx context.Context, d Denom) (bucket.Slots, error) {
	c := l.begin(ctx, d, Origin{})
	return answer(c, *c.slots())
}

// Preview returns the expiry that a grant would get.
func (l *Ledger) Preview(ctx context.Context, d Denom, asked Lifetime) (int64, error) {
	c := l.begin(ctx, d, Origin{})
	return answer(c, c.chooseExpiry(asked))
}
