package tab

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

const (
	// A lease lasts leaseLife, or leaseLifeEach for each customer in memory if that
	// is longer, up to longestLease. That bounds the writes of a meter with many.
	leaseLife     = 2 * time.Second
	leaseLifeEach = 500 * time.Microsecond
	longestLease  = 5 * time.Second
	// Beyond what is needed, it has room for spareRequests, or for its life at the
	// last one's rate, which counts as at most maxGrowth times what that one spent.
	spareRequests = 8
	maxGrowth     = 16
	// A hold is for holdRequests, or for holdLeases at the customer's rate, which is about a minute.
	holdRequests = 100
	holdLeases   = 30

	// retryPause bounds the writes and the queries that a waiting customer causes.
	// It grows by itself for every waitersPerPause requests that wait.
	retryPause      = 50 * time.Millisecond
	waitersPerPause = 50
)

// renewal is one transaction on a customer's tab: it drains what has finished,
// gives back the leases that have ended, and takes new ones for those who wait.
type renewal struct {
	drain rules.Drain
	wants []rules.Want
	life  time.Duration
	// limited means that a key with a limit may be among them.
	limited, mustLook, ordered bool
	known                      rules.Funds
	look                       *rules.Look
	lookErr                    error

	granted []*lease
	limits  rules.Limits
	balance Balance
	funds   rules.Funds
	// isFresh means that the balance is by a look made for this renewal.
	isFresh bool
	// endsOrder means that the tab has heard how the ordered hold went, or cannot.
	endsOrder bool
	hold      uint256.Int
}

// renewSoon starts a locked customer's renewals, unless they are running.
func (p *Pool) renewSoon(c *customer) {
	if !c.renewing && p.ctx.Err() == nil {
		c.renewing = true
		go p.renewWhileNeeded(c)
	}
}

func (p *Pool) renewWhileNeeded(c *customer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for p.ctx.Err() == nil {
		r := p.beginRenewal(c)
		c.mu.Unlock()
		err := p.transact(c.address, r)
		c.mu.Lock()
		isStuck := p.endRenewal(c, r, err)
		if isStuck {
			c.mu.Unlock()
			p.pause(c)
			c.mu.Lock()
		}
		if len(c.waiting) == 0 && c.drained == nil {
			break
		}
	}
	c.renewing = false
}

func (p *Pool) pause(c *customer) {
	select {
	case <-c.wake:
	case <-p.ctx.Done():
	case <-time.After(retryPause * time.Duration(1+p.waiting.Load()/waitersPerPause)):
	}
}

func (p *Pool) beginRenewal(c *customer) *renewal {
	now := p.ledger.now()
	r := &renewal{mustLook: c.mustLook || c.ordered, ordered: c.ordered, known: c.funds}
	if c.sent != nil {
		// A drain that may have committed is sent again as it was, so that its mark can tell.
		r.drain, r.limited = *c.sent, true
		return r
	}
	for _, w := range c.waiting {
		w.asked = true
		r.want(w, p)
	}
	r.life = min(max(leaseLife, leaseLifeEach*time.Duration(p.customerCount())), longestLease)
	for _, l := range c.leases {
		isWanted := slices.ContainsFunc(r.wants, func(want rules.Want) bool { return want.Key == l.key })
		if !l.closed && (isWanted || c.mustLook || now.UnixNano() >= l.end) {
			l.closed, c.spare = true, l.nextSpare(now.UnixNano(), r.life)
		}
		r.limited = r.limited || l.key != ""
	}
	for i := range r.wants {
		want := &r.wants[i]
		want.Spare, want.Life = max(c.spare, times(slices.Max(want.Prices), spareRequests)), seconds(r.life)
	}
	r.drain = c.takeDrain(p.run)
	c.sent = &r.drain
	return r
}

func (r *renewal) want(w *waiter, p *Pool) {
	key := w.Payer.leaseKey()
	i := slices.IndexFunc(r.wants, func(want rules.Want) bool { return want.Key == key })
	if i < 0 {
		i = len(r.wants)
		r.wants = append(r.wants, rules.Want{Run: p.run, Number: p.numbers.Add(1), Key: key})
	}
	r.wants[i].Prices = append(r.wants[i].Prices, w.Price)
	r.wants[i].Collateral = r.wants[i].Collateral || !w.Payer.Keyless
	r.limited = r.limited || key != ""
}

func (l *lease) nextSpare(now int64, life time.Duration) uint64 {
	elapsed := max(time.Duration(now-l.start), life/maxGrowth)
	quarters := uint64(5 * life / elapsed) // The fifth is a margin.
	return times(l.size-l.free, quarters) / 4
}

// times stops at the largest amount.
func times(amount, factor uint64) uint64 {
	if factor != 0 && amount > math.MaxUint64/factor {
		return math.MaxUint64
	}
	return amount * factor
}

// takeDrain hands over the finished usage, and forgets the leases that nothing needs.
func (c *customer) takeDrain(run string) rules.Drain {
	d := rules.Drain{Run: run, Mark: rules.Mark{Through: c.lastCharge}, Usage: c.finished}
	c.finished = nil
	for _, charge := range c.open {
		d.Mark.Open = append(d.Mark.Open, charge.line.Number)
	}
	slices.Sort(d.Mark.Open)
	c.leases = slices.DeleteFunc(c.leases, func(l *lease) bool { return l.closed && l.reserved == 0 })
	for _, l := range c.leases {
		keep := rules.Keep{Number: l.number, Amount: l.reserved, Closed: l.closed}
		if !l.closed {
			keep.Amount += l.free
		}
		d.Keep, l.changed = append(d.Keep, keep), false
	}
	return d
}

