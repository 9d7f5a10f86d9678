package grant

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

const (
	lock = "grants"
	// groupSize bounds the grants in one write to the database, and in one operation on the chain.
	groupSize = 250
	// gatherTime is how long a mint waits for others to share its transaction.
	gatherTime = 50 * time.Millisecond
	// busyTime is how long other senders leave a caller's grant to the one that took the call.
	busyTime = 10 * time.Second
)

// Sender takes grants to the chain. Any number may share a database, with any
// keys, and any may be killed at any moment.
type Sender struct {
	db    *store.DB
	chain *client.Client
	log   *slog.Logger

	// ctx ends the work that running counts. A caller who leaves ends none of it.
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	inserts, mints      chan *job
	finishing, settling singleflight.Group
	sweep               sweep
}

// job is one grant's part in a group.
type job struct {
	*Grant
	customerID string
	done       chan error
}

// NewSender returns one that mints with the client's key, which the caller must Close.
func NewSender(db *store.DB, chain *client.Client, log *slog.Logger) *Sender {
	s := &Sender{db: db, chain: chain, log: log, inserts: make(chan *job, groupSize), mints: make(chan *job, groupSize)}
	s.sweep = sweep{room: make(chan struct{}, maxSweeping), tries: map[string]*try{}}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.running.Go(func() { s.serveGroups(s.inserts, 0, s.insertAll) })
	s.running.Go(func() {
		s.serveGroups(s.mints, gatherTime, func(jobs []*job) { s.running.Go(func() { s.mintAll(jobs, true) }) })
	})
	return s
}

// Close abandons what is under way, which the rows keep for the next sender.
func (s *Sender) Close() {
	s.stop()
	s.running.Wait()
}

// serveGroups hands work the jobs that are waiting, a pause after the first has come.
func (s *Sender) serveGroups(queue chan *job, pause time.Duration, work func([]*job)) {
	for {
		var group []*job
		select {
		case <-s.ctx.Done():
			return
		case first := <-queue:
			group = append(group, first)
		}
		if pause > 0 && len(queue) < groupSize-1 {
			loop.Sleep(s.ctx, pause)
		}
		for len(group) < groupSize && len(queue) > 0 {
			group = append(group, <-queue)
		}
		work(group)
	}
}

// submit waits for a grant's group, and gives the grant as that has left it.
func (s *Sender) submit(ctx context.Context, queue chan<- *job, g Grant, customerID string) (Grant, error) {
	own := g
	j := &job{Grant: &own, customerID: customerID, done: make(chan error, 1)}
	select {
	case queue <- j:
	case <-ctx.Done():
		return g, ctx.Err()
	}
	select {
	case err := <-j.done:
		return own, err
	case <-ctx.Done():
		return g, ctx.Err()
	}
}

// Put makes a caller's grant unless it has been made, and returns it once it has
// landed. It remembers the text of an id: customer, if it is given. After an error
// other than ErrConflict or ErrRefused, the grant may still land.
func (s *Sender) Put(ctx context.Context, t Terms, customerID string) (Grant, error) {
	g := Grant{Terms: t, Reference: referenceOf(kindGrant, t.Denom, t.Address, t.Name)}
	g, err := s.submit(ctx, s.inserts, g, customerID)
	if err == nil && g.Terms == t {
		g, err = s.await(ctx, g)
	}
	switch {
	case err != nil:
		return g, err
	case g.Terms != t, g.State == Missed && g.Problem == problemConflict:
		return g, ErrConflict
	case g.State == Missed:
		return g, fmt.Errorf("%w: %s", ErrRefused, g.Problem)
	}
	return g, nil
}

// insertAll gives each job the row of its name, new or not.
func (s *Sender) insertAll(jobs []*job) {
	rows := make([]Grant, len(jobs))
	err := s.db.Write(s.ctx, lock, func(tx *sql.Tx) (err error) {
		q := s.db.Prepared(tx)
		for i, j := range jobs {
			rows[i], err = insertOrGet(s.ctx, q, j)
			if err != nil {
				return err
			}
		}
		return nil
	})
	for i, j := range jobs {
		*j.Grant = rows[i]
		j.done <- err
	}
}

func insertOrGet(ctx context.Context, q store.Querier, j *job) (Grant, error) {
	written, err := insert(ctx, q, j.Reference, j.Terms, false, time.Now().Add(busyTime).Unix())
	switch {
	case err != nil:
		return Grant{}, err
	case len(written) == 0:
		return get(ctx, q, j.Reference)
	case j.customerID != "":
		err = store.RememberCustomer(ctx, q, j.Address, j.customerID)
	}
	return written[0], err
}

// await returns a grant once it is no longer pending, or why it still is.
func (s *Sender) await(ctx context.Context, g Grant) (Grant, error) {
	if g.State != Pending {
		return g, nil
	}
	finished := s.finishing.DoChan(g.Reference, func() (any, error) { return s.finish(g) })
	select {
	case result := <-finished:
		return result.Val.(Grant), result.Err
	case <-ctx.Done():
		return g, fmt.Errorf("it has not reached the chain yet: %w", ctx.Err())
	}
}

func (s *Sender) finish(g Grant) (_ Grant, err error) {
	for g.State == Pending && err == nil {
		g, err = s.send(g)
		if errors.Is(err, errTaken) {
			g, err = get(s.ctx, s.db, g.Reference)
		}
	}
	if err != nil && s.ctx.Err() == nil {
		s.noteProblem(g, err)
	}
	return g, err
}

// update saves all of some grants' rows or, with errTaken, none.
func (s *Sender) update(grants []*Grant, change func(i int, g *Grant)) error {
	changed := make([]Grant, len(grants))
	err := s.db.Write(s.ctx, lock, func(tx *sql.Tx) error {
		q := s.db.Prepared(tx)
		for i, g := range grants {
			changed[i] = *g
			change(i, &changed[i])
			if err := changed[i].save(s.ctx, q); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for i, g := range grants {
		*g = changed[i]
		g.revision++
	}
	return nil
}
