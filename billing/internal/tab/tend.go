package tab

import (
	"context"
	"fmt"
	"time"
)

const (
	tendEvery = 500 * time.Millisecond
	// An account with a lease is looked at this often, for a freeze and for units
	// that lapse sooner. Many customers share a budget of one look every lookCost.
	lookEvery = 5 * time.Second
	lookCost  = 10 * time.Millisecond
)

// tendForever does what no request prompts: it gives idle leases back, keeps
// the others fresh, and forgets customers who have gone.
func (p *Pool) tendForever() {
	for sleep(p.ctx, tendEvery) {
		p.disk.Set(p.journal.Err())
		now := time.Now()
		at, stale := p.seconds(now), max(lookEvery, time.Duration(p.customerCount())*lookCost)
		var owed float64
		p.eachCustomer(func(c *customer) {
			p.retireIfOld(c, at)
			l, idle := c.lease, now.Sub(c.usedAt) >= p.Idle && len(c.waiting) == 0
			switch {
			case l == nil && idle && len(c.retired) == 0 && c.refill == nil:
				c.forgotten = true
				p.mu.Lock()
				delete(p.customers, c.address)
				p.mu.Unlock()
			case l == nil:
			case idle && l.users == 0 && len(l.owed) == 0:
				c.retire(l)
			case now.Sub(c.lookedAt) >= stale || p.isDue(l, at) && now.After(c.retryAt):
				p.startRefill(c)
			}
			c.eachLease(func(l *lease) {
				sum := l.owed.Sum()
				owed += sum.Float64()
			})
		})
		p.metrics.owed.Set(owed)
	}
}

// watchChain keeps the chain's time, and notices a node that is away or a chain
// that has halted, so that requests do not wait for either.
func (p *Pool) watchChain() {
	height, advanced := int64(0), time.Now()
	for ok := true; ok; ok = sleep(p.ctx, tendEvery) {
		ctx, cancel := context.WithTimeout(p.ctx, p.Wait)
		node, err := p.Chain.RPC().Status(ctx)
		cancel()
		if p.ctx.Err() != nil {
			return
		}
		if err == nil {
			p.chainTime.Store(node.SyncInfo.LatestBlockTime.Unix())
			if latest := node.SyncInfo.LatestBlockHeight; latest != height {
				height, advanced = latest, time.Now()
			} else if time.Since(advanced) > p.Wait {
				err = fmt.Errorf("no block has followed %d for %s", height, time.Since(advanced).Round(time.Second))
			}
			if node.SyncInfo.CatchingUp {
				err = fmt.Errorf("the node is catching up, at block %d", height)
			}
		}
		p.node.Set(err)
	}
}
