package tab

import (
	"errors"
	"fmt"
	"time"

	"cosmossdk.io/math"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// gather is how long an order waits for others to share its transaction.
	gather = 20 * time.Millisecond
	// maxHoldTransactions are under way at once, so that an order seldom waits for two blocks.
	maxHoldTransactions = 3
)

// order opens a lease, or tops one up and moves its deadline.
type order struct {
	lease *lease
	// target is the size that suits the customer, which its balance may not allow.
	amount, target uint256.Int
	opens          bool
	// journalled means that the journal knows of the hold that it opens.
	journalled bool
	done       chan error
}

// place returns once the order is filled, or has failed.
func (p *Pool) place(o *order) error {
	select {
	case p.orders <- o:
	case <-p.ctx.Done():
	}
	select {
	case err := <-o.done:
		return err
	case <-p.ctx.Done():
		return p.ctx.Err()
	}
}

func (p *Pool) holdForever() {
	slots := make(chan struct{}, maxHoldTransactions)
	for {
		var orders []*order
		select {
		case <-p.ctx.Done():
			return
		case first := <-p.orders:
			orders = append(orders, first)
		}
		slots <- struct{}{}
		sleep(p.ctx, gather)
		for len(p.orders) > 0 && len(orders) < int(p.rows.Load()) {
			orders = append(orders, <-p.orders)
		}
		p.running.Go(func() {
			defer func() { <-slots }()
			outcome, results, err := p.hold(orders)
			defer p.metrics.count("hold", outcome)
			// If it was only too large, the waiting requests order again.
			if p.shrink(err, len(orders)) {
				err = nil
			} else if err != nil && p.ctx.Err() == nil {
				p.Log.Error("holding failed", "holds", len(orders), "error", err)
			}
			for i, o := range orders {
				var result *types.HoldResult
				if results != nil {
					result = &results[i]
				}
				o.done <- errors.Join(err, p.fill(o, result))
			}
		})
	}
}

// hold needs no reference. The client signs again only once the last try is
// proved dead, and a hold that a crash hides comes back at its deadline.
func (p *Pool) hold(orders []*order) (client.Result, []types.HoldResult, error) {
	msg := &types.MsgHold{Sender: p.Chain.Address(), Denom: p.Denom, UpTo: true}
	for _, o := range orders {
		row := types.HoldRow{Holder: o.lease.customer.address, Id: o.lease.id, TimeoutSeconds: int64(p.HoldFor / time.Second)}
		if !o.amount.IsZero() {
			row.Amount = o.amount.Dec()
		}
		msg.Rows = append(msg.Rows, row)
	}
	record := func(client.Ticket) error {
		for _, o := range orders {
			if o.opens && !o.journalled {
				if err := p.journal.OpenHold(o.lease.id, o.lease.customer.address); err != nil {
					return err
				}
				o.journalled = true
			}
		}
		return p.journal.Sync()
	}
	result, err := p.learn(p.Chain.Do(p.ctx, client.Operation{Msgs: []sdk.Msg{msg}, Record: record}))
	if err != nil {
		return result, nil, err
	}
	response, _ := result.Responses[0].(*types.MsgHoldResponse)
	if len(response.GetResults()) != len(orders) {
		return result, nil, fmt.Errorf("the node gave %d results for %d holds", len(response.GetResults()), len(orders))
	}
	return result, response.Results, nil
}

// fill applies an order's result, which is nil if its transaction failed. Only
// what the row added becomes free, so a capture in the same block changes nothing here.
func (p *Pool) fill(o *order, result *types.HoldResult) (err error) {
	l, c := o.lease, o.lease.customer
	c.mu.Lock()
	defer c.mu.Unlock()
	l.users--
	c.ordering = false

	var added bucket.Book
	if len(result.GetRecords()) > 0 {
		if added, err = types.ParseBook(result.Records); err != nil {
			result = nil
		}
	}
	if result == nil {
		if o.journalled {
			c.retire(l)
		}
		return err
	}

	must(l.free.Merge(added))
	sum := added.Sum()
	if len(c.unleased) > 1 && !sum.Lt(&c.unleased[0].Amount) {
		c.lookedAt = time.Time{} // The account's first expiry is no longer known.
	}
	if _, short := c.unleased.Consume(0, &sum, nil); short != nil || result.Status == types.RowShort {
		c.unleased = nil
	}
	c.frozen = result.Status == types.RowFrozen
	if result.Status != types.RowDone && result.Status != types.RowShort || result.Deadline == 0 {
		c.retire(l)
		return nil
	}
	// The second half of a hold's time is for settling, after an outage or a crash.
	l.serveUntil = result.Deadline - int64(p.HoldFor/time.Second)/2
	if o.opens {
		c.lease = l
	}
	if !sum.IsZero() {
		c.lowWater = half(least(l.free.Balance(p.seconds(time.Now())), o.target))
		c.spent, c.dearest, c.sizedAt = uint256.Int{}, 0, time.Now()
	}
	return nil
}

func fromInt(amount math.Int) (converted uint256.Int) {
	if !amount.IsNil() {
		converted.SetFromBig(amount.BigIntMut())
	}
	return converted
}
