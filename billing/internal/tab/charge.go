package tab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// Shortage is the chain's word, newer than the request, that a customer cannot pay.
type Shortage struct {
	// Balance is what the customer can spend here. Held is what is set aside for
	// other replicas and for requests under way, and may come back.
	Balance, Held uint256.Int
	Frozen        bool
	// KeyLimit means that the key's spending limit is what fell short. Balance is then what is left of that.
	KeyLimit bool
}

func (s *Shortage) Error() string { return "the balance is only " + s.Balance.Dec() }

// Payer is who pays for a request.
type Payer struct {
	Address string
	// Key is the id of the API key, if there is one.
	Key string
}

// Request is what to reserve. Its item is the model or the route, for reports.
type Request struct {
	Payer Payer
	Item  string
	Price uint64
}

// Charge is the price of one request, set aside. One goroutine calls Record at
// most once, and then Finish.
type Charge struct {
	pool     *Pool
	lease    *lease
	amount   uint64
	units    bucket.Book
	recorded bool
	one      [1]bucket.Record // It spares most requests an allocation.
}

// Reserve sets a price aside, from the customer's oldest units that are live
// now. It waits for a block only if the lease cannot pay. The error is a
// *Shortage, or else means that the pool cannot know or could not record.
func (p *Pool) Reserve(ctx context.Context, r Request) (*Charge, error) {
	address, price := r.Payer.Address, r.Price
	if err := p.cannotCharge(); err != nil {
		return nil, err
	}
	c := p.lockCustomer(address)
	if c == nil {
		return nil, fmt.Errorf("%d customers are already in memory", maxCustomers)
	}
	defer c.mu.Unlock()
	c.usedAt = time.Now()
	if charge := p.take(c, price, c.usedAt); charge != nil {
		return charge, nil
	}
	return p.await(ctx, c, price)
}

// take reserves from the lease, and starts a top-up if that leaves it low. It
// returns nil if the lease cannot pay.
func (p *Pool) take(c *customer, price uint64, now time.Time) *Charge {
	l, at := c.lease, p.seconds(now)
	if l == nil || at >= l.serveUntil {
		return nil
	}
	charge, amount := &Charge{pool: p, lease: l, amount: price}, uint256.NewInt(price)
	var err error
	if charge.units, err = l.free.Consume(at, amount, charge.one[:0]); err != nil {
		return nil
	}
	l.users++
	l.reserved.Add(&l.reserved, amount)
	c.spent.Add(&c.spent, amount)
	c.dearest = max(c.dearest, price)
	if free := c.inOrder(l.free, at); free.Lt(&c.lowWater) && len(c.unleased) > 0 && now.After(c.retryAt) {
		p.startRefill(c)
	}
	return charge
}

// await is called and returns with the customer locked.
func (p *Pool) await(ctx context.Context, c *customer, price uint64) (*Charge, error) {
	defer p.waiting.Add(-1)
	if p.waiting.Add(1) > maxWaiting || len(c.waiting) >= maxWaitingPerCustomer {
		return nil, errors.New("too many requests are waiting for the chain")
	}
	c.waiting = append(c.waiting, price)
	defer func(since time.Time) {
		i := slices.Index(c.waiting, price)
		c.waiting = slices.Delete(c.waiting, i, i+1)
		p.metrics.waited.Observe(time.Since(since).Seconds())
	}(time.Now())
	ctx, cancel := context.WithTimeout(ctx, p.Wait)
	defer cancel()

	for {
		if err := p.Ready(); err != nil {
			return nil, err
		}
		r := p.startRefill(c)
		// A refill that has begun may have seen the account before the customer topped it up.
		fresh := !r.begun
		c.mu.Unlock()
		select {
		case <-r.done:
		case <-ctx.Done():
		}
		c.mu.Lock()
		if ctx.Err() != nil {
			return nil, fmt.Errorf("waiting for the chain: %w", ctx.Err())
		}
		now := time.Now()
		if charge := p.take(c, price, now); charge != nil {
			return charge, nil
		}
		switch balance := c.balance(p.seconds(now)); {
		case r.err != nil:
			return nil, r.err
		case fresh && c.frozen:
			return nil, &Shortage{Frozen: true}
		case fresh && balance.LtUint64(price) && !c.isSettling():
			return nil, c.shortage(balance, p.seconds(now))
		}
	}
}

func (c *customer) shortage(balance uint256.Int, at int64) *Shortage {
	s := &Shortage{Balance: balance, Held: c.elsewhere}
	c.eachLease(func(l *lease) {
		if s.Held = plus(s.Held, l.reserved); l.retired {
			s.Held = plus(s.Held, l.free.Balance(at))
		}
	})
	return s
}

// Record lowers the charge to amount, and writes it to the journal. The answer
// may leave only if that succeeds.
func (c *Charge) Record(amount uint64) error {
	if amount == 0 || c.recorded {
		return nil
	}
	err := c.pool.journal.Charge(c.lease.id, c.units)
	if c.recorded = err == nil; c.recorded && c.pool.Sync {
		err = c.pool.journal.Sync()
	}
	if err != nil {
		c.lower(0)
	}
	return err
}

// Finish makes the charge final at amount, or at what was recorded if that is
// less, and returns it.
func (c *Charge) Finish(amount uint64) uint64 {
	if !c.recorded {
		amount = 0
	}
	c.lower(amount)
	l := c.lease
	l.customer.mu.Lock()
	defer l.customer.mu.Unlock()
	must(l.owed.Merge(c.units))
	l.users--
	l.reserved.SubUint64(&l.reserved, c.amount)
	c.pool.metrics.served.Add(float64(c.amount))
	return c.amount
}

// lower keeps the oldest units that make up amount, and frees the rest.
func (c *Charge) lower(amount uint64) {
	if amount >= c.amount {
		return
	}
	kept, err := c.units.Consume(0, uint256.NewInt(amount), nil)
	must(err)
	rest := c.units
	// The journal hears first, so that it never shows a unit as owed twice.
	if c.recorded {
		c.pool.journal.Lower(c.lease.id, rest)
	}
	customer := c.lease.customer
	customer.mu.Lock()
	defer customer.mu.Unlock()
	must(c.lease.free.Merge(rest))
	c.lease.reserved.SubUint64(&c.lease.reserved, c.amount-amount)
	customer.spent = minus(customer.spent, rest.Sum())
	c.units, c.amount = kept, amount
}

// Remaining is what the customer has left to spend here, in decimal.
func (c *Charge) Remaining() string {
	customer, at := c.lease.customer, c.pool.seconds(time.Now())
	customer.mu.Lock()
	balance := customer.balance(at)
	customer.mu.Unlock()
	return balance.Dec()
}
