package grant

import (
	"context"
	"fmt"
	"maps"
	"math"
	"sync"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/store"
)

const (
	// maxSweeping is enough to fill several transactions for each block.
	maxSweeping              = 8 * groupSize
	firstPause, longestPause = 500 * time.Millisecond, time.Minute
)

// sweep is how a sender stands with the pending grants that no caller waits for.
// Its pauses are its own, so that a sender whose key may not mint delays no other.
type sweep struct {
	room    chan struct{}
	sending sync.WaitGroup

	mu    sync.Mutex
	tries map[string]*try
}

type try struct {
	sending   bool
	pause     time.Duration
	notBefore time.Time
	err       error
}

// Sweep starts sending each pending grant that is due a try, and learns what became
// of the voids and extensions whose callers have gone.
func (s *Sender) Sweep(ctx context.Context) error {
	if err := s.startPending(ctx, time.Now().Unix()); err != nil {
		return err
	}
	return s.concludeAmendments(ctx, `at < $1`, time.Now().Add(-longestPause).Unix())
}

// Flush tries every pending grant, and fails if any is still pending then.
func (s *Sender) Flush(ctx context.Context) error {
	err := s.startPending(ctx, math.MaxInt64)
	s.sweep.sending.Wait()
	for _, t := range s.sweep.tries {
		return fmt.Errorf("grants are still pending (%d), one because %w", len(s.sweep.tries), t.err)
	}
	return err
}

func (s *Sender) startPending(ctx context.Context, now int64) error {
	s.sweep.forgetStale()
	for after := ""; ; {
		references, err := store.Select(ctx, s.db, store.ScanOne[string], `SELECT reference FROM grants
			WHERE state = 'pending' AND reference > $1 AND busy_until <= $2 ORDER BY reference LIMIT $3`, after, now, groupSize)
		if err != nil || len(references) == 0 {
			return err
		}
		after = references[len(references)-1]
		for _, reference := range references {
			if !s.sweep.begin(ctx, reference) {
				continue
			}
			s.sweep.sending.Go(func() {
				// It may have landed while the sweep waited for room.
				g, err := get(ctx, s.db, reference)
				if err == nil {
					_, err = s.await(ctx, g)
				}
				s.sweep.end(reference, err)
			})
		}
	}
}

// begin says whether to try a grant now, and if so marks it as being sent.
func (w *sweep) begin(ctx context.Context, reference string) bool {
	select {
	case w.room <- struct{}{}:
	case <-ctx.Done():
		return false
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	t := w.tries[reference]
	if t == nil {
		t = new(try)
		w.tries[reference] = t
	}
	if t.sending || time.Now().Before(t.notBefore) {
		<-w.room
		return false
	}
	t.sending = true
	return true
}

func (w *sweep) end(reference string, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	<-w.room
	if err == nil {
		delete(w.tries, reference)
		return
	}
	pause := min(max(2*w.tries[reference].pause, firstPause), longestPause)
	w.tries[reference] = &try{pause: pause, notBefore: time.Now().Add(pause), err: err}
}

// forgetStale drops the tries that are long overdue, whose grants another sender has ended.
func (w *sweep) forgetStale() {
	w.mu.Lock()
	defer w.mu.Unlock()
	maps.DeleteFunc(w.tries, func(_ string, t *try) bool { return !t.sending && time.Since(t.notBefore) > time.Hour })
}
