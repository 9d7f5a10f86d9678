package ledger

import (
	"context"

	errorsmod "cosmossdk.io/errors"

	sdk "github.com/cosmos/cosmos-sdk/types"
)

// change is one operation on one denom. It loads each book once, works in
// memory, and writes and emits only in commit.
//
// It remembers its first error, so an operation states its steps and checks
// once, at the end. Steps after an error see empty books, and nothing that they
// do is kept.
type change struct {
	l   *Ledger
	ctx context.Context
	d   Denom
	by  Origin

	err error
	row int // the row that an error is about, from 1, if there are several

	books     []*book // in order of first use, which is the order of saving
	byOwner   map[owner]*book
	supply    supplyChange
	newHeader bool
	// holdCounts are the sender's open holds, by holder. It is only ever looked up.
	holdCounts map[string]int

	events      sdk.Events
	eventBytes  int
	resultBytes int
	gasBefore   uint64 // what the transaction had used when the change began
	allowance   allowance
}

func (l *Ledger) begin(ctx context.Context, d Denom, by Origin) *change {
	gas := sdk.UnwrapSDKContext(ctx).GasMeter().GasConsumed()
	return &change{l: l, ctx: ctx, d: d, by: by, byOwner: map[owner]*book{}, gasBefore: gas}
}

// failOn fails the change with err, unless that is nil or it has failed already.
func (c *change) failOn(err error) {
	if err == nil || c.err != nil {
		return
	}
	c.err = err
	if c.row > 0 {
		c.err = errorsmod.Wrapf(err, "row %d", c.row)
	}
}

// commit saves what changed, unless a step failed.
func (c *change) commit() error {
	if c.err == nil && c.newHeader {
		c.failOn(c.l.headers.Set(c.ctx, c.d.Name, c.d.Header))
	}
	for _, b := range c.books {
		c.padBook(b)
		if c.err == nil && b.changed {
			c.save(b)
		}
	}
	if c.err == nil && c.supply.loaded {
		c.saveTotals()
	}
	if c.err == nil {
		c.payForOutput()
		sdk.UnwrapSDKContext(c.ctx).EventManager().EmitEvents(c.events)
	}
	return c.err
}

// answer returns what a change that only reads has found.
func answer[T any](c *change, found T) (T, error) { return found, c.err }

// apply runs step on each row, commits, and returns each row's result.
func apply[Row, Result any](c *change, rows []Row, step func(Row) Result) ([]Result, error) {
	results := make([]Result, len(rows))
	for i := 0; i < len(rows) && c.err == nil; i++ {
		if len(rows) > 1 {
			c.row = i + 1
		}
		results[i] = step(rows[i])
	}
	c.row = 0
	return results, c.commit()
}
