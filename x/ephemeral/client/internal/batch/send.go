package batch

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"cosmossdk.io/math"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/cosmos/gogoproto/proto"

	"github.com/timebucket/ephemeral/internal/input/sheet"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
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

// sender mints the rest of a run. One transaction is in flight at a time, and its
// batches land together, so what has been minted is always a prefix of the plan.
type sender struct {
	*Job
	*run
	limits client.Limits
	// rowGas is the most that a row has used on average in a simulation. While it
	// is trusted, there are no more.
	rowGas  uint64
	trusted bool
}

// send mints rows, which are the run's grants from Done on.
func (j *Job) send(ctx context.Context, r *run, rows []sheet.Row) (err error) {
	s := sender{Job: j, run: r}
	if s.limits, err = j.Client.Limits(ctx); err != nil {
		return err
	}
	if j.MaxGas > 0 && (s.limits.Gas == 0 || j.MaxGas < s.limits.Gas) {
		s.limits.Gas = j.MaxGas
	}
	for failures := 0; r.left() > 0; {
		done := r.Done
		err := s.sendNext(ctx, rows[len(rows)-r.left():])
		if errors.Is(err, types.ErrDuplicateReference) || errors.Is(err, types.ErrReferenceConflict) {
			// Another machine is sending the same file.
			if err := j.catchUp(ctx, r); err != nil {
				return err
			}
		}
		failures++
		switch {
		case r.Done > done && r.Pending == nil:
			failures = 0
			minted := len(j.Rows) - r.left()
			j.say("minted %d of %d rows (%d%%), height %d", minted, len(j.Rows), minted*100/len(j.Rows), r.Last.Height)
		case failures == maxFailures || r.Pending != nil || !isAboutMessages(err):
			return err
		default:
			// A simulation will give more gas, or name the fault without a fee.
			s.trusted = false
			j.say("Trying again: %v", err)
		}
	}
	return nil
}

// sendNext sends as many of rows as fit in a transaction, and waits for it. It
// leaves the run with a pending attempt only if the outcome is unknown.
func (s *sender) sendNext(ctx context.Context, rows []sheet.Row) error {
	now, err := s.receipt(ctx, s.reference(s.Done))
	if err != nil {
		return err
	}
	if now.Receipt != nil {
		return s.advance(s.run, now.Receipt)
	}
	params, err := s.Client.Query().Params(ctx, &types.QueryParamsRequest{})
	if err != nil {
		return show.QueryError(err)
	}
	period := params.Params.ReferenceSeconds
	op, count, err := s.fit(ctx, rows)
	if err != nil {
		return err
	}
	// No transaction can exist that a later process does not know of.
	op.Record = func(t client.Ticket) error {
		s.Pending = &attempt{Ticket: &t, TxHash: t.TxHash, Sequence: t.Sequence, TimeoutHeight: t.TimeoutHeight, Since: now.AsOf, Period: period, Rows: count}
		return s.journal.save(s.run)
	}
	// Batches land in order, so the last one's receipt shows that all did.
	last := op.Msgs[len(op.Msgs)-1].(*types.MsgMintBatch)
	reference, total := last.Reference, totalOf(last).String()
	var receiptHeight atomic.Int64
	op.Proof = func(ctx context.Context) bool {
		res, err := s.receipt(ctx, reference)
		found := err == nil && res.Receipt != nil && res.Receipt.Amount == total
		if found {
			receiptHeight.Store(res.Receipt.Height)
		}
		return found
	}
	res, err := s.Client.Do(ctx, op)
	switch {
	case res.Status == client.Unknown && res.Rejection == nil:
		return err
	case res.Rejection != nil:
		// Even a repeat needs its receipts read, since its batches may have had other sizes.
		err = s.about(rows[:count], res.Rejection)
	case err == nil:
		s.Done, s.Last = s.Done+count, &landing{Reference: reference, Height: max(res.Height, receiptHeight.Load()), Until: time.Unix(now.AsOf.Unix()+period, 0)}
		s.result.Transactions++
	}
	s.Pending = nil
	return errors.Join(err, s.journal.save(s.run))
}

func (s *sender) withMargin(used uint64) uint64 {
	margin := gasMargin
	if !s.PaysFees {
		margin = freeGasMargin
	}
	return uint64(float64(used)*max(s.GasAdjustment, margin)) + envelopeGas
}

// fit makes a transaction of the first of rows that is within the limits.
func (s *sender) fit(ctx context.Context, rows []sheet.Row) (op client.Operation, count int, err error) {
	// No row is shorter than 20 bytes.
	if count = min(len(rows), s.limits.Bytes/20); s.rowGas == 0 {
		count = min(count, types.MaxRows)
	} else if s.limits.Gas > 0 {
		count = min(count, int((s.limits.Gas-min(s.limits.Gas, envelopeGas))/(s.withMargin(s.rowGas)-envelopeGas+1)))
	}
	for count = max(count, 1); ; {
		op.Msgs = s.batches(rows[:count])
		bytes := 0
		for _, msg := range op.Msgs {
			bytes += proto.Size(msg)
		}
		fits := count * (s.limits.Bytes - envelopeBytes) / bytes
		if fits >= count {
			switch op.Gas, err = s.gas(ctx, op.Msgs, count); {
			case count > 1 && errors.Is(err, sdkerrors.ErrOutOfGas):
				fits = count / 2
			case err != nil:
				return op, 0, s.about(rows[:count], err)
			case s.limits.Gas == 0 || op.Gas <= s.limits.Gas:
				return op, count, nil
			default:
				fits = int(uint64(count) * s.limits.Gas / op.Gas)
			}
		}
		if count == 1 {
			return op, 0, fmt.Errorf("line %d alone does not fit a transaction of %d bytes and %d gas", rows[0].Line, s.limits.Bytes, s.limits.Gas)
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

func (s *sender) batches(rows []sheet.Row) (msgs []sdk.Msg) {
	start := s.Done
	if s.mustClaim() {
		msgs, rows, start = s.split(rows[0]), rows[1:], 1
	}
	for batch := range slices.Chunk(rows, types.MaxRows) {
		msgs, start = append(msgs, s.message(batch, s.reference(start))), start+len(batch)
	}
	return msgs
}

func totalOf(msg *types.MsgMintBatch) math.Int {
	total := math.ZeroInt()
	for _, row := range msg.Rows {
		total = total.Add(unitsOf(row.Amount))
	}
	return total
}

// about names the rows of a transaction that failed.
func (s *sender) about(rows []sheet.Row, err error) error {
	first, last := rows[0], rows[len(rows)-1]
	if s.Claim != nil {
		return fmt.Errorf("the rows from %s to %s, in order of address: %w", first.Recipient, last.Recipient, err)
	}
	return fmt.Errorf("the rows from line %d to %d: %w", first.Line, last.Line, err)
}
