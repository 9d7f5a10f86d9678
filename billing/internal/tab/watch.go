package tab

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

const (
	watchPause = 200 * time.Millisecond
	// Past either limit, the watcher forgets what it knew and starts from the latest block.
	maxBlocksBehind = 200
	maxTouched      = 100_000
)

// watcher knows which accounts recent blocks have touched, so that the others
// need no query. It needs no history: what it does not know counts as touched.
type watcher struct {
	// blockTime is the latest block's. All of these times are in nanoseconds.
	blockTime atomic.Int64
	// controlsChanged is woken by any event that moves no units, such as a pause.
	controlsChanged chan struct{}

	catchingUp sync.Mutex
	height     int64
	advancedAt time.Time

	mu      sync.RWMutex
	since   int64
	touched map[string]int64
	// disturbed are the accounts from which others have burned or extended units.
	disturbed []string
}

// isUntouched reports whether no block since a time has changed an account.
func (w *watcher) isUntouched(address string, since int64) bool {
	w.mu.RLock()
	defer w.mu.RUnlock()
	return w.touched != nil && since >= max(w.since, w.touched[address])
}

// CatchUp reads the blocks that have come since its last call, as the ledger does by itself several times a second.
func (l *Ledger) CatchUp(ctx context.Context) error {
	w := &l.watch
	w.catchingUp.Lock()
	defer w.catchingUp.Unlock()
	ctx, cancel := context.WithTimeout(ctx, l.Wait)
	defer cancel()
	// The height comes first, so that the time is no earlier than its block's.
	height, err := l.Chain.Height(ctx)
	if err != nil {
		return err
	}
	if height == w.height {
		if stalled := time.Since(w.advancedAt); stalled > l.Wait {
			l.blocks.Set(fmt.Errorf("no block has followed %d for %s", height, stalled.Round(time.Second)))
		}
		return nil
	}
	node, err := l.Chain.RPC().Status(ctx)
	if err != nil {
		return err
	}
	if node.SyncInfo.CatchingUp {
		return fmt.Errorf("the node is catching up, at block %d", height)
	}
	blockTime := node.SyncInfo.LatestBlockTime.UnixNano()
	touched, known := l.touchedIn(ctx, w.height, height)
	w.note(touched, known, blockTime)
	if height < w.height {
		l.moves.forget()
	}
	w.height, w.advancedAt = height, time.Now()
	w.blockTime.Store(blockTime)
	l.blocks.Set(nil)
	if pool := l.pool.Load(); pool != nil {
		pool.endLeases(touched)
	}
	return nil
}

func (l *Ledger) touchedIn(ctx context.Context, after, through int64) (all []string, known bool) {
	if after == 0 || through < after || through-after > maxBlocksBehind {
		return nil, false
	}
	for height := after + 1; height <= through; height++ {
		touched, moves, err := l.readBlock(ctx, height)
		if err != nil {
			return all, false
		}
		l.watch.noteDisturbed(moves)
		all = append(all, touched...)
	}
	return all, true
}

func (w *watcher) note(touched []string, known bool, blockTime int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !known || len(w.touched) > maxTouched {
		w.since, w.touched = blockTime, map[string]int64{}
		return
	}
	for _, address := range touched {
		w.touched[address] = blockTime
	}
}

func (w *watcher) noteDisturbed(moves blockMoves) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for address, ofAddress := range moves {
		takes := slices.ContainsFunc(ofAddress, func(move rules.Move) bool { return len(move.From) > 0 })
		if takes && len(w.disturbed) < maxTouched {
			w.disturbed = append(w.disturbed, address)
		}
	}
}

// refreshDisturbed looks at the tabs whose units others have burned or extended, so
// that the books show what is still owed. Their next debit would do it too.
func (l *Ledger) refreshDisturbed(ctx context.Context) error {
	l.watch.mu.Lock()
	disturbed := l.watch.disturbed
	l.watch.disturbed = nil
	l.watch.mu.Unlock()
	_, err := lookAtAll(ctx, disturbed, func(ctx context.Context, address string) (*rules.Look, error) {
		t, err := Read(ctx, l.DB, l.Denom, address)
		if err != nil || !t.HasClaims() {
			return nil, err
		}
		return nil, l.refresh(ctx, address)
	})
	return err
}
