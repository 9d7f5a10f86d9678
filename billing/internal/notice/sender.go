package notice

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/store"
)

const (
	lock = "notices"

	atOnce = 8
	// A sender that dies while it posts leaves its notices to others after this long.
	claimSeconds = 2 * int64(postTimeout/time.Second)
	// Pauses double from two seconds to an hour, so these attempts take three days.
	maxAttempts  = 84
	longestPause = 3600
)

// Sender queues each notice once, and delivers it at least once. Any number may
// share a database, and any may be killed at any moment. The caller keeps the
// books up with a follower.
type Sender struct {
	db       *store.DB
	rules    Rules
	endpoint *Endpoint
	log      *slog.Logger
	now      func() time.Time
	// queued are the notices of the last search, which need not be written again.
	queued map[string]bool
}

// NewSender returns a sender of one denom's notices.
func NewSender(db *store.DB, rules Rules, endpoint *Endpoint, log *slog.Logger) *Sender {
	return &Sender{db: db, rules: rules, endpoint: endpoint, log: log, now: time.Now}
}

// Run works until ctx ends. A slow server does not hold up the search, or a
// condition could come and go unseen.
func (s *Sender) Run(ctx context.Context) {
	var searching sync.WaitGroup
	defer searching.Wait()
	searching.Go(func() { loop.Every(ctx, time.Second, &loop.Fault{Name: "finding notices", Log: s.log}, s.queueAndRest) })
	loop.Every(ctx, time.Second, &loop.Fault{Name: "delivering notices", Log: s.log}, s.deliver)
}

// queueAndRest leaves the database alone for nine times as long as the search took, since that reads every holder.
func (s *Sender) queueAndRest(ctx context.Context) error {
	began := time.Now()
	err := s.queue(ctx)
	loop.Sleep(ctx, min(9*time.Since(began), time.Minute))
	if errors.Is(err, books.ErrNotStarted) {
		return nil
	}
	return err
}

// Once queues the notices that hold, tries those that are due, and fails if any are left.
func (s *Sender) Once(ctx context.Context) error {
	if err := errors.Join(s.queue(ctx), s.deliver(ctx)); err != nil {
		return err
	}
	var left int64
	var problem string
	err := s.db.QueryRowContext(ctx, `SELECT COUNT(*), COALESCE(MAX(problem), '') FROM notices WHERE denom = $1 AND next_try IS NOT NULL`,
		s.rules.Denom).Scan(&left, &problem)
	if err == nil && left > 0 {
		return fmt.Errorf("notices wait for another try (%d): %s", left, problem)
	}
	return err
}

