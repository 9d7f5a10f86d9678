package ledger

import (
	"context"
	"fmt"
	"time"

	"cosmossdk.io/collections"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Audit is one pass over the whole store. It trusts nothing that it reads, and
// carries on past each fault. No block runs it, so its loops are unbounded.
type Audit struct {
	// Denoms are those with a readable header, in order of name.
	Denoms []Denom
	// Findings say what is wrong, in a repeatable order.
	Findings []string
	// Err is a failure of the store itself.
	Err error

	ctx    context.Context
	ledger *Ledger
	now    time.Time
	byID   map[uint64]*tally
}

// tally is what the pass has learned of one denom.
type tally struct {
	Denom
	scheduled   bool // its schedule can be computed with
	queued      map[owner]bool
	owned       sums           // in accounts, escrows and holds
	parts       map[owner]sums // what each stored sum should be
	paged       bucket.Book    // in its pages
	firstQueued int64
	lastQueued  int64
	firstHold   int64 // when the first in its queue of holds is due back
}

func (t *tally) part(sum owner) sums {
	if t.parts[sum] == nil {
		t.parts[sum] = sums{}
	}
	return t.parts[sum]
}

// Audit checks the ledger's invariants at the stored clock.
func (l *Ledger) Audit(ctx context.Context) *Audit {
	a := &Audit{ctx: ctx, ledger: l, byID: map[uint64]*tally{}}
	var err error
	a.now, err = l.Clock(ctx)
	if err != nil {
		a.Findf("the clock cannot be read: %v", err)
	}
	a.headers()
	a.bookQueue()
	a.accounts()
	a.escrows()
	a.holds()
	a.sums()
	a.pages()
	a.totals()
	return a
}

// Findf adds a finding.
func (a *Audit) Findf(format string, args ...any) {
	a.Findings = append(a.Findings, fmt.Sprintf(format, args...))
}

// Denom returns the denom that an entry refers to, or reports that there is none.
func (a *Audit) Denom(id uint64, entry string) (Denom, bool) {
	if t := a.tally(id, entry); t != nil {
		return t.Denom, true
	}
	return Denom{}, false
}

func (a *Audit) tally(id uint64, entry string) *tally {
	t := a.byID[id]
	if t == nil {
		a.Findf("%s belongs to denom %d, which does not exist", entry, id)
	}
	return t
}

// FindInDenomf adds a finding about a denom.
func (a *Audit) FindInDenomf(d Denom, format string, args ...any) {
	a.Findf("denom %s: %s", text.Quote(d.Name), fmt.Sprintf(format, args...))
}

// Has is a look-up whose failure goes to Err.
func Has[K any](a *Audit, has func(context.Context, K) (bool, error), key K) bool {
	found, err := has(a.ctx, key)
	if err != nil {
		a.Err = err
	}
	return found
}

// Each visits every entry that decodes, and reports the others.
func Each[K, V any](a *Audit, in collections.Map[K, V], visit func(K, V)) {
	entries, err := in.Iterate(a.ctx, nil)
	if err != nil {
		a.Err = err
		return
	}
	defer entries.Close()
	for n := 1; entries.Valid(); entries.Next() {
		if entry, err := decode(entries); err != nil {
			a.Findf("entry %d of %s cannot be read: %s", n, in.GetName(), text.Quote(err.Error()))
		} else {
			visit(entry.Key, entry.Value)
		}
		n++
	}
}

// EachKey is Each for a set.
func EachKey[K any](a *Audit, in collections.KeySet[K], visit func(K)) {
	Each(a, collections.Map[K, collections.NoValue](in), func(key K, _ collections.NoValue) { visit(key) })
}

func decode[K, V any](entries collections.Iterator[K, V]) (entry collections.KeyValue[K, V], err error) {
	defer func() {
		// Some of the SDK's key codecs index past the end of a short key.
		if r := recover(); r != nil {
			err = fmt.Errorf("%v", r)
		}
	}()
	return entries.KeyValue()
}

func (a *Audit) headers() {
	l := a.ledger
	lastID, err := l.nextID.Peek(a.ctx)
	if err != nil {
		a.Findf("the last denom id cannot be read: %v", err)
	}
	Each(a, l.headers, func(name string, header state.Header) {
		d := Denom{Header: header, Name: name, Now: a.now}
		if other := a.byID[d.ID]; other != nil {
			a.FindInDenomf(d, "it shares the id %d with %s", d.ID, text.Quote(other.Name))
			return
		}
		if d.ID == 0 || d.ID > lastID {
			a.FindInDenomf(d, "its id is %d, and ids from 1 to %d have been given out", d.ID, lastID)
		}
		if listed, _ := l.names.Get(a.ctx, d.ID); listed != name {
			a.FindInDenomf(d, "its id %d is listed under the name %s", d.ID, text.Quote(listed))
		}
		// The keeper names what is wrong with a schedule.
		scheduled := d.IsVoucher() || types.ValidateSchedule(d.TtlSeconds, d.Buckets, types.MaxRecordsLimit) == nil
		a.byID[d.ID] = &tally{
			Denom: d, scheduled: scheduled, queued: map[owner]bool{}, owned: sums{}, parts: map[owner]sums{},
			firstQueued: bucket.Never, firstHold: bucket.Never,
		}
		a.Denoms = append(a.Denoms, d)
	})
	Each(a, l.names, func(id uint64, name string) { a.tally(id, "the name "+text.Quote(name)) })
}
