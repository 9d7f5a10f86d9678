package tab

import (
	"context"
	"database/sql"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/journal"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

// The journal gets a new file after so many bytes, or after so long if it has any.
const (
	rotateAfterBytes = 32 << 20
	rotateAfter      = time.Minute
)

// rotateJournal keeps the journal short, and mends one that could not be written.
func (p *Pool) rotateJournal(ctx context.Context) error {
	written := p.journal.Written()
	if p.journal.Err() == nil && written < rotateAfterBytes && (written == 0 || time.Since(p.rotatedAt) < rotateAfter) {
		return nil
	}
	p.rotatedAt = time.Now()
	return p.rotate(ctx)
}

// rotate deletes the older files, once each of their charges is drained or in the new one.
func (p *Pool) rotate(ctx context.Context) error {
	if err := p.journal.Rotate(); err != nil {
		return err
	}
	for _, c := range p.allCustomers() {
		if err := p.rewriteOpen(c); err != nil {
			return err
		}
	}
	if err := p.drainAll(ctx); err != nil {
		return err
	}
	return p.journal.DropOlder()
}

func (p *Pool) rewriteOpen(c *customer) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, charge := range c.open {
		if err := p.journal.Write(&charge.line); err != nil {
			return err
		}
	}
	return nil
}

// replay drains the journals of runs that were killed, and frees their leases.
func (l *Ledger) replay(ctx context.Context, path string) error {
	runs, err := journal.Read(path)
	if err != nil {
		return err
	}
	for _, run := range runs {
		if run.Database != l.id && len(run.Charges) > 0 {
			return fmt.Errorf("%s is of another database, which may have its charges already: use that one, or delete this", run.Files[0])
		}
		if run.Dropped > 0 {
			l.Log.Warn("the journal's end was not whole, and any charges there are forgiven", "bytes", run.Dropped)
		}
		if err := l.drainRun(ctx, run); err != nil {
			return err
		}
		if err := l.retire(ctx, run); err != nil {
			return err
		}
	}
	return nil
}

func (l *Ledger) drainRun(ctx context.Context, run *journal.Run) error {
	if drained, err := isDrained(ctx, l.DB, run.Run); drained || err != nil {
		return err
	}
	// Only the tabs know of a lease from which nothing was charged.
	leased, err := store.Select(ctx, l.DB, store.ScanOne[string], `SELECT address FROM tabs WHERE denom = $1 AND state LIKE $2`,
		l.Denom, `%"`+run.Run+`"%`)
	if err != nil {
		return err
	}
	charges := map[string][]journal.Charge{}
	for _, address := range leased {
		charges[address] = nil
	}
	for _, number := range slices.Sorted(maps.Keys(run.Charges)) {
		charge := run.Charges[number]
		charges[charge.Address] = append(charges[charge.Address], charge)
	}
	l.Log.Info("draining the journal of an earlier run", "customers", len(charges))
	for addresses := range slices.Chunk(slices.Sorted(maps.Keys(charges)), maxGroup) {
		err := l.edit(ctx, func(e *editor) error {
			return e.updateEach(addresses, func(i int, t *rules.Tab) error {
				return e.replay(t, addresses[i], run.Run, charges[addresses[i]])
			})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (e *editor) replay(t *rules.Tab, address, run string, charges []journal.Charge) error {
	d := rules.Drain{Run: run, Mark: rules.Mark{Replayed: true}}
	for _, charge := range charges {
		// A restore takes the marks back, but a debit that it lost may have had the charge.
		mayBeDebited := time.Unix(0, charge.At).Unix() <= t.RecoveredThrough
		if charge.Amount > 0 && !mayBeDebited && !t.Marks[run].Includes(charge.Number) {
			d.Usage = addUsage(d.Usage, usageOf(charge))
		}
	}
	limits, err := e.limits(address)
	if err != nil {
		return err
	}
	t.Order.Drop(run)
	return e.drain(t, d, limits)
}

// drain also drops the marks of runs that are over, when it adds a new one.
func (e *editor) drain(t *rules.Tab, d rules.Drain, limits rules.Limits) error {
	if _, known := t.Marks[d.Run]; !known && len(d.Usage) > 0 {
		for run := range t.Marks {
			drained, err := isDrained(e.ctx, e, run)
			if err != nil {
				return err
			}
			if drained {
				delete(t.Marks, run)
			}
		}
	}
	return t.Drain(d, limits, e.now, e.terms)
}

func isDrained(ctx context.Context, q store.Querier, run string) (drained bool, err error) {
	err = q.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM drained_runs WHERE run = $1)`, run).Scan(&drained)
	return drained, err
}

// retire deletes a journal that is drained. A copy of it, as from a backup, then charges nothing.
func (l *Ledger) retire(ctx context.Context, run *journal.Run) error {
	err := l.DB.WriteRows(ctx, func(tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, `INSERT INTO drained_runs VALUES ($1) ON CONFLICT DO NOTHING`, run.Run)
		return err
	})
	if err != nil {
		return fmt.Errorf("retiring %s: %w", strings.Join(run.Files, ", "), err)
	}
	return run.Remove()
}
