package tab

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	watchPause = 200 * time.Millisecond
	// Past either limit, the watcher forgets what it knew and starts from the latest block.
	maxBlocksBehind = 200
	maxTouched      = 100_000
	// maxBlocksSearched bounds the search for an extension, and the blocks remembered for it.
	maxBlocksSearched = 20_000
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

	mu         sync.RWMutex
	since      int64
	touched    map[string]int64
	extensions map[int64]map[string][]rules.Extension // by height and holder
	extended   []string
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
		touched, extensions, err := l.readBlock(ctx, height)
		if err != nil {
			return all, false
		}
		l.watch.noteExtended(extensions)
		all = append(all, touched...)
	}
	return all, true
}

// followExtensions looks at the tabs whose units have been extended, so that the
// books show their debt at its new expiry. Their next debit would do it too.
func (l *Ledger) followExtensions(ctx context.Context) error {
	l.watch.mu.Lock()
	extended := l.watch.extended
	l.watch.extended = nil
	l.watch.mu.Unlock()
	_, err := lookAtAll(ctx, extended, func(ctx context.Context, address string) (*rules.Look, error) {
		t, err := Read(ctx, l.DB, l.Denom, address)
		if err != nil || len(t.Owed) == 0 && len(t.Leases) == 0 {
			return nil, err
		}
		return nil, l.refresh(ctx, address)
	})
	return err
}

func (w *watcher) noteExtended(extensions map[string][]rules.Extension) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.extended) < maxTouched {
		w.extended = slices.AppendSeq(w.extended, maps.Keys(extensions))
	}
}

func (w *watcher) note(touched []string, known bool, blockTime int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !known || len(w.touched) > maxTouched {
		w.since, w.touched, w.extensions = blockTime, map[string]int64{}, nil
		return
	}
	for _, address := range touched {
		w.touched[address] = blockTime
	}
}

// blockEvents gives a block's events of the ledger's denom.
func (l *Ledger) blockEvents(ctx context.Context, height int64) ([]abci.Event, error) {
	results, err := l.Chain.RPC().BlockResults(ctx, &height)
	if err != nil {
		return nil, err
	}
	var events []abci.Event
	for _, tx := range results.TxsResults {
		events = append(events, tx.Events...)
	}
	return slices.DeleteFunc(append(events, results.FinalizeBlockEvents...), func(event abci.Event) bool {
		return !strings.HasPrefix(event.Type, "ephemeral_") || client.Attribute(event, types.AttributeKeyDenom) != l.Denom
	}), nil
}

// readBlock returns the accounts that a block touched, and its extensions, which it remembers.
func (l *Ledger) readBlock(ctx context.Context, height int64) (touched []string, extensions map[string][]rules.Extension, err error) {
	events, err := l.blockEvents(ctx, height)
	if err != nil {
		return nil, nil, err
	}
	for i, event := range events {
		for _, party := range []string{types.AttributeKeySender, types.AttributeKeyRecipient, types.AttributeKeyHolder} {
			if address := client.Attribute(event, party); address != "" {
				touched = append(touched, address)
			}
		}
		if client.Attribute(event, types.AttributeKeyAmount) == "" {
			loop.Wake(l.watch.controlsChanged)
		}
		// An extension is a burn of the old records, and then a refund of the new one.
		if i == 0 || event.Type != types.EventTypeRefund || client.Attribute(event, types.AttributeKeyExtension) != "true" {
			continue
		}
		from, fromErr := recordsOf(events[i-1])
		to, toErr := recordsOf(event)
		if err := errors.Join(fromErr, toErr); err != nil {
			return nil, nil, err
		}
		if extensions == nil {
			extensions = map[string][]rules.Extension{}
		}
		holder := client.Attribute(event, types.AttributeKeyRecipient)
		extensions[holder] = append(extensions[holder], rules.Extension{Height: height, From: from, To: to.FirstExpiry()})
	}
	l.watch.remember(height, extensions)
	return touched, extensions, nil
}

func (w *watcher) remember(height int64, extensions map[string][]rules.Extension) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.extensions == nil {
		w.extensions = map[int64]map[string][]rules.Extension{}
	}
	w.extensions[height] = extensions
	delete(w.extensions, height-maxBlocksSearched)
}

func recordsOf(event abci.Event) (units rules.Units, err error) {
	err = units.UnmarshalText([]byte(client.Attribute(event, types.AttributeKeyRecords)))
	return units, err
}

// extensions finds those of a customer's units in some blocks. Where the node no
// longer has the blocks there is no telling, and the operator bears the usage.
func (l *Ledger) extensions(ctx context.Context, address string, after, through int64) (found []rules.Extension, err error) {
	for height := max(after, through-maxBlocksSearched) + 1; height <= through; height++ {
		l.watch.mu.RLock()
		inBlock, known := l.watch.extensions[height]
		l.watch.mu.RUnlock()
		if !known {
			_, inBlock, err = l.readBlock(ctx, height)
		}
		if errors.Is(err, client.ErrNoAnswer) || ctx.Err() != nil {
			return nil, errors.Join(err, ctx.Err())
		}
		found = append(found, inBlock[address]...)
	}
	return found, nil
}
