// Package tab charges customers at once, and settles with the chain later. What
// has not reached the chain is a customer's tab, which lives in the database that
// replicas share. Package rules, below it, has the arithmetic.
//
// A Ledger keeps the tabs of one denom. It looks at the chain (look.go, watch.go,
// moves.go), changes tabs in transactions (edit.go), and turns them into debits (settle.go).
// A Pool is one meter's leases, from which requests are paid in memory
// (charge.go). It renews them (renew.go) and journals its charges (replay.go).
package tab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// Config describes a ledger. DB, Chain and Denom are required, and package meter
// documents the durations.
type Config struct {
	DB *store.DB
	// Chain has a burner's key, or else none, and the ledger then settles nothing.
	Chain *client.Client
	Denom string
	// Now is the clock, by default the machine's.
	Now func() time.Time

	HoldFor, Idle, SettleEvery, Wait time.Duration

	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Ledger is safe for concurrent use, and any number may share a database.
type Ledger struct {
	Config
	// id names the database in references and journals.
	id      string
	terms   rules.Terms
	metrics metrics
	watch   watcher
	moves   moveCache
	// pool is this process's meter, if it has one.
	pool atomic.Pointer[Pool]

	// ctx ends the goroutines that running counts.
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
	changes chan *change
	queries chan struct{}

	// settleTurn is held for a round of settling, which alone uses batchRows and checkedAt.
	settleTurn chan struct{}
	batchRows  int
	checkedAt  time.Time

	// node is why queries fail, and blocks why transactions wait. role is why the
	// chain would take no charge, and sending why it takes no transaction at all.
	node, blocks, role, sending, settling loop.Fault
}

// Open starts a ledger, which the caller must Close. The context bounds only the start.
func Open(ctx context.Context, config Config) (_ *Ledger, err error) {
	config.HoldFor = cmp.Or(config.HoldFor, 10*time.Minute)
	config.Idle = cmp.Or(config.Idle, time.Minute)
	config.Wait = cmp.Or(config.Wait, 20*time.Second)
	config.Log = cmp.Or(config.Log, slog.Default())
	config.Metrics = cmp.Or[prometheus.Registerer](config.Metrics, prometheus.NewRegistry())
	if config.Now == nil {
		config.Now = time.Now
	}
	l := &Ledger{
		Config:     config,
		terms:      rules.Terms{HoldFor: seconds(config.HoldFor), Idle: seconds(config.Idle), SettleEvery: seconds(config.SettleEvery)},
		watch:      watcher{controlsChanged: make(chan struct{}, 1)},
		changes:    make(chan *change, maxGroup),
		queries:    make(chan struct{}, maxQueries),
		settleTurn: make(chan struct{}, 1),
		batchRows:  maxBatchRows,
		node:       loop.Fault{Name: "the chain", Log: config.Log},
		blocks:     loop.Fault{Name: "the chain", Log: config.Log},
		role:       loop.Fault{Name: "charging", Log: config.Log},
		sending:    loop.Fault{Name: "sending", Log: config.Log},
		settling:   loop.Fault{Name: "settling", Log: config.Log},
	}
	l.id, err = identify(ctx, config.DB, config.Denom)
	if err != nil {
		return nil, err
	}
	if err := l.registerMetrics(); err != nil {
		return nil, err
	}
	l.node.Set(l.CatchUp(ctx))

	l.ctx, l.stop = context.WithCancel(context.WithoutCancel(ctx))
	for range writers {
		l.running.Go(l.writeForever)
	}
	l.running.Go(func() { loop.Every(l.ctx, watchPause, &l.node, l.CatchUp) })
	if l.Chain.Address() != "" {
		l.running.Go(l.probeForever)
		l.running.Go(func() { loop.Every(l.ctx, settlePause, &l.settling, l.SettleDue) })
	}
	return l, nil
}

// seconds rounds up.
func seconds(d time.Duration) int64 { return int64((d + time.Second - 1) / time.Second) }

// now is the time by which units and holds lapse: the later of the clock's, which
// goes on while the chain is halted, and the chain's.
func (l *Ledger) now() time.Time {
	return time.Unix(0, max(l.Now().UnixNano(), l.watch.blockTime.Load()))
}

// Ready returns why usage could not reach the chain now, if there is a reason.
func (l *Ledger) Ready() error {
	return cmp.Or(l.node.Err(), l.blocks.Err(), l.role.Err(), l.sending.Err(), l.settling.Err())
}

// Close settles every tab and releases the holds. If ctx ends first, the database
// keeps the rest for the next start.
func (l *Ledger) Close(ctx context.Context) (err error) {
	for l.Chain.Address() != "" {
		err = l.settle(ctx, true)
		if err == nil || errors.As(err, new(*Mismatch)) || !loop.Sleep(ctx, settlePause/5) {
			break
		}
	}
	if err != nil {
		err = fmt.Errorf("usage and holds are not settled, and the next start will do it: %w", errors.Join(err, l.Ready()))
	}
	l.Abandon()
	return err
}

// Abandon stops the ledger with nothing more settled.
func (l *Ledger) Abandon() {
	l.stop()
	l.running.Wait()
}
