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
		if err = types.ValidateDenom(name); err == nil {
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
// are there so that a transfer reads one key for both.
func (l *Ledger) SetControls(ctx context.Context, d Denom, controls types.Controls, paused bool) error {
	d.Controls, d.Paused = controls, paused
	return l.headers.Set(ctx, d.Name, d.Header)
}

// Reschedule changes the lifetime of later mints, if the live expiries still
// fit beside the new grid.
func (l *Ledger) Reschedule(ctx context.Context, d Denom, s bucket.Schedule, maxRecords uint32) error {
	d.TtlSeconds, d.Buckets, d.MaxRecords = s.TTL, s.Buckets, maxRecords
	t, err := l.loadTotals(ctx, d.ID)
	if err != nil {
		return err
	}
	if err := l.repage(ctx, d, &t, nil); err != nil {
		return err
	}
	return l.saveTotals(ctx, d.ID, t)
}

// reserve checks the rule of package bound, and notes the room now needed.
func (d *Denom) reserve(supply bucket.Book) error {
	if d.IsVoucher() {
		return d.reserveVoucher(supply)
	}
	s := d.Schedule()
	need := bound.Need(s, d.Now, supply, d.Controls.AllowPermanent)
	if need > int(d.MaxRecords) {
		return types.ErrRecordLimit.Wrapf("%s would need %d records (%d on its schedule, %d off it or permanent); max_records is %d",
			d.Name, need, s.Slots(), need-s.Slots(), d.MaxRecords)
	}
	d.PeakRecords = max(d.PeakRecords, uint32(need))
	return nil
}

// extraRecords bounds the expiries outside the schedule, the permanent one
// included.
func (d Denom) extraRecords() int {
	return int(d.PeakRecords) - d.Schedule().Slots()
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
