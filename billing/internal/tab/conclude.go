package tab

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// ownerSeconds is how long a batch that has no ticket yet is left to the replica that planned it.
const ownerSeconds = 10

// burns are what a debit took from each customer.
type burns map[string]rules.Units

// finishPending ends the batch that is under way, whoever began it.
func (l *Ledger) finishPending(ctx context.Context) error {
	s, err := readSettling(ctx, l.DB, l.Denom, "")
	b := s.pending
	if err != nil || b == nil {
		return err
	}
	if b.Ticket.TxHash == "" {
		if l.now().Unix() < b.PlannedAt+ownerSeconds {
			return errTaken
		}
		return l.abort(ctx, b)
	}
	result, err := l.outcomeOf(ctx, b)
	switch {
	case result.Status == client.Landed && (!result.Repeat || len(result.Receipts) > 0):
		return l.conclude(ctx, b, result)
	case result.Status != client.Unknown:
		return l.abort(ctx, b)
	case errors.Is(err, client.ErrUnprovable):
		l.Log.Error("cannot learn whether a debit landed, so it is not sent again", "error", err)
		return l.forgive(ctx, b)
	}
	return err
}

// outcomeOf is the client's Settle, but for a ticket from a history that this
// chain has left, by an export or a restore. Only its receipt can then tell.
func (l *Ledger) outcomeOf(ctx context.Context, b *batch) (client.Result, error) {
	node, err := l.Chain.RPC().Status(ctx)
	if err != nil {
		return client.Result{}, err
	}
	tip := node.SyncInfo
	wentBack := tip.LatestBlockHeight < b.Ticket.Since && tip.LatestBlockTime.Unix() > b.PlannedAt+ownerSeconds
	if b.Ticket.ChainID == node.NodeInfo.Network && !wentBack {
		return l.Chain.Settle(ctx, b.Ticket)
	}
	found, err := l.receipt(ctx, b.Signer, b.Number)
	switch {
	case err != nil:
		return client.Result{}, err
	case found.Receipt == nil || !b.Burns:
		return client.Result{Status: client.Refused}, nil
	}
	// It has no height, since an export may have begun those again.
	return client.Result{Status: client.Landed, Repeat: true, Receipts: []types.Receipt{*found.Receipt}}, nil
}

func (l *Ledger) abort(ctx context.Context, b *batch) error {
	return l.endBatch(ctx, b, func(t *rules.Tab) { t.Abort() })
}

func (l *Ledger) forgive(ctx context.Context, b *batch) error {
	return l.endBatch(ctx, b, func(t *rules.Tab) {
		if t.Debit != nil {
			t.Forgive(t.Debit.Units)
		}
		t.Abort()
	})
}

func (l *Ledger) endBatch(ctx context.Context, b *batch, end func(*rules.Tab)) error {
	return l.editBatch(ctx, b, func(e *editor, s *settling) error {
		s.pending = nil
		return e.updateEach(b.Addresses, func(_ int, t *rules.Tab) error {
			end(t)
			return nil
		})
	})
}

func (e *editor) updateEach(addresses []string, apply func(i int, t *rules.Tab) error) error {
	for i, address := range addresses {
		if err := e.update(address, func(t *rules.Tab) error { return apply(i, t) }); err != nil {
			return err
		}
	}
	return nil
}

// conclude takes a debit out of its tabs, in the transaction that stores funds at
// or past its block. Any earlier would overspend, and any later refuse wrongly.
func (l *Ledger) conclude(ctx context.Context, b *batch, result client.Result) (err error) {
	var burned burns
	if result.Repeat {
		burned, err = l.burnsByReceipt(ctx, result.Receipts[0])
	} else {
		burned, err = burnsIn(result.Events, l.reference(b.Number))
	}
	if err != nil {
		return err
	}
	if burned == nil {
		burned, err = l.plannedBurns(ctx, b)
		if err != nil {
			return err
		}
	}
	looks, err := l.lookAfter(ctx, b.Addresses, burned, result.Height)
	if err != nil {
		return err
	}
	keptSeconds, err := l.receiptSeconds(ctx)
	if err != nil {
		return err
	}
	return l.editBatch(ctx, b, func(e *editor, s *settling) error {
		s.pending = nil
		if b.Burns {
			s.landed = b.Number
			if err := e.saveDebit(debit{b.Number, b.Signer, result.Height, looks[0].Time(), burned}, keptSeconds); err != nil {
				return err
			}
		}
		return e.updateEach(b.Addresses, func(i int, t *rules.Tab) error {
			t.Conclude(burned[b.Addresses[i]], *looks[i])
			return nil
		})
	})
}

// lookAfter looks at customers whom a debit has reached, at its height or later.
func (l *Ledger) lookAfter(ctx context.Context, addresses []string, burned burns, height int64) ([]*rules.Look, error) {
	return lookAtAll(ctx, addresses, func(ctx context.Context, address string) (*rules.Look, error) {
		stored, err := Read(ctx, l.DB, l.Denom, address)
		if err != nil {
			return nil, err
		}
		look, err := l.look(ctx, address, stored, burned[address])
		if err == nil && look.Height < height {
			err = fmt.Errorf("the node answers from block %d, before the debit's %d", look.Height, height)
		}
		return look, err
	})
}

func burnsIn(events []abci.Event, reference string) (burns, error) {
	burned := burns{}
	for _, event := range events {
		if event.Type != types.EventTypeBurn || client.Attribute(event, types.AttributeKeyReference) != reference {
			continue
		}
		units, err := recordsOf(event)
		if err != nil {
			return nil, err
		}
		holder := client.Attribute(event, types.AttributeKeyHolder)
		burned[holder] = burned[holder].Plus(units)
	}
	return burned, nil
}

// burnsByReceipt reads a debit from its block. It returns nil if the node does not have that block.
func (l *Ledger) burnsByReceipt(ctx context.Context, receipt types.Receipt) (burns, error) {
	events, err := l.blockEvents(ctx, receipt.Height)
	if errors.Is(err, client.ErrNoAnswer) || ctx.Err() != nil {
		return nil, errors.Join(err, ctx.Err())
	}
	burned, err := burnsIn(events, receipt.Reference)
	if len(burned) == 0 && receipt.Amount != "0" {
		return nil, err
	}
	return burned, err
}

// plannedBurns stands in for results that are gone. The operator bears whatever the debit fell short by.
func (l *Ledger) plannedBurns(ctx context.Context, b *batch) (burns, error) {
	planned := burns{}
	for _, address := range b.Addresses {
		stored, err := Read(ctx, l.DB, l.Denom, address)
		if err != nil {
			return nil, err
		}
		if stored.Debit != nil {
			planned[address] = stored.Debit.Units
		}
	}
	return planned, nil
}

// debit is a row of the table debits.
type debit struct {
	number int64
	signer string
	height int64
	at     int64
	burned burns
}

func (e *editor) saveDebit(d debit, keptSeconds int64) error {
	burned, err := json.Marshal(d.burned)
	if err != nil {
		return err
	}
	_, err = e.ExecContext(e.ctx, `INSERT INTO debits VALUES ($1, $2, $3, $4, $5, $6)`,
		e.denom, d.number, d.signer, d.height, d.at, string(burned))
	if err != nil {
		return err
	}
	// Each debit drops at most the two oldest, which keeps up without a search.
	_, err = e.ExecContext(e.ctx, `DELETE FROM debits WHERE denom = $1 AND at < $2
		AND number <= (SELECT MIN(number) + 1 FROM debits WHERE denom = $1)`, e.denom, d.at-keptSeconds)
	return err
}
