package tab

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/timebucket/ephemeral/billing/internal/journal"
	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	maxCustomers          = 100_000
	maxWaiting            = 10_000
	maxWaitingPerCustomer = 1_000

	tendPause = 200 * time.Millisecond
)

// Pool is the leases of one run of a meter. It is safe for concurrent use.
type Pool struct {
	ledger *Ledger
	// run is random. numbers gives each of its charges and leases a number.
	run     string
	numbers atomic.Uint64

	journalPath string
	journal     *journal.Journal
	unlock      func()
	sync        bool
	rotatedAt   time.Time
	disk        loop.Fault

	// ctx ends the goroutines that running counts.
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
	closing atomic.Bool

	waiting atomic.Int64
	served  prometheus.Counter
	waited  prometheus.Histogram

	mu        sync.RWMutex
	customers map[string]*customer
}

// OpenPool drains what earlier runs left in a directory of journals, and starts
// the ledger's one pool. With sync, each charge waits for the disk.
func (l *Ledger) OpenPool(ctx context.Context, dir string, sync bool) (_ *Pool, err error) {
	// A pause passes by itself, and so does an outage, so neither stops a start.
	if err := l.checkRole(ctx); errors.Is(err, types.ErrPaused) {
		l.role.Set(err)
	} else if errors.As(err, new(*client.ChainError)) || errors.Is(err, sdkerrors.ErrUnknownAddress) {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	// The chain's id is no part of the name, since tabs outlive an export.
	scope := sha256.Sum256([]byte(l.Denom))
	p := &Pool{
		ledger: l, run: rand.Text()[:10], sync: sync, rotatedAt: time.Now(), customers: map[string]*customer{},
		journalPath: filepath.Join(dir, fmt.Sprintf("%s-%x", l.Chain.Address(), scope[:6])),
		disk:        loop.Fault{Name: "the journal", Log: l.Log},
	}
	p.unlock, err = journal.Lock(p.journalPath)
	if err != nil {
		return nil, err
	}
	if err := p.start(ctx, dir); err != nil {
		p.unlock()
		return nil, err
	}
	p.ctx, p.stop = context.WithCancel(l.ctx)
	p.running.Go(func() {
		for loop.Sleep(p.ctx, tendPause) {
			p.tend()
		}
	})
	p.running.Go(func() { loop.Every(p.ctx, time.Second, &p.disk, p.rotateJournal) })
	l.pool.Store(p)
	return p, nil
}

func (p *Pool) start(ctx context.Context, dir string) (err error) {
	p.served = prometheus.NewCounter(counter("served_units_total", "Units that requests have cost."))
	p.waited = prometheus.NewHistogram(prometheus.HistogramOpts{
		Namespace: "meter", Name: "wait_seconds", Help: "How long the requests that no lease could pay waited for one.",
	})
	err = p.ledger.register(p.served, p.waited,
		gauge("customers", "Customers in memory.", func() float64 { return float64(p.customerCount()) }),
		gauge("waiting_requests", "Requests that are waiting for a lease.", func() float64 { return float64(p.waiting.Load()) }))
	if err != nil {
		return err
	}
	if err := p.ledger.adoptRelease2(ctx, dir); err != nil {
		return err
	}
	if err := p.ledger.replay(ctx, p.journalPath); err != nil {
		return err
	}
	p.journal, err = journal.Start(p.journalPath, p.run, p.ledger.id)
	return err
}

// Ready returns why a new customer could not be served and charged now, if there is a reason.
func (p *Pool) Ready() error {
	if err := p.cannotCharge(); err != nil {
		return err
	}
	return p.ledger.Ready()
}

// cannotCharge returns why even a leased unit must not be spent.
func (p *Pool) cannotCharge() error {
	if p.closing.Load() {
		return errors.New("the meter is stopping")
	}
	if err := p.journal.Err(); err != nil {
		return fmt.Errorf("%s is failing: %w", p.disk.Name, err)
	}
	return p.ledger.role.Err()
}

// Close refuses new charges, waits for those under way, and drains them all. If
// ctx ends first, the journal keeps the rest for the next start.
func (p *Pool) Close(ctx context.Context) error {
	if p.closing.Swap(true) {
		return errors.New("the meter is already closed")
	}
	err := poll(ctx, "requests to finish and reach the database", func() (bool, error) {
		p.tend()
		return p.customerCount() == 0, nil
	})
	defer p.unlock()
	err = errors.Join(err, p.halt())
	if err != nil {
		return fmt.Errorf("usage is not settled, and the next start will do it from the journal: %w", err)
	}
	runs, err := journal.Read(p.journalPath)
	for _, run := range runs {
		err = errors.Join(err, p.ledger.retire(ctx, run))
	}
	return err
}

func (p *Pool) halt() error {
	p.ledger.pool.Store(nil)
	p.stop()
	p.running.Wait()
	return p.journal.Close()
}

// tend does what no request prompts: it gives leases back, and forgets customers who have gone.
func (p *Pool) tend() {
	now, closing := p.ledger.now().UnixNano(), p.closing.Load()
	p.eachCustomer(func(c *customer) {
		if closing {
			c.endLeases()
		}
		switch idle := closing || now-c.usedAt >= int64(p.ledger.Idle); {
		case c.needsDrain(now, p.ledger.HoldFor):
			p.renewSoon(c)
		case idle && c.isEmpty():
			c.forgotten = true
			p.mu.Lock()
			delete(p.customers, c.address)
			p.mu.Unlock()
		}
	})
}

// endLeases makes the next request of each of these accounts ask for a new lease.
func (p *Pool) endLeases(addresses []string) {
	for _, address := range addresses {
		if c := p.find(address); c != nil {
			c.mu.Lock()
			c.endLeases()
			loop.Wake(c.wake)
			c.mu.Unlock()
		}
	}
}

func (p *Pool) find(address string) *customer {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.customers[address]
}

// lockCustomer returns a customer, locked, or nil if there is no room for a new one.
func (p *Pool) lockCustomer(address string) *customer {
	for {
		c := p.find(address)
		if c == nil {
			c = p.admit(address)
		}
		if c == nil {
			return nil
		}
		c.mu.Lock()
		if !c.forgotten {
			return c
		}
		c.mu.Unlock()
	}
}

func (p *Pool) admit(address string) *customer {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.customers[address] == nil && len(p.customers) < maxCustomers {
		p.customers[address] = &customer{address: address, usedAt: p.ledger.now().UnixNano(), wake: make(chan struct{}, 1)}
	}
	return p.customers[address]
}

func (p *Pool) allCustomers() []*customer {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return slices.AppendSeq(make([]*customer, 0, len(p.customers)), maps.Values(p.customers))
}

// eachCustomer visits the customers one at a time, each locked.
func (p *Pool) eachCustomer(visit func(*customer)) {
	for _, c := range p.allCustomers() {
		c.mu.Lock()
		if !c.forgotten {
			visit(c)
		}
		c.mu.Unlock()
	}
}

func (p *Pool) customerCount() int {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return len(p.customers)
}