// transact goes on with the stored funds if the node is away.
func (p *Pool) transact(address string, r *renewal) error {
	l := p.ledger
	if r.ordered || len(r.wants) > 0 && (r.mustLook || !l.watch.isUntouched(address, r.known.AsOf)) {
		r.look, r.lookErr = l.lookIfChanged(p.ctx, address, r.mustLook)
	}
	return l.change(address, func(e *editor, t *rules.Tab) (err error) {
		if r.limited {
			r.limits, err = e.limits(address)
			if err != nil {
				return err
			}
		}
		if err := e.drain(t, r.drain, r.limits); err != nil {
			return err
		}
		r.isFresh = r.look != nil && t.ApplyLook(*r.look)
		// A tab takes no look during a debit, whose own look may be from before the hold.
		r.endsOrder = r.ordered && (r.isFresh || r.lookErr != nil)
		if r.endsOrder {
			t.Order.Drop(p.run)
		}
		r.lease(e, t, l.node.Err() == nil && l.blocks.Err() == nil)
		r.balance, r.funds = balanceOf(t, e.now), rules.Funds{AsOf: t.Funds.AsOf}
		return nil
	})
}

func (r *renewal) lease(e *editor, t *rules.Tab, canHold bool) {
	r.granted, r.hold = nil, uint256.Int{}
	for _, want := range r.wants {
		size, expiry := t.Lease(want, r.limits, e.now, e.terms)
		if size > 0 {
			// Its life counts from the commit, which may be slow.
			latestEnd := min(expiry, e.now+want.Life+rules.DrainSeconds/2)
			r.granted = append(r.granted, &lease{
				number: want.Number, key: want.Key, size: size, free: size, end: latestEnd * int64(time.Second),
				beyond: rules.Minus(r.limits[want.Key], rules.Amount(size)),
			})
		}
		if want.Collateral && canHold && r.hold.IsZero() {
			usual := rules.Amount(max(times(slices.Max(want.Prices), holdRequests), times(want.Spare, holdLeases)/spareRequests))
			r.hold = t.OrderHold(want.Run, unserved(want.Prices, size, r.limits, want.Key), usual, e.now, e.terms)
		}
	}
}

// unserved gives the prices that a lease has no room for, and that the key's limit allows.
func unserved(prices []uint64, size uint64, limits rules.Limits, key string) (left []uint64) {
	limit, limited := limits[key]
	for _, price := range prices {
		if price <= size {
			size -= price
		} else if !limited || !limit.LtUint64(price) {
			left = append(left, price)
		}
	}
	return left
}

// endRenewal answers the requests that it can. It reports whether another renewal
// should wait for something to change.
func (p *Pool) endRenewal(c *customer, r *renewal, err error) (isStuck bool) {
	if c.drained != nil {
		close(c.drained)
		c.drained = nil
	}
	c.drainErr = err
	if err != nil {
		c.answerWaiters(func(*waiter) (*Charge, error) { return nil, err })
		return true
	}
	now := p.ledger.now().UnixNano()
	c.sent, c.drainedAt = nil, now
	c.balance, c.funds = r.balance.Records.Sum(), r.funds
	for _, usage := range r.drain.Usage {
		c.undrained = rules.Minus(c.undrained, usage.Amount)
	}
	c.ordered = c.ordered && !r.endsOrder
	if !r.hold.IsZero() {
		c.ordering = true
		go p.placeHold(c, r.hold)
	}
	for _, l := range r.granted {
		l.start, l.end = now, min(l.end, now+int64(r.life))
		c.leases = append(c.leases, l)
	}
	p.serveWaiters(c)

	c.mustLook = false
	c.answerWaiters(func(w *waiter) (*Charge, error) { return nil, p.refusal(c, r, w) })
	if c.mustLook && !r.mustLook {
		return false
	}
	return len(r.wants) > 0 && len(r.granted) == 0
}

// refusal is why a request that no lease could pay must stop waiting, or nil.
func (p *Pool) refusal(c *customer, r *renewal, w *waiter) error {
	if err := p.cannotCharge(); err != nil || !w.asked || len(r.wants) == 0 {
		return err
	}
	if left, limited := r.limits[w.Payer.Key]; limited && left.LtUint64(w.Price) {
		return &Shortage{Balance: left, KeyLimit: true}
	}
	isShort := r.balance.Frozen || c.balance.LtUint64(w.Price)
	switch {
	case isShort && r.isFresh:
		return &Shortage{Balance: c.balance, Held: r.balance.Elsewhere.Sum(), Frozen: r.balance.Frozen}
	case isShort && r.lookErr != nil:
		return r.lookErr
	case isShort:
		c.mustLook = true
	case !w.Payer.Keyless && len(c.open) == 0:
		return errors.Join(p.ledger.node.Err(), p.ledger.blocks.Err())
	}
	return nil
}
