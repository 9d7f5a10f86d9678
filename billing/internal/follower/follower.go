// Package follower reads a chain's blocks into the books. Any number of
// followers may share a database, and any may be killed at any moment.
package follower

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

const (
	pollInterval     = time.Second
	progressInterval = 2 * time.Second
	// changesPerCommit keeps a run of full blocks from holding SQLite's one write lock for long.
	changesPerCommit = 5000
)

// These end the messages of a follower that cannot go on, and say what to do.
var (
	// ErrDiverged means that the node lacks blocks that the database has read.
	ErrDiverged = errors.New("if the node is syncing, wait; if it was restored from a backup, run `ephemeral-billing recover`; " +
		"if it is another chain's, name the right one with --node")
	// ErrPruned means that the node has dropped blocks that the database has yet to read.
	ErrPruned = errors.New("use a node that has every block since, " +
		"or run `ephemeral-billing reindex` to forget the history and start from what this node has")
)

// Follower keeps one database up with one node.
type Follower struct {
	// OnProgress is called every few seconds of a long catch-up, and at its end.
	// It logs, unless it is replaced before the first use.
	OnProgress func(Progress)

	db    *store.DB
	chain *client.Client
	log   *slog.Logger
	wake  chan struct{}

	mu        sync.Mutex
	progress  Progress
	nextRound chan struct{} // Closed at the end of the next round of Run to begin.
}

// Progress is how the last catch-up stands.
type Progress struct {
	// Height is the last block in the books, and Target the node's last.
	Height, Target int64
	// Err is why it failed.
	Err error
}

// New returns a follower, which does nothing until it is told to.
func New(db *store.DB, chain *client.Client, log *slog.Logger) *Follower {
	return &Follower{db: db, chain: chain, log: log, wake: make(chan struct{}, 1), nextRound: make(chan struct{}),
		OnProgress: func(p Progress) { log.Info("reading blocks", "height", p.Height, "target", p.Target) }}
}

// CatchUp returns once the books have every block that the node had at the call.
func (f *Follower) CatchUp(ctx context.Context) error {
	err := f.catchUp(ctx)
	if ctx.Err() == nil {
		f.mu.Lock()
		f.progress.Err = err
		f.mu.Unlock()
	}
	return err
}

func (f *Follower) catchUp(ctx context.Context) error {
	cursor, err := books.ReadCursor(ctx, f.db)
	if errors.Is(err, books.ErrNotStarted) {
		cursor, err = f.start(ctx, cursor)
	}
	if err != nil {
		return err
	}
	target, err := f.chain.Height(ctx)
	if err != nil {
		return fmt.Errorf("asking the node for its height: %w", err)
	}
	if target < cursor.Height {
		return fmt.Errorf("the node is at block %d, behind the database's %d: %w", target, cursor.Height, ErrDiverged)
	}

	long, reported := target-cursor.Height > 10*window, time.Now()
	for reports := 0; ; {
		progress := Progress{Height: cursor.Height, Target: max(target, cursor.Height)}
		f.mu.Lock()
		f.progress = progress
		f.mu.Unlock()
		done := cursor.Height >= target
		if long && reports == 0 || time.Since(reported) >= progressInterval || done && reports > 0 {
			f.OnProgress(progress)
			reports, reported = reports+1, time.Now()
		}
		if done {
			return nil
		}
		cursor, err = f.step(ctx, cursor, target)
		if err != nil {
			return err
		}
	}
}

// step moves the books on by a window of blocks, unless another follower does first.
func (f *Follower) step(ctx context.Context, cursor books.Cursor, target int64) (books.Cursor, error) {
	blocks, err := readBlocks(ctx, f.chain, cursor, target)
	if err != nil {
		earliest, statusErr := f.chain.EarliestHeight(ctx)
		switch {
		case statusErr != nil || earliest <= cursor.Height+1:
			return cursor, err
		case cursor.Height == cursor.StartHeight:
			// The node pruned on while the books were begun, and they have nothing to lose.
			return f.start(ctx, cursor)
		}
		return cursor, fmt.Errorf("the database ends at block %d, and the node has pruned those before %d: %w", cursor.Height,
			earliest, ErrPruned)
	}
	for len(blocks) > 0 && err == nil {
		n := 0
		for changes := 0; n < len(blocks) && changes < changesPerCommit; n++ {
			changes += len(blocks[n].Changes)
		}
		cursor, err = books.Apply(ctx, f.db, cursor, blocks[:n])
		blocks = blocks[n:]
	}
	if errors.Is(err, books.ErrMoved) {
		return books.ReadCursor(ctx, f.db)
	}
	return cursor, err
}

// Reindex forgets the books and begins them again: with the state after a block
// or, if height is zero, as far back as the node goes.
func (f *Follower) Reindex(ctx context.Context, height int64) error {
	snapshot, err := readStart(ctx, f.chain, height)
	if err != nil {
		return err
	}
	for {
		old, err := books.ReadCursor(ctx, f.db)
		if err == nil || errors.Is(err, books.ErrNotStarted) {
			err = books.Start(ctx, f.db, old, snapshot)
		}
		if !errors.Is(err, books.ErrMoved) {
			return err
		}
	}
}

func (f *Follower) start(ctx context.Context, old books.Cursor) (books.Cursor, error) {
	snapshot, err := readStart(ctx, f.chain, 0)
	if err == nil {
		err = books.Start(ctx, f.db, old, snapshot)
	}
	if err != nil && !errors.Is(err, books.ErrMoved) {
		return old, err
	}
	return books.ReadCursor(ctx, f.db)
}

// Run catches up every second until ctx ends. It logs a failure once, and tries again.
func (f *Follower) Run(ctx context.Context) {
	fault := loop.Fault{Name: "following the chain", Log: f.log}
	for {
		f.mu.Lock()
		round := f.nextRound
		f.nextRound = make(chan struct{})
		f.mu.Unlock()

		err := f.CatchUp(ctx)
		close(round)
		if ctx.Err() != nil {
			return
		}
		fault.Set(err)

		select {
		case <-ctx.Done():
		case <-f.wake:
		case <-time.After(pollInterval):
		}
	}
}

// Refresh has Run catch up now, and waits for that until ctx ends. Callers that
// wait together share one round.
func (f *Follower) Refresh(ctx context.Context) {
	f.mu.Lock()
	round := f.nextRound
	f.mu.Unlock()
	loop.Wake(f.wake)
	select {
	case <-round:
	case <-ctx.Done():
	}
}

// Progress returns how the last catch-up stands.
func (f *Follower) Progress() Progress {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.progress
}
