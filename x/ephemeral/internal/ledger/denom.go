package ledger

import (
	"context"
	"errors"
	"time"

	"cosmossdk.io/collections"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/bound"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Denom is a denom at one moment, so that all steps of an operation agree on
// the time.
type Denom struct {
	state.Header
	Name string
	Now  time.Time
}

// Denom looks a denom up by name. With ErrDenomNotFound, the result is ready for
// Create.
func (l *Ledger) Denom(ctx context.Context, name string, now time.Time) (Denom, error) {
	if len(name) > maxDenomBytes {
		return Denom{}, types.ErrInvalidDenom.Wrapf("%s is %d bytes; the most is %d", text.Quote(name), len(name), maxDenomBytes)
	}
	header, err := l.headers.Get(ctx, name)
	if errors.Is(err, collections.ErrNotFound) {
		err = types.ValidateDenom(name)
		if err == nil {
			err = types.ErrDenomNotFound.Wrap(name)
		}
	}
	return Denom{Header: header, Name: name, Now: now}, err
}

// DenomAtClock looks a denom up for a query.
func (l *Ledger) DenomAtClock(ctx context.Context, name string) (Denom, error) {
	clock, err := l.Clock(ctx)
	if err != nil {
		return Denom{}, err
	}
	return l.Denom(ctx, name, clock)
}

// DenomByID looks up a denom that other state refers to.
func (l *Ledger) DenomByID(ctx context.Context, id uint64, now time.Time) (Denom, error) {
	name, err := l.names.Get(ctx, id)
	if err != nil {
		return Denom{}, err
	}
	return l.Denom(ctx, name, now)
}

// HasDenom says whether a name is taken.
func (l *Ledger) HasDenom(ctx context.Context, name string) (bool, error) {
	return l.headers.Has(ctx, name)
}

// Create stores a new denom and fills in its id. The caller has checked its
// name and schedule.
func (l *Ledger) Create(ctx context.Context, d *Denom) error {
	if err := d.reserve(nil); err != nil {
		return err
	}
	last, err := l.nextID.Next(ctx)
	if err != nil {
		return err
	}
	d.ID = last + 1
	if err := l.names.Set(ctx, d.ID, d.Name); err != nil {
		return err
	}
	return l.headers.Set(ctx, d.Name, d.Header)
}

// SetControls stores the flags that share the header with the schedule. They
// are there so that a transfer reads one key for both. Giving up
// burnable makes every hold overdue.
func (l *Ledger) SetControls(ctx context.Context, d Denom, controls types.Controls, paused bool) error {
	c := l.begin(ctx, d, Origin{})
	c.d.Controls, c.d.Paused = controls, paused
	c.newHeader = true
	if d.Controls.Burnable && !controls.Burnable && len(c.firstHolds(1)) > 0 {
		c.makeDue(d.Now.Unix())
	}
	return c.commit()
}

// Reschedule changes the expiries of later grants, if the live ones still fit
// beside the new grid. It lays out every page afresh.
func (l *Ledger) Reschedule(ctx context.Context, d Denom, s bucket.Schedule, adaptive bool, maxRecords uint32) error {
	c := l.begin(ctx, d, Origin{})
	live := c.liveEntries()
	for _, page := range c.openPages(0) {
		page.live, page.changed = nil, true
	}
	c.d.TtlSeconds, c.d.Buckets, c.d.Adaptive, c.d.MaxRecords = s.TTL, s.Buckets, adaptive, maxRecords
	c.fillPages(d.units(live), live)
	return c.commit()
}

// reserve checks the rule of package bound, and notes the room now needed.
// Any grant to an adaptive denom, and any packet of a voucher, may fill the rest.
func (d *Denom) reserve(supply bucket.Book) error {
	s, need := d.Schedule(), len(supply)
	if !d.IsVoucher() {
		need = bound.Need(s, d.Now, supply, d.Controls.AllowPermanent)
	}
	switch {
	case need > int(d.MaxRecords) && d.IsVoucher():
		return types.ErrRecordLimit.Wrapf("%s would have %d live expiries; max_records is %d", d.Name, need, d.MaxRecords)
	case need > int(d.MaxRecords):
		return types.ErrRecordLimit.Wrapf("%s would need %d records (%d on its schedule, %d off it or permanent); max_records is %d",
			d.Name, need, s.Slots(), need-s.Slots(), d.MaxRecords)
	case d.Adaptive || d.IsVoucher():
		need = int(d.MaxRecords)
	}
	d.PeakRecords = max(d.PeakRecords, uint32(need))
	return nil
}

// offSchedule counts the records that reserve has not already made room for.
func (d Denom) offSchedule(records bucket.Book) int {
	if d.Controls.AllowPermanent {
		records = expiring(records)
	}
	return bound.OffSchedule(d.Schedule(), d.Now, records)
}

// expiring leaves out the permanent record.
func expiring(book bucket.Book) bucket.Book {
	if n := len(book); n > 0 && book[n-1].Expiry == bucket.Never {
		return book[:n-1]
	}
	return book
}
