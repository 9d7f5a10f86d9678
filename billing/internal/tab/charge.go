package tab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/journal"
	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

// Payer is who pays for a request.
type Payer struct {
	Address string
	// Keyless means an id: customer, whose units need no hold.
	Keyless bool
	// Key is the id of the API key, if there is one, and Limited says whether it has a spending limit.
	Key     string
	Limited bool
}

// leaseKey names the leases that can pay.
func (p Payer) leaseKey() string {
	if p.Limited {
		return p.Key
	}
	return ""
}

// Request is what to reserve. Its item is the model or the route, for reports.
type Request struct {
	Payer Payer
	Item  string
	Price uint64
}

// Shortage means that a customer cannot pay, by a look newer than the request.
type Shortage struct {
	// Held is in the holds of others, and may come back.
	Balance, Held uint256.Int
	Frozen        bool
	// KeyLimit means that the key's spending limit is what fell short. Balance is then what is left of that.
	KeyLimit bool
}

func (s *Shortage) Error() string { return "the balance is only " + s.Balance.Dec() }

// Charge is the price of one request, set aside. One goroutine calls Record, and then Finish.
type Charge struct {
	pool     *Pool
	customer *customer
	lease    *lease
	price    uint64
	// line is what a kill would charge. place is the charge's among the customer's open ones.
	line     journal.Charge
	place    int
	recorded bool
}

// Reserve sets a price aside. It waits only if no lease can pay. The error is a
// *Shortage, or else means that the pool cannot know or could not record.
func (p *Pool) Reserve(ctx context.Context, r Request) (*Charge, error) {
	if err := p.cannotCharge(); err != nil {
		return nil, err
	}
	c := p.lockCustomer(r.Payer.Address)
	if c == nil {
		return nil, fmt.Errorf("%d customers are already in memory", maxCustomers)
	}
	defer c.mu.Unlock()
	c.usedAt = p.ledger.now().UnixNano()
	if charge := p.take(c, r, c.usedAt); charge != nil {
		return charge, nil
	}
	return p.await(ctx, c, r)
}

// take returns nil if no lease can pay.
func (p *Pool) take(c *customer, r Request, now int64) *Charge {
	for _, l := range slices.Backward(c.leases) {
		if l.closed || now >= l.end || l.free < r.Price || l.key != r.Payer.leaseKey() {
			continue
		}
		l.free -= r.Price
		l.reserved += r.Price
		c.lastCharge = p.numbers.Add(1)
		charge := &Charge{pool: p, customer: c, lease: l, price: r.Price, place: len(c.open), line: journal.Charge{
			Number: c.lastCharge, Lease: l.number, At: now, Address: c.address, Key: r.Payer.Key, Item: r.Item,
		}}
		c.open = append(c.open, charge)
		return charge
	}
	return nil
}

// serveWaiters pays for the waiting requests that the leases can.
func (p *Pool) serveWaiters(c *customer) {
	now := p.ledger.now().UnixNano()
	c.answerWaiters(func(w *waiter) (*Charge, error) { return p.take(c, w.Request, now), nil })
}

// await is called and returns with the customer locked.
func (p *Pool) await(ctx context.Context, c *customer, r Request) (*Charge, error) {
	defer p.waiting.Add(-1)
	if p.waiting.Add(1) > maxWaiting || len(c.waiting) >= maxWaitingPerCustomer {
		return nil, errors.New("too many requests are waiting for credits")
	}
	w := &waiter{Request: r, done: make(chan struct{})}
	c.waiting = append(c.waiting, w)
	p.renewSoon(c)

	since, timeout := time.Now(), time.NewTimer(p.ledger.Wait)
	defer timeout.Stop()
	c.mu.Unlock()
	select {
	case <-w.done:
	case <-ctx.Done():
	case <-timeout.C:
	}
	c.mu.Lock()
	p.waited.Observe(time.Since(since).Seconds())
	if i := slices.Index(c.waiting, w); i >= 0 {
		c.waiting = slices.Delete(c.waiting, i, i+1)
		return nil, errors.Join(errors.New("the credits stayed set aside for other requests, or the chain was slow"), ctx.Err())
	}
	return w.charge, w.err
}

// Record journals what the request would cost if the meter were killed now. It
// may be called again, and keeps the whole price reserved. What it pays for may
// leave only if it succeeds.
func (c *Charge) Record(amount uint64) error {
	c.customer.mu.Lock()
	err := c.write(amount)
	c.customer.mu.Unlock()
	if err == nil && c.pool.sync && amount > 0 {
		err = c.pool.journal.Sync()
	}
	c.recorded = c.recorded || err == nil
	return err
}

// write is called with the customer locked.
func (c *Charge) write(amount uint64) error {
	if amount == c.line.Amount {
		return nil
	}
	undrained := &c.customer.undrained
	undrained.AddUint64(undrained.SubUint64(undrained, c.line.Amount), amount)
	c.line.Amount = amount
	return c.pool.journal.Write(&c.line)
}

// Finish makes the charge final, and returns it. One that was never recorded comes
// to nothing. What an amount has beyond the price and the balance is a shortfall.
func (c *Charge) Finish(amount uint64) (charged uint64) {
	if !c.recorded {
		amount = 0
	}
	customer, l := c.customer, c.lease
	customer.mu.Lock()
	defer customer.mu.Unlock()
	_ = c.write(amount) // The journal has an earlier figure, and this one drains from memory.

	last := customer.open[len(customer.open)-1]
	last.place, customer.open[c.place] = c.place, last
	customer.open[len(customer.open)-1] = nil
	customer.open = customer.open[:len(customer.open)-1]
	l.reserved -= c.price
	l.free += c.price
	unleased := rules.Minus(rules.Amount(amount), rules.Amount(l.free))
	l.free -= min(amount, l.free)
	l.changed = true
	if amount > 0 {
		customer.finished = addUsage(customer.finished, usageOf(c.line))
		c.pool.served.Add(float64(amount))
	}
	if len(customer.waiting) > 0 && amount < c.price {
		c.pool.serveWaiters(customer)
		loop.Wake(customer.wake)
	}
	if amount <= c.price {
		return amount
	}
	l.end = 0 // The excess must reach the tab before more is served.
	unpaid := rules.Minus(customer.undrained, customer.balance)
	if overLimit := rules.Minus(unleased, l.beyond); l.key != "" && unpaid.Lt(&overLimit) {
		unpaid = overLimit
	}
	unpaid = rules.Least(unpaid, rules.Amount(amount-c.price))
	return amount - unpaid.Uint64()
}

func usageOf(line journal.Charge) rules.Usage {
	return rules.Usage{
		Lease: line.Lease, Key: line.Key, Item: line.Item, At: time.Unix(0, line.At), Requests: 1, Amount: rules.Amount(line.Amount),
	}
}

// Remaining is the customer's balance, in decimal.
func (c *Charge) Remaining() string {
	c.customer.mu.Lock()
	balance := rules.Minus(c.customer.balance, c.customer.undrained)
	c.customer.mu.Unlock()
	return balance.Dec()
}
