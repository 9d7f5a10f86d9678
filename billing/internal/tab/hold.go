package tab

import (
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// holdRow opens or tops up the signer's one hold on a customer.
func (l *Ledger) holdRow(address string, amount uint256.Int) types.HoldRow {
	digest := sha256.Sum256([]byte(address))
	return types.HoldRow{
		Holder: address, Id: fmt.Sprintf("%s%x", holdPrefix(l.id), digest[:16]), Amount: amount.Dec(), TimeoutSeconds: l.terms.HoldFor,
	}
}

// placeHold needs no record: the next look finds a hold by its id, and one that
// nobody finds comes back at its deadline. The client lets concurrent holds share a transaction.
func (p *Pool) placeHold(c *customer, amount uint256.Int) {
	l := p.ledger
	result, err := l.Chain.Send(p.ctx, &types.MsgHold{
		Sender: l.Chain.Address(), Denom: l.Denom, UpTo: true, Rows: []types.HoldRow{l.holdRow(c.address, amount)},
	})
	l.metrics.countTx("hold", result)
	if err == nil || result.Rejection != nil {
		l.sending.Set(err)
	}
	if err != nil {
		c.mu.Lock()
		c.answerWaiters(func(*waiter) (*Charge, error) { return nil, fmt.Errorf("holding: %w", err) })
		c.mu.Unlock()
		loop.Sleep(p.ctx, time.Second)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ordering, c.ordered = false, true
	loop.Wake(c.wake)
	p.renewSoon(c)
}
