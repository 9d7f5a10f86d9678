package tab

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

const (
	// Changes that wait together share a transaction, and so one write to the disk.
	maxGroup = 256
	writers  = 4

	editTimeout = 30 * time.Second
)

var errStopped = errors.New("the ledger has stopped")

// editor is one transaction on tabs. To avoid deadlocks it must take the row of
// the denom's settling first, if at all, and then tabs in order of address.
type editor struct {
	store.Querier
	ctx       context.Context
	denom     string
	forUpdate string
	clock     func() time.Time
	now       int64
	terms     rules.Terms
	settled   settledUnits
	// setsDue stores the time of the next debit even where the tab has not changed.
	setsDue bool
}

// edit commits work, and then counts what it settled.
func (l *Ledger) edit(ctx context.Context, work func(*editor) error) error {
	ctx, cancel := context.WithTimeout(ctx, editTimeout)
	defer cancel()
	e := &editor{ctx: ctx, denom: l.Denom, forUpdate: l.DB.ForUpdate(), clock: l.now, terms: l.terms}
	err := l.DB.WriteRows(ctx, func(tx *sql.Tx) error {
		e.Querier, e.now = l.DB.Prepared(tx), l.now().Unix()
		return work(e)
	})
	if err == nil {
		l.countSettled(e.settled)
	}
	return err
}

const selectTab = `SELECT state FROM tabs WHERE denom = $1 AND address = $2`

// Read returns a customer's tab, which is empty if they have none.
func Read(ctx context.Context, q store.Querier, denom, address string) (*rules.Tab, error) {
	state := "{}"
	if err := q.QueryRowContext(ctx, selectTab, denom, address).Scan(&state); err != nil && !errors.Is(err, sql.ErrNoRows) {
		return nil, err
	}
	return decode(state)
}

// decode reads the column state of the table tabs.
func decode(state string) (*rules.Tab, error) {
	t := new(rules.Tab)
	return t, json.Unmarshal([]byte(state), t)
}

// lockTab returns the stored state of a tab, which it makes if there is none.
func lockTab(ctx context.Context, q store.Querier, forUpdate, denom, address string) (state string, err error) {
	err = q.QueryRowContext(ctx, selectTab+forUpdate, denom, address).Scan(&state)
	if !errors.Is(err, sql.ErrNoRows) {
		return state, err
	}
	const insert = `INSERT INTO tabs (denom, address, state, owed) VALUES ($1, $2, '{}', '0') ON CONFLICT DO NOTHING`
	if _, err := q.ExecContext(ctx, insert, denom, address); err != nil {
		return "", err
	}
	err = q.QueryRowContext(ctx, selectTab+forUpdate, denom, address).Scan(&state)
	return state, err
}

// update locks a tab, changes it, and stores it with its effects.
func (e *editor) update(address string, apply func(*rules.Tab) error) error {
	before, err := lockTab(e.ctx, e, e.forUpdate, e.denom, address)
	if err != nil {
		return err
	}
	e.now = e.clock().Unix() // The lock may have taken a while.
	t, err := decode(before)
	if err != nil {
		return fmt.Errorf("the tab of %s: %w", address, err)
	}
	if err := apply(t); err != nil {
		return err
	}
	if err := e.saveEffects(address, t.Effects); err != nil {
		return err
	}
	after, err := json.Marshal(t)
	if err != nil || string(after) == before && !e.setsDue {
		return err
	}
	var due sql.NullInt64
	due.Int64, due.Valid = t.DueAt("", e.now, e.terms)
	owed := t.Owed.Sum()
	_, err = e.ExecContext(e.ctx, `UPDATE tabs SET state = $3, owed = $4, due_at = $5 WHERE denom = $1 AND address = $2`,
		e.denom, address, string(after), owed.Dec(), due)
	return err
}

// change is an update that waits for a writer.
type change struct {
	address string
	apply   func(*editor, *rules.Tab) error
	done    chan error
}

// change updates one tab, in a transaction that others may share. If that fails,
// apply runs again in one of its own, even where the first may have committed.
func (l *Ledger) change(address string, apply func(*editor, *rules.Tab) error) error {
	c := &change{address: address, apply: apply, done: make(chan error, 1)}
	select {
	case l.changes <- c:
	case <-l.ctx.Done():
	}
	select {
	case err := <-c.done:
		return err
	case <-l.ctx.Done():
		return errStopped
	}
}

func (l *Ledger) writeForever() {
	for {
		select {
		case <-l.ctx.Done():
			return
		case first := <-l.changes:
			l.writeGroup([]*change{first})
		}
	}
}

func (l *Ledger) writeGroup(group []*change) {
	err := l.edit(l.ctx, func(e *editor) error {
		group = l.fill(group)
		slices.SortStableFunc(group, func(a, b *change) int { return strings.Compare(a.address, b.address) })
		return e.applyAll(group)
	})
	if err != nil && len(group) > 1 && !errors.Is(err, context.DeadlineExceeded) {
		for _, c := range group {
			c.done <- l.edit(l.ctx, func(e *editor) error { return e.applyAll([]*change{c}) })
		}
		return
	}
	for _, c := range group {
		c.done <- err
	}
}

// fill adds the changes that are waiting.
func (l *Ledger) fill(group []*change) []*change {
	for len(group) < maxGroup {
		select {
		case c := <-l.changes:
			group = append(group, c)
		default:
			return group
		}
	}
	return group
}

func (e *editor) applyAll(group []*change) error {
	for _, c := range group {
		if err := e.update(c.address, func(t *rules.Tab) error { return c.apply(e, t) }); err != nil {
			return err
		}
	}
	return nil
}
