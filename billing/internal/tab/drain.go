package tab

import (
	"context"
	"errors"

	"golang.org/x/sync/errgroup"
)

func (p *Pool) drainAll(ctx context.Context) error {
	var all errgroup.Group
	all.SetLimit(maxGroup / 8) // That leaves most of each transaction to requests.
	for _, c := range p.allCustomers() {
		all.Go(func() error { return p.drain(ctx, c.address) })
	}
	return all.Wait()
}

// drain returns once the database has all that a customer had finished before the call.
func (p *Pool) drain(ctx context.Context, address string) error {
	c := p.find(address)
	if c == nil {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	// The first may have begun before the call, or only repeat one that failed.
	for range 2 {
		if len(c.finished) == 0 && !c.needsDrain(p.ledger.now().UnixNano(), p.ledger.HoldFor) {
			break
		}
		if c.drained == nil {
			c.drained = make(chan struct{})
		}
		drained := c.drained
		p.renewSoon(c)
		c.mu.Unlock()
		select {
		case <-drained:
		case <-ctx.Done():
		case <-p.ctx.Done():
		}
		c.mu.Lock()
		if err := errors.Join(c.drainErr, ctx.Err(), p.ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}
