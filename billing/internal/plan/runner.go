package plan

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	pollInterval = 500 * time.Millisecond
	// maxSending lets the client fill several transactions for each block.
	maxSending   = 400
	longestPause = time.Minute
)

// Runner makes the grants that are due. Any number may share a database, and
// any may be killed at any moment. Rollovers wait for the books, which the
// caller keeps up with a follower.
type Runner struct {
	db    *store.DB
	chain *client.Client
	log   *slog.Logger

	writing sync.Mutex
	room    chan struct{}
	senders sync.WaitGroup

	// Pauses are this runner's own, so that one whose key may not mint delays no other.
	mu    sync.Mutex
	tries map[string]*try
}

// try is how this runner stands with one pending grant.
type try struct {
	sending   bool
	pause     time.Duration
	notBefore time.Time
	err       error
}

// NewRunner returns a runner that mints with the client's key.
func NewRunner(db *store.DB, chain *client.Client, log *slog.Logger) *Runner {
	return &Runner{db: db, chain: chain, log: log, room: make(chan struct{}, maxSending), tries: map[string]*try{}}
}

// Run grants until ctx ends. It logs a failure once, and tries again.
func (r *Runner) Run(ctx context.Context) {
	defer r.senders.Wait()
	for failure := ""; ; {
		switch err := r.round(ctx); {
		case err == nil:
			failure = ""
		case ctx.Err() == nil && err.Error() != failure:
			failure = err.Error()
			r.log.Error("cannot run the plans", "error", failure)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pollInterval):
		}
	}
}

// Once tries each grant that is due, and fails if any is still pending.
func (r *Runner) Once(ctx context.Context) error {
	err := r.round(ctx)
	r.senders.Wait()
	for _, t := range r.tries {
		return errors.Join(err, fmt.Errorf("grants are still pending (%d), one because %w", len(r.tries), t.err))
	}
	return err
}

// round fixes the grants that are due, and starts sending each pending one.
func (r *Runner) round(ctx context.Context) error {
	plans, err := List(ctx, r.db)
	if err != nil || len(plans) == 0 {
		return err
	}
	// Any denom's answer has the module's clock, which is what judges an expiry.
	denom, err := r.chain.Query().Denom(ctx, &types.QueryDenomRequest{Denom: plans[0].Denom})
	if err != nil {
		return err
	}
	now := denom.AsOf.Unix()
	// A fault in one step must not hold up the grants of the others.
	return errors.Join(fixAllowances(ctx, r.db, now), fixRollovers(ctx, r.db, now), r.sendPending(ctx, now))
}

func (r *Runner) sendPending(ctx context.Context, now int64) error {
	for after := ""; ; {
		grants, err := pendingAfter(ctx, r.db, after)
		if err != nil || len(grants) == 0 {
			r.forgetStale()
			return err
		}
		for _, g := range grants {
			if after = g.Reference; !r.begin(g.Reference) {
				continue
			}
			r.room <- struct{}{}
			r.senders.Add(1)
			go func() {
				defer r.senders.Done()
				err := r.send(ctx, &g, now)
				if errors.Is(err, errTaken) {
					err = nil
				} else if err != nil && ctx.Err() == nil {
					r.noteProblem(ctx, &g, err)
				}
				r.end(g.Reference, err)
				<-r.room
			}()
		}
	}
}

// begin says whether to try a grant now, and if so marks it as being sent.
func (r *Runner) begin(reference string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	t := r.tries[reference]
	if t == nil {
		t = new(try)
		r.tries[reference] = t
	}
	if t.sending || time.Now().Before(t.notBefore) {
		return false
	}
	t.sending = true
	return true
}

func (r *Runner) end(reference string, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err == nil {
		delete(r.tries, reference)
		return
	}
	pause := min(max(2*r.tries[reference].pause, pollInterval), longestPause)
	r.tries[reference] = &try{pause: pause, notBefore: time.Now().Add(pause), err: err}
}

// forgetStale drops the tries that are long overdue, whose grants another runner has ended.
func (r *Runner) forgetStale() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for reference, t := range r.tries {
		if !t.sending && time.Since(t.notBefore) > time.Hour {
			delete(r.tries, reference)
		}
	}
}

func (r *Runner) about(g *Grant) *slog.Logger {
	return r.log.With("plan", g.Plan, "address", g.Address, "amount", g.Amount.Dec(), "period_end", time.Unix(g.End, 0).UTC())
}
