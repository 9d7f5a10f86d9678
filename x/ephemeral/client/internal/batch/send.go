package batch

import (
	"context"
	"errors"
	"fmt"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/cosmos/gogoproto/proto"

	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// maxFailures is how many transactions in a row may fail before the run stops.
	maxFailures = 5
	// envelopeBytes allows for what surrounds the messages: memo, fee and signature.
	envelopeBytes = 1000
	// gasMargin covers books that grow before the transaction lands, and
	// envelopeGas a fee, which is zero while the gas is unknown.
	gasMargin   = 1.2
	envelopeGas = 50_000
	// freeGasMargin is tighter, to fit more rows in a block, since running out
	// costs a free transaction nothing.
	freeGasMargin = 1.1
)

// sender mints a plan, one transaction at a time.
type sender struct {
	*Job
	left   plan
	limits client.Limits
	// rowGas is the most that a row has used on average in a simulation. While it
	// is trusted, there are no more.
	rowGas  uint64
	trusted bool
}

// transaction is the first rows of a plan, and the plan that they leave.
type transaction struct {
	client.Operation
	rows  []row
	steps []step
	rest  plan
}

func (s *sender) sendAll(ctx context.Context) (err error) {
	s.limits, err = s.Client.Limits(ctx)
	if err != nil {
		return err
	}
	if s.MaxGas > 0 && (s.limits.Gas == 0 || s.MaxGas < s.limits.Gas) {
		s.limits.Gas = s.MaxGas
	}
	for failures := 0; len(s.left.rows) > 0; {
		before := s.left.mark
		err := s.sendNext(ctx)
		if isOvertaken(err) {
			left, err := s.plan(ctx)
			if err != nil {
				return err
			}
			s.left = left
		}
		failures++
		switch {
		case s.left.mark.rows > before.rows:
			failures = 0
			minted := len(s.Rows) - len(s.left.rows)
			s.say("minted %d of %d rows (%d%%)", minted, len(s.Rows), minted*100/len(s.Rows))
		case failures == maxFailures || !isAboutMessages(err):
			return err
		default:
			// A simulation will give more gas, or name the fault without a fee.
			s.trusted = false
			s.say("Trying again: %v", err)
		}
	}
	return nil
}

// isOvertaken reports whether another run, or a late transaction, has moved the round on.
func isOvertaken(err error) bool {
	return errors.Is(err, types.ErrRoundMoved) || errors.Is(err, types.ErrDuplicateReference) || errors.Is(err, types.ErrReferenceConflict)
}

// sendNext sends as many rows as fit in a transaction, and waits for it.
func (s *sender) sendNext(ctx context.Context) error {
	tx, err := s.fit(ctx)
	if err != nil {
		return err
	}
	if err := s.journal.saveSteps(tx.steps); err != nil {
		return err
	}
	tx.Proof = func(ctx context.Context) bool {
		now, err := s.readMark(ctx)
		return err == nil && now == tx.rest.mark
	}
	res, err := s.Client.Do(ctx, tx.Operation)
	if errors.Is(err, client.ErrUnprovable) {
		res, err = s.Client.Settle(ctx, res.Ticket)
	}
	switch {
	case res.Rejection != nil:
		return s.about(tx.rows, res.Rejection)
	case err != nil && !tx.Proof(ctx):
		return err
	}
	s.left = tx.rest
	s.result.Minted += len(tx.rows)
	s.result.Transactions++
	return nil
}

func (s *sender) withMargin(used uint64) uint64 {
	margin := gasMargin
	if !s.PaysFees {
		margin = freeGasMargin
	}
	return uint64(float64(used)*max(s.GasAdjustment, margin)) + envelopeGas
}

// mostRows is how many rows a transaction may hold, going by earlier simulations.
func (s *sender) mostRows() int {
	const shortestRowBytes = 20
	most := min(len(s.left.rows), s.limits.Bytes/shortestRowBytes)
	if s.rowGas == 0 {
		return min(most, types.MaxRows)
	}
	if s.limits.Gas == 0 {
		return most
	}
	gasForRows := s.limits.Gas - min(s.limits.Gas, envelopeGas)
	return min(most, int(gasForRows/(s.withMargin(s.rowGas)-envelopeGas+1)))
}

// fit makes a transaction of as many rows as are within the limits.
func (s *sender) fit(ctx context.Context) (transaction, error) {
	count := max(s.mostRows(), 1)
	for {
		msgs, steps, rest := s.batches(s.left, count)
		tx := transaction{rows: s.left.rows[:count], steps: steps, rest: rest}
		bytes := 0
		for _, msg := range msgs {
			tx.Msgs = append(tx.Msgs, msg)
			bytes += proto.Size(msg)
		}
		fits := count * (s.limits.Bytes - envelopeBytes) / bytes
		if fits >= count {
			gas, err := s.gas(ctx, tx.Msgs, count)
			switch {
			case count > 1 && errors.Is(err, sdkerrors.ErrOutOfGas):
				fits = count / 2
			case err != nil:
				return transaction{}, s.about(tx.rows, err)
			case s.limits.Gas == 0 || gas <= s.limits.Gas:
				tx.Gas = gas
				return tx, nil
			default:
				fits = int(uint64(count) * s.limits.Gas / gas)
			}
		}
		if count == 1 {
			return transaction{}, fmt.Errorf("line %d alone does not fit a transaction of %d bytes and %d gas",
				tx.rows[0].Line, s.limits.Bytes, s.limits.Gas)
		}
		count = max(fits, 1)
	}
}

// gas goes by earlier simulations, if transactions are free. One that then runs
// out changes nothing, and is simulated on its next try.
func (s *sender) gas(ctx context.Context, msgs []sdk.Msg, rows int) (uint64, error) {
	// A few rows share the fixed costs less well than many did.
	if s.trusted && rows >= 100 {
		return s.withMargin(s.rowGas * uint64(rows)), nil
	}
	used, err := s.Simulate(ctx, msgs...)
	if err == nil {
		s.rowGas, s.trusted = max(s.rowGas, used/uint64(rows)+1), !s.PaysFees
	}
	return s.withMargin(used), err
}

// about names the rows of a transaction that failed.
func (s *sender) about(rows []row, err error) error {
	first, last := rows[0], rows[len(rows)-1]
	if s.file.isSorted {
		return fmt.Errorf("the rows from %s to %s, in order of address: %w", first.Recipient, last.Recipient, err)
	}
	return fmt.Errorf("the rows from line %d to %d: %w", first.Line, last.Line, err)
}