// event is the body of a webhook.
type event struct {
	Type      string    `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	Data      Notice    `json:"data"`
}

// queue fixes the body of each new notice, so that every attempt sends the same.
func (s *Sender) queue(ctx context.Context) error {
	var through int64
	err := s.db.QueryRowContext(ctx, `SELECT COALESCE(MAX(through), 0) FROM notified_lapses WHERE denom = $1`, s.rules.Denom).Scan(&through)
	if err != nil {
		return err
	}
	noticed, err := store.Select(ctx, s.db, store.ScanOne[Kind], `SELECT kind FROM noticed_kinds WHERE denom = $1`, s.rules.Denom)
	if err != nil {
		return err
	}
	// What happened before the first search for its kind is no news.
	past := slices.DeleteFunc([]Kind{Exhausted, Lapsed}, func(kind Kind) bool {
		return slices.Contains(noticed, kind) || !slices.Contains(s.rules.Kinds, kind)
	})
	found, err := find(ctx, s.db, s.rules, through)
	if err != nil {
		return err
	}
	ids := make(map[string]bool, len(found.notices))
	for _, n := range found.notices {
		ids[n.ID] = true
	}
	for fresh := range slices.Chunk(slices.DeleteFunc(found.notices, func(n Notice) bool { return s.queued[n.ID] }), 500) {
		if err := s.db.Write(ctx, lock, func(tx *sql.Tx) error { return s.insert(ctx, tx, fresh, found.at, past) }); err != nil {
			return err
		}
	}
	s.queued = ids
	for _, kind := range past {
		_, err := s.db.ExecContext(ctx, `INSERT INTO noticed_kinds VALUES ($1, $2) ON CONFLICT DO NOTHING`, s.rules.Denom, kind)
		if err != nil {
			return err
		}
	}
	if found.lapsesThrough == through || !slices.Contains(s.rules.Kinds, Lapsed) {
		return nil
	}
	_, err = s.db.ExecContext(ctx, `INSERT INTO notified_lapses VALUES ($1, $2)
		ON CONFLICT (denom) DO UPDATE SET through = excluded.through`,
		s.rules.Denom, found.lapsesThrough)
	return err
}

// insert stores the notices of the kinds that are past as if they had been delivered.
func (s *Sender) insert(ctx context.Context, tx *sql.Tx, notices []Notice, at time.Time, past []Kind) error {
	for _, n := range notices {
		if err := n.name(ctx, tx); err != nil {
			return err
		}
		body, err := json.Marshal(&event{"credits." + string(n.Kind), at, n})
		if err != nil {
			return err
		}
		nextTry := sql.NullInt64{Int64: s.now().Unix(), Valid: !slices.Contains(past, n.Kind)}
		_, err = tx.ExecContext(ctx, `INSERT INTO notices VALUES ($1, $2, $3, 0, $4, '') ON CONFLICT DO NOTHING`,
			n.ID, n.Denom, string(body), nextTry)
		if err != nil {
			return err
		}
	}
	return nil
}

// attempt is one try at one notice.
type attempt struct {
	id, body   string
	number     int64
	retryAfter int64
	err        error
	// outdated means that the notice was no longer true, and was not sent.
	outdated bool
}

// deliver tries each notice that was due at the call.
func (s *Sender) deliver(ctx context.Context) error {
	due := s.now().Unix()
	for {
		claimed, err := s.claim(ctx, due)
		if err != nil || len(claimed) == 0 {
			return err
		}
		var posting sync.WaitGroup
		for _, a := range claimed {
			posting.Go(func() { a.err = s.try(ctx, a) })
		}
		posting.Wait()
		// What the server has taken is recorded even while the sender stops.
		if err := s.record(context.WithoutCancel(ctx), claimed); err != nil {
			return err
		}
	}
}

// try posts a notice, unless something such as a top-up has overtaken it.
func (s *Sender) try(ctx context.Context, a *attempt) error {
	var e event
	if err := json.Unmarshal([]byte(a.body), &e); err != nil {
		return err
	}
	err := books.Read(ctx, s.db, func(v *books.View) error {
		holds, err := s.rules.stillHolds(ctx, v, e.Data)
		a.outdated = err == nil && !holds
		return err
	})
	if err == nil && !a.outdated {
		a.retryAfter, err = s.endpoint.post(ctx, a.id, a.body, s.now())
	}
	return err
}

func (s *Sender) claim(ctx context.Context, due int64) (claimed []*attempt, err error) {
	err = s.db.Write(ctx, lock, func(tx *sql.Tx) error {
		claimed, err = store.Select(ctx, tx, func(row *sql.Rows) (*attempt, error) {
			a := new(attempt)
			return a, row.Scan(&a.id, &a.body, &a.number)
		}, `UPDATE notices SET attempts = attempts + 1, next_try = $1
			WHERE id IN (SELECT id FROM notices WHERE denom = $2 AND next_try <= $3 ORDER BY next_try LIMIT $4)
			RETURNING id, body, attempts`,
			s.now().Unix()+claimSeconds, s.rules.Denom, due, atOnce)
		return err
	})
	return claimed, err
}

func (s *Sender) record(ctx context.Context, attempts []*attempt) error {
	return s.db.Write(ctx, lock, func(tx *sql.Tx) error {
		for _, a := range attempts {
			var nextTry sql.NullInt64
			body, problem := "", ""
			if a.err != nil {
				body, problem = a.body, strings.ToValidUTF8(a.err.Error(), "")
			}
			switch {
			case a.outdated:
				s.log.Info("dropped a notice that no longer holds", "id", a.id)
			case a.err == nil:
				s.log.Info("delivered a notice", "id", a.id, "attempt", a.number)
			case a.number >= maxAttempts:
				s.log.Error("gave up on a notice", "id", a.id, "error", problem, "body", a.body)
			default:
				pause := min(max(1<<min(a.number, 12), a.retryAfter), longestPause)
				nextTry = sql.NullInt64{Int64: s.now().Unix() + pause, Valid: true}
				s.log.Warn("cannot deliver a notice yet", "id", a.id, "attempt", a.number, "error", problem, "retry_in_seconds", pause)
			}
			_, err := tx.ExecContext(ctx, `UPDATE notices SET next_try = $1, body = $2, problem = $3
				WHERE id = $4 AND next_try IS NOT NULL`,
				nextTry, body, problem, a.id)
			if err != nil {
				return err
			}
		}
		return nil
	})
}
