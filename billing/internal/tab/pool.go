// Package tab charges customers from memory, and settles with the chain later.
//
// A lease is a hold on a little of one customer's balance. Only its captor can
// spend a hold, so replicas cannot overspend, and share nothing. Each unit of a
// lease is free, reserved for a request, or owed:
//
//	account --hold--> free --Reserve--> reserved --Finish--> owed --capture--> burned or covered
//
// Requests run charge.go. Behind them, refill.go decides what a customer needs,
// hold.go gets it, settle.go captures and releases, and tend.go keeps time.
package tab

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/timebucket/ephemeral/billing/internal/journal"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	maxCustomers          = 100_000
	maxWaiting            = 10_000
	maxWaitingPerCustomer = 1_000
	maxRows               = 500
	maxQueries            = 8
)

// Config is complete: package meter fills in the defaults, and documents them.
type Config struct {
	Chain   *client.Client
	Denom   string
	Journal string // The file's path.
	Sync    bool

	HoldFor, Idle, SettleEvery, Wait time.Duration

	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Pool is one replica's leases. It is safe for concurrent use.
type Pool struct {
	Config
	journal *journal.Journal
	metrics metrics

	// ctx ends the goroutines that running counts.
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	orders    chan *order
	settleNow chan struct{}
	queries   chan struct{}

	// chainTime is the latest block's, in Unix seconds.
	chainTime, rows, waiting atomic.Int64
	closing                  atomic.Bool
	// node is why no transaction can land, and refusal why the chain takes no charge.
	node, refusal, disk Fault

	mu        sync.RWMutex
	customers map[string]*customer
}

// Open takes up what the journal has left to settle, and starts the pool.
func Open(ctx context.Context, config Config) (_ *Pool, err error) {
	p := &Pool{
		Config:    config,
		orders:    make(chan *order, maxRows),
		settleNow: make(chan struct{}, 1),
		queries:   make(chan struct{}, maxQueries),
		customers: map[string]*customer{},
		node:      Fault{Name: "the chain", Log: config.Log},
		refusal:   Fault{Name: "charging", Log: config.Log},
		disk:      Fault{Name: "the journal", Log: config.Log},
	}
	p.rows.Store(maxRows)
	if err := p.checkRole(ctx); err != nil {
		return nil, err
	}
	var dropped int
	if p.journal, dropped, err = journal.Open(config.Journal); err != nil {
		return nil, err
	}
	if dropped > 0 {
		p.Log.Warn("the journal's end was not whole, and any charges there are forgiven", "bytes", dropped)
	}
	state := p.journal.State()
	if err = p.checkJournalIsCurrent(ctx, state); err == nil {
		err = p.registerMetrics()
	}
	if err != nil {
		return nil, errors.Join(err, p.journal.Close())
	}
	pending := p.takeUp(state)

	p.ctx, p.cancel = context.WithCancel(context.WithoutCancel(ctx))
	p.running.Go(func() { p.settleForever(pending) })
	p.running.Go(p.holdForever)
	p.running.Go(p.tendForever)
	p.running.Go(p.watchChain)
	return p, nil
}

// checkRole asks the chain whether it would let the key capture. A pause passes
// by itself, so it does not stop a start.
func (p *Pool) checkRole(ctx context.Context) error {
	_, err := p.Chain.Simulate(ctx, &types.MsgCapture{
		Sender: p.Chain.Address(), Denom: p.Denom, UpTo: true, Rows: []types.CaptureRow{{Id: newHoldID(), Amount: "1"}},
	})
	if err != nil && !errors.Is(err, types.ErrPaused) {
		return fmt.Errorf("%s cannot charge %s, which takes a burner of a burnable denom: %w", p.Chain.Address(), p.Denom, err)
	}
	return nil
}

// checkJournalIsCurrent refuses a journal that lacks a batch which the chain has
// seen, since it would charge for that batch's requests again.
func (p *Pool) checkJournalIsCurrent(ctx context.Context, state journal.State) error {
	unsent := p.journal.Reference(0)
	if state.Pending != nil && state.Pending.Charges() {
		unsent = p.journal.Reference(1)
	}
	for _, operation := range []string{"capture", "burn"} {
		found, err := p.Chain.Query().Reference(ctx, &types.QueryReferenceRequest{Signer: p.Chain.Address(), Denom: p.Denom, Operation: operation, Reference: unsent})
		if err != nil {
			return err
		}
		if found.Receipt != nil {
			return fmt.Errorf("journal %s is behind the chain, as a restored or copied one is, and would charge twice; delete it to start afresh", p.Journal)
		}
	}
	return nil
}

// takeUp retires the holds of an earlier run, and returns the batch that it left pending.
func (p *Pool) takeUp(state journal.State) *batch {
	leases := map[string]*lease{}
	for id, hold := range state.Holds {
		c := p.customers[hold.Holder]
		if c == nil {
			c = newCustomer(hold.Holder)
			p.customers[hold.Holder] = c
		}
		leases[id] = &lease{customer: c, id: id, owed: bucket.Book(hold.Owed), gone: hold.Gone, retired: true}
		c.retired = append(c.retired, leases[id])
	}
	if len(leases) > 0 {
		p.Log.Info("settling the holds of an earlier run", "holds", len(leases))
	}
	if state.Pending == nil {
		return nil
	}
	pending := &batch{Batch: *state.Pending}
	for _, row := range pending.Rows {
		pending.leases = append(pending.leases, leases[row.Hold])
	}
	return pending
}

// Ready returns why a new customer could not be served now, if there is a reason.
func (p *Pool) Ready() error {
	return errors.Join(p.cannotCharge(), p.node.Err())
}

// cannotCharge returns why even a leased unit must not be spent.
func (p *Pool) cannotCharge() error {
	if p.closing.Load() {
		return errors.New("the meter is stopping")
	}
	if err := p.refusal.Err(); err != nil {
		return err
	}
	if err := p.journal.Err(); err != nil {
		return fmt.Errorf("%s is failing: %w", p.disk.Name, err)
	}
	return nil
}

// Close refuses new charges, waits for those under way, then captures what is
// owed and releases every hold. If ctx ends first, the journal keeps the rest.
func (p *Pool) Close(ctx context.Context) error {
	if p.closing.Swap(true) {
		return errors.New("the meter is already closed")
	}
	var err error
	for left := p.retireAll(); left > 0 && err == nil; left = p.retireAll() {
		signal(p.settleNow)
		if !sleep(ctx, 20*time.Millisecond) {
			err = errors.Join(fmt.Errorf("%d holds are not settled; the next start will do it from the journal", left), p.node.Err(), p.refusal.Err())
		}
	}
	p.cancel()
	p.running.Wait()
	return errors.Join(err, p.journal.Close())
}

func (p *Pool) retireAll() (left int) {
	p.eachCustomer(func(c *customer) {
		c.retire(c.lease)
		if left += len(c.retired); c.ordering {
			left++
		}
	})
	return left
}

// lockCustomer returns a customer, locked, or nil if there is no room for a new one.
func (p *Pool) lockCustomer(address string) *customer {
	for {
		p.mu.RLock()
		c := p.customers[address]
		p.mu.RUnlock()
		if c == nil {
			p.mu.Lock()
			if c = p.customers[address]; c == nil && len(p.customers) < maxCustomers {
				c = newCustomer(address)
				p.customers[address] = c
			}
			if p.mu.Unlock(); c == nil {
				return nil
			}
		}
		if c.mu.Lock(); !c.forgotten {
			return c
		}
		c.mu.Unlock()
	}
}

// eachCustomer visits the customers one at a time, each locked.
func (p *Pool) eachCustomer(visit func(*customer)) {
	p.mu.RLock()
	all := slices.Collect(maps.Values(p.customers))
	p.mu.RUnlock()
	for _, c := range all {
		c.mu.Lock()
		visit(c)
		c.mu.Unlock()
	}
}

func (p *Pool) customerCount() int {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return len(p.customers)
}

// seconds gives the time by which units and holds lapse: the later of the
// machine's, which goes on while the chain is halted, and the chain's.
func (p *Pool) seconds(now time.Time) int64 { return max(now.Unix(), p.chainTime.Load()) }

// shrink halves the rows of later transactions if the chain found this one too
// large, and reports whether it did.
func (p *Pool) shrink(err error, rows int) bool {
	tooLarge := errors.Is(err, sdkerrors.ErrOutOfGas) || errors.Is(err, sdkerrors.ErrInvalidGasLimit) || errors.Is(err, sdkerrors.ErrTxTooLarge)
	if !tooLarge || rows < 2 {
		return false
	}
	p.rows.Store(int64(rows / 2))
	p.Log.Warn("the chain's blocks need smaller transactions", "rows", rows/2)
	return true
}

// learn waits for the outcome of a transaction. It is still unknown only if the
// pool has stopped, or if the node has dropped the blocks that would tell.
func (p *Pool) learn(result client.Result, err error) (client.Result, error) {
	for result.Status == client.Unknown && p.ctx.Err() == nil {
		if result, err = p.Chain.Settle(p.ctx, result.Ticket); result.Status != client.Unknown {
			break
		}
		if node, _ := p.Chain.RPC().Status(p.ctx); node != nil && node.SyncInfo.EarliestBlockHeight > result.Ticket.Since+1 && !errors.Is(err, context.DeadlineExceeded) {
			break
		}
		if sleep(p.ctx, time.Second) {
			p.Log.Warn("still waiting for a transaction's outcome", "error", err)
		}
	}
	return result, err
}

// sleep reports whether the whole time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return ctx.Err() == nil
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// must stops the process if the books in memory have broken their own rules.
// The journal then still has what is owed.
func must(err error) {
	if err != nil {
		panic(fmt.Errorf("the meter's books do not add up: %w", err))
	}
}
