package tab

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/journal"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// batch is a transaction that captures, releases and debits, with the lease of
// each row. There is one at a time, and its units stay owed until it is known
// to have landed. So each is charged exactly once.
type batch struct {
	journal.Batch
	leases []*lease
}

func (p *Pool) settleForever(pending *batch) {
	if pending != nil {
		p.conclude(pending, client.Result{Ticket: pending.Ticket}, nil)
	}
	tick := time.NewTicker(cmp.Or(p.SettleEvery, 5*time.Second))
	defer tick.Stop()
	for {
		for round := time.Now(); p.ctx.Err() == nil; {
			b := p.plan(round)
			if len(b.Rows) == 0 {
				break
			}
			if !p.send(b) {
				sleep(p.ctx, time.Second)
			}
		}
		select {
		case <-p.ctx.Done():
			return
		case <-tick.C:
		case <-p.settleNow:
		}
	}
}

// plan gives the next batch of a round, in which each lease is captured once.
// Retired leases go first, since a request may be waiting for their units.
func (p *Pool) plan(round time.Time) *batch {
	var retired, serving []*lease
	p.eachCustomer(func(c *customer) {
		for _, l := range c.retired {
			if l.canClose() || len(l.owed) > 0 && (l.gone || l.settledAt.Before(round)) {
				retired = append(retired, l)
			}
		}
		if l := c.lease; l != nil && len(l.owed) > 0 && l.settledAt.Before(round) {
			serving = append(serving, l)
		}
	})
	b, room := new(batch), int(p.rows.Load())
	for _, l := range append(retired, serving...) {
		if room <= 0 {
			break
		}
		l.customer.mu.Lock()
		units := slices.Clone(l.owed[:min(len(l.owed), room)])
		row := journal.Row{Hold: l.id, Units: journal.Units(units), Debit: l.gone, Close: l.canClose() && len(units) == len(l.owed)}
		l.customer.mu.Unlock()
		b.Rows, b.leases = append(b.Rows, row), append(b.leases, l)
		room -= weight(row)
	}
	return b
}

// weight counts the rows of messages that a lease's row becomes.
func weight(row journal.Row) int {
	if row.Close || row.Debit {
		return len(row.Units) + 1
	}
	return len(row.Units)
}

// messages always name expiries, so usage that is settled late never falls on
// newer credits. A debit follows the release of whatever its hold still had.
func (p *Pool) messages(b *batch) (msgs []sdk.Msg) {
	sender, reference := p.Chain.Address(), p.journal.Reference(0)
	capture := &types.MsgCapture{Sender: sender, Denom: p.Denom, UpTo: true, Reference: reference}
	release := &types.MsgRelease{Sender: sender, Denom: p.Denom, UpTo: true}
	debit := &types.MsgBurnFrom{Sender: sender, Denom: p.Denom, UpTo: true, Reference: reference}
	for i, row := range b.Rows {
		for _, record := range row.Units {
			amount, expiry, permanent := record.Amount.Dec(), record.Expiry, record.Expiry == bucket.Never
			if permanent {
				expiry = 0
			}
			if row.Debit {
				debit.Rows = append(debit.Rows, types.BurnRow{Holder: b.leases[i].customer.address, Amount: amount, ExpiresAt: expiry, Permanent: permanent})
			} else {
				capture.Rows = append(capture.Rows, types.CaptureRow{Id: row.Hold, Amount: amount, ExpiresAt: expiry, Permanent: permanent, KeepOpen: true})
			}
		}
		if row.Close || row.Debit {
			release.Rows = append(release.Rows, types.ReleaseRow{Id: row.Hold})
		}
	}
	if len(capture.Rows) > 0 {
		msgs = append(msgs, capture)
	}
	if len(release.Rows) > 0 {
		msgs = append(msgs, release)
	}
	if len(debit.Rows) > 0 {
		msgs = append(msgs, debit)
	}
	return msgs
}

