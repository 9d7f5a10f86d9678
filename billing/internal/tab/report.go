package tab

import (
	"context"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// Report is usage that no meter saw.
type Report struct {
	Address, Item string
	// Keyless means an id: customer. Any other could move the units, and so is debited at once.
	Keyless bool
	Amount  uint256.Int
	At      time.Time
	// Dated means that the caller gave At. Otherwise the report may repeat one of any time that a restore has lost.
	Dated bool
	Past  Past
	// Record runs in the charge's transaction, maybe more than once. If it finds
	// that the usage is not new, nothing is charged.
	Record func(q store.Querier, charged, short uint256.Int) (isNew bool, err error)
}

// Past is what the books know of the time since usage that is dated earlier.
type Past struct {
	// Lapsed is what the chain counts as expired since, and Rolled the part that was granted again.
	Lapsed, Rolled bucket.Book
	// Gained are the records that the customer has had since, which never pay.
	Gained bucket.Book
}

// Report puts usage on a tab. What the customer cannot pay is short, by a look
// newer than the call and with every lease drained. If Record found a repeat,
// the figures mean nothing.
func (l *Ledger) Report(ctx context.Context, r Report) (charged, short uint256.Int, err error) {
	try := &reporting{Ledger: l, Report: r}
	err = try.attempt(nil, false)
	if err == nil && !try.done {
		err = try.attemptWithLook(ctx, false)
	}
	if err == nil && !try.done {
		err = l.whileFenced(ctx, r.Address, func() error {
			return poll(ctx, "the leases of "+r.Address, func() (bool, error) {
				isQuiet := func(t *rules.Tab, now int64) bool { return !t.IsServing(now) && t.Debit == nil }
				if err := l.awaitTab(ctx, r.Address, isQuiet); err != nil {
					return false, err
				}
				err := try.attemptWithLook(ctx, true)
				return try.done, err
			})
		})
	}
	return try.charged, rules.Minus(r.Amount, try.charged), err
}

type reporting struct {
	*Ledger
	Report
	done    bool
	charged uint256.Int
}

func (r *reporting) attemptWithLook(ctx context.Context, fenced bool) error {
	look, err := r.lookIfChanged(ctx, r.Address, true)
	if err != nil {
		return err
	}
	return r.attempt(look, fenced)
}

// attempt charges the usage if the tab can pay it all, or surely cannot.
func (r *reporting) attempt(look *rules.Look, fenced bool) error {
	return r.change(r.Address, func(e *editor, t *rules.Tab) error {
		r.done = false
		isFresh := look != nil && t.ApplyLook(*look)
		if look == nil && !r.isCurrent(r.Address, t.Funds) && r.node.Err() == nil {
			return nil
		}
		past := rules.Past{Lapsed: rules.Units(r.Past.Lapsed), Rolled: rules.Units(r.Past.Rolled), Gained: rules.Units(r.Past.Gained)}
		if len(past.Lapsed) > 0 {
			covered, err := Covers(e.ctx, e, e.denom, r.Address, r.At.Unix())
			if err != nil {
				return err
			}
			past.Lapsed = past.Lapsed.Minus(covered)
		}
		parts, prepaid, err := e.findRecovered(t, r.Report)
		if err != nil {
			return err
		}
		after := *t
		usage := rules.Usage{Item: r.Item, At: r.At, Requests: 1, Amount: rules.Minus(r.Amount, prepaid)}
		r.charged = rules.Plus(prepaid, after.Report(usage, past, e.now))
		after.Urgent = after.Urgent || !r.Keyless
		short := rules.Minus(r.Amount, r.charged)
		isSure := isFresh && (fenced || !t.IsServing(e.now))
		if !short.IsZero() && !isSure {
			return nil
		}
		isNew, err := r.Record(e, r.charged, short)
		r.done = true
		if err != nil || !isNew {
			return err
		}
		*t = after
		return e.claimRecovered(r.Report, parts)
	})
}
