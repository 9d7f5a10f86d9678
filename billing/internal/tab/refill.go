package tab

import (
	"context"
	"time"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// lookPause bounds the queries that one customer can cause.
const lookPause = 50 * time.Millisecond

// refill is one look at a customer's account, and the hold that it leads to.
// A customer has one at a time, which all its waiting requests share.
type refill struct {
	begun bool
	done  chan struct{}
	err   error
}

// startRefill returns the refill of a locked customer, which it starts if there is none.
func (p *Pool) startRefill(c *customer) *refill {
	if c.refill != nil {
		return c.refill
	}
	r := &refill{done: make(chan struct{})}
	c.refill = r
	pause := time.Until(c.lookedAt.Add(lookPause))
	go func() {
		sleep(p.ctx, pause)
		held, err := p.refill(c, r)
		c.mu.Lock()
		defer c.mu.Unlock()
		if !held {
			c.retryAt = time.Now().Add(time.Second)
		}
		c.refill, r.err = nil, err
		close(r.done)
	}()
	return r
}

func (p *Pool) refill(c *customer, r *refill) (held bool, _ error) {
	for {
		c.mu.Lock()
		p.retireIfOld(c, p.seconds(time.Now()))
		settled, settling := c.settled, c.isSettling()
		r.begun = !settling
		c.mu.Unlock()
		if settling {
			signal(p.settleNow)
			select {
			case <-settled:
				continue
			case <-p.ctx.Done():
				return false, p.ctx.Err()
			}
		}

		holding, err := p.query(c.address)
		c.mu.Lock()
		if c.lookedAt = time.Now(); err != nil {
			c.mu.Unlock()
			return false, err
		}
		// The answer may be from before a lease closed, or a lease may have ended meanwhile.
		if p.retireIfOld(c, p.seconds(c.lookedAt)); settled != c.settled || c.isSettling() {
			c.mu.Unlock()
			continue
		}
		c.see(holding)
		o := p.decide(c, c.lookedAt)
		c.mu.Unlock()
		if o == nil {
			return false, nil
		}
		err = p.place(o)
		return err == nil, err
	}
}

func (p *Pool) retireIfOld(c *customer, at int64) {
	if c.lease != nil && at >= c.lease.serveUntil {
		c.retire(c.lease)
	}
}

// query returns the account's position, which is all zeros if it has none.
func (p *Pool) query(address string) (*types.Holding, error) {
	p.queries <- struct{}{}
	defer func() { <-p.queries }()
	if err := p.node.Err(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(p.ctx, p.Wait)
	defer cancel()
	wallet, err := p.Chain.Query().Wallet(ctx, &types.QueryWalletRequest{Address: address, Denoms: []string{p.Denom}})
	if err != nil {
		return nil, err
	}
	if len(wallet.Holdings) == 0 {
		return &types.Holding{}, nil
	}
	return &wallet.Holdings[0], nil
}

// see takes in the account's position.
func (c *customer) see(holding *types.Holding) {
	c.unleased, c.frozen = c.unleased[:0], holding.Frozen
	rest := fromInt(holding.Amount)
	if holding.NextExpiry != nil {
		first := fromInt(holding.NextExpiryAmount)
		c.unleased, rest = append(c.unleased, bucket.Record{Amount: first, Expiry: holding.NextExpiry.Unix()}), minus(rest, first)
	}
	if !rest.IsZero() {
		// A sum of records can pass the bound on one, and no lease needs that much.
		c.unleased = append(c.unleased, bucket.Record{Amount: least(rest, maxRecord), Expiry: bucket.Never})
	}
	// Counting lapsed units as ours errs low, and the figure only guides sizes and explains a refusal.
	c.elsewhere = fromInt(holding.Held)
	c.eachLease(func(l *lease) { c.elsewhere = minus(c.elsewhere, plus(l.free.Sum(), plus(l.reserved, l.owed.Sum()))) })
	if c.frozen {
		c.retire(c.lease)
	}
}

// decide returns what a locked customer needs from the chain, or nil.
func (p *Pool) decide(c *customer, now time.Time) *order {
	at := p.seconds(now)
	o := &order{lease: c.lease, opens: c.lease == nil, done: make(chan error, 1)}
	o.amount, o.target = c.size(now, at)
	if c.frozen || p.closing.Load() || o.amount.IsZero() && (o.opens || !p.isDue(c.lease, at)) {
		return nil
	}
	if o.opens {
		o.lease = &lease{customer: c, id: newHoldID()}
	}
	o.lease.users++
	c.ordering = true
	return o
}

// isDue reports whether a lease has used half of its time to serve, so that its deadline should move.
func (p *Pool) isDue(l *lease, at int64) bool {
	return l.serveUntil-at <= int64(p.HoldFor/time.Second)/4
}