// send reports whether the batch is done with.
func (p *Pool) send(b *batch) bool {
	if p.journal.Err() != nil || p.node.Err() != nil {
		return false
	}
	result, err := p.Chain.Do(p.ctx, client.Operation{Msgs: p.messages(b), Record: func(ticket client.Ticket) error {
		b.Ticket = ticket
		return p.journal.Send(b.Batch)
	}})
	if result.Repeat {
		// Only one ticket is ever live, so someone else has used this journal's reference.
		result.Status, err = client.Refused, errors.New("a copy of this journal is in use")
	}
	rows := 0
	for _, row := range b.Rows {
		rows += weight(row)
	}
	if result.Status == client.Refused && result.Rejection != nil && !p.shrink(err, rows) {
		// A pause, a revoked role or no money for fees: whatever was served now might never be paid for.
		p.refusal.Set(err)
	}
	return p.conclude(b, result, err)
}

// conclude waits for a batch's outcome and applies it. It reports whether the batch is done with.
func (p *Pool) conclude(b *batch, result client.Result, err error) bool {
	if result, err = p.learn(result, err); result.Status == client.Unknown && p.ctx.Err() != nil {
		return false
	}
	p.metrics.count("settle", result)
	if result.Status == client.Refused {
		if p.refusal.Err() == nil && p.ctx.Err() == nil {
			p.Log.Warn("a batch did not land, and will be sent again", "error", err)
		}
		p.journal.Refused()
		return false
	}
	var short map[string]journal.Units
	if err == nil {
		short, err = p.tally(b, result)
	}
	if err != nil {
		// To send it again might charge twice, so the operator bears it.
		var sum uint256.Int
		for _, row := range b.Rows {
			sum = plus(sum, bucket.Book(row.Units).Sum())
		}
		p.metrics.settled.WithLabelValues("unproved").Add(sum.Float64())
		p.Log.Error("cannot learn whether a batch was charged", "txhash", b.Ticket.TxHash, "amount", sum.Dec(), "error", err)
	}
	p.journal.Landed(short)
	for i, row := range b.Rows {
		b.leases[i].settle(row, bucket.Book(short[row.Hold]))
	}
	p.refusal.Set(nil)
	return true
}

// tally counts what a batch took, and returns what its captures fell short by.
// What a debit falls short by is lost.
func (p *Pool) tally(b *batch, result client.Result) (map[string]journal.Units, error) {
	var captures []types.CaptureResult
	var debits []types.BurnResult
	for _, response := range result.Responses {
		switch response := response.(type) {
		case *types.MsgCaptureResponse:
			captures = response.Results
		case *types.MsgBurnFromResponse:
			debits = response.Results
		}
	}
	short := map[string]journal.Units{}
	for i, row := range b.Rows {
		for _, record := range row.Units {
			var burned, covered uint256.Int
			switch {
			case row.Debit && len(debits) > 0:
				burned, debits = fromDigits(debits[0].Burned), debits[1:]
			case !row.Debit && len(captures) > 0:
				burned, covered, captures = fromDigits(captures[0].Burned), fromDigits(captures[0].Covered), captures[1:]
			default:
				return nil, fmt.Errorf("the node gave no result for hold %s", row.Hold)
			}
			p.metrics.burned.Add(burned.Float64())
			p.metrics.covered.Add(covered.Float64())
			switch record.Amount = minus(record.Amount, plus(burned, covered)); {
			case record.Amount.IsZero():
			case row.Debit:
				p.metrics.settled.WithLabelValues("shortfall").Add(record.Amount.Float64())
				p.Log.Error("shortfall: served, and no longer there to charge", "customer", b.leases[i].customer.address, "amount", record.Amount.Dec())
			default:
				short[row.Hold] = append(short[row.Hold], record)
			}
		}
	}
	return short, nil
}

// fromDigits reads an amount of a result, where empty means zero.
func fromDigits(digits string) (amount uint256.Int) {
	if amount.SetFromDecimal(digits) != nil {
		amount.Clear()
	}
	return amount
}

// settle applies a row that has landed, as the journal does.
func (l *lease) settle(row journal.Row, short bucket.Book) {
	c := l.customer
	c.mu.Lock()
	defer c.mu.Unlock()
	l.settledAt = time.Now()
	must(l.owed.Remove(bucket.Book(row.Units)))
	if len(short) > 0 {
		must(l.owed.Merge(short))
		l.gone, l.free = true, nil
		c.retire(l)
	} else if row.Close {
		c.retired = slices.DeleteFunc(c.retired, func(other *lease) bool { return other == l })
		// This only stands until the next look, so a sum too large to keep does not matter.
		_ = c.unleased.Merge(l.free)
	}
	if l.retired {
		close(c.settled)
		c.settled = make(chan struct{})
	}
}
