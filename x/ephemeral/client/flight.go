package client

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// maxFailures bounds the fees that an operation pays for failing in blocks.
	maxFailures = 5
	// repeatBlocks is how often a waiting transaction is offered again, since a
	// node that restarts forgets its mempool.
	repeatBlocks = 4
)

// flight is one transaction, and the calls that share it.
type flight struct {
	*Client
	calls   []*call
	draft   *Draft
	tickets []Ticket // one for each call
	signed  []byte
	refusal *ChainError // the node's answer to the last broadcast, if it was no
}

// fly takes calls through one transaction. Each then has ended, or is provably
// in no live transaction and back in the queue. release lets the next one start.
func (c *Client) fly(calls []*call, release func()) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	go func() {
		defer cancel()
		for _, call := range calls {
			select {
			case <-call.ctx.Done():
			case <-ctx.Done():
			}
		}
	}()
	f := &flight{Client: c, calls: slices.Clone(calls)}
	var wait backoff
	for f.signed == nil {
		if f.calls = slices.DeleteFunc(f.calls, (*call).isOver); len(f.calls) == 0 {
			return
		}
		switch err := f.prepare(ctx); {
		case errors.As(err, &hopeless{}):
			f.each(func(call *call) { call.end(Result{Status: Refused}, err) })
		case err != nil:
			f.each(func(call *call) { call.ground(err) })
			wait.sleep(ctx)
		}
	}
	if f.draft.Unordered {
		release()
	}
	tx, err := f.deliver(ctx)
	f.conclude(ctx, tx, err)
}

func (f *flight) each(do func(*call)) {
	for _, call := range f.calls {
		do(call)
	}
}

// prepare either signs a transaction of all the calls, or leaves some out so
// that the next try can.
func (f *flight) prepare(ctx context.Context) (err error) {
	if f.draft, err = f.newDraft(ctx); err != nil {
		return err
	}
	if f.draft.Gas = f.calls[0].Gas; f.draft.Gas == 0 {
		if err := f.estimate(ctx); err != nil || len(f.calls) == 0 {
			return err
		}
	}
	f.draft.Msgs = messagesOf(f.calls)
	// On a chain that outruns its client, the same allowance would never do.
	f.each(func(call *call) {
		f.draft.TimeoutHeight = max(f.draft.TimeoutHeight, f.draft.since+f.cfg.TimeoutBlocks<<min(call.expiries, 3))
	})
	signed, err := f.sign(ctx, *f.draft)
	if err != nil {
		return hopeless{err}
	}
	ticket := Ticket{ChainID: f.cfg.ChainID, TxHash: hashOf(signed), Since: f.draft.since, TimeoutHeight: f.draft.TimeoutHeight}
	if !f.draft.Unordered {
		ticket.Signer, ticket.Sequence = f.address, f.draft.Sequence
	}
	f.tickets = nil
	for _, next := range f.calls {
		ticket.First, ticket.Count = ticket.First+ticket.Count, len(next.Msgs)
		if f.tickets = append(f.tickets, ticket); !next.board(ticket) {
			f.each(func(call *call) { call.ground(nil) })
			return nil
		}
	}
	f.signed = signed
	return nil
}

func messagesOf(calls []*call) (msgs []sdk.Msg) {
	for _, call := range calls {
		msgs = append(msgs, call.Msgs...)
	}
	return msgs
}

// estimate sets the draft's gas. It drops the calls that would fail, and puts
// off those that do not fit.
func (f *flight) estimate(ctx context.Context) error {
	limits, err := f.Limits(ctx)
	if err != nil {
		return err
	}
	for len(f.calls) > 0 {
		bytes := 0
		if f.each(func(call *call) { bytes += call.bytes }); bytes > limits.Bytes && len(f.calls) > 1 {
			f.halve()
			continue
		}
		if bytes > maxMessageBytes {
			return hopeless{sdkerrors.ErrTxTooLarge.Wrapf("the messages have %d bytes, and at most %d can be simulated; split them, or give the gas", bytes, maxMessageBytes)}
		}
		f.draft.Msgs = messagesOf(f.calls)
		used, err := f.simulate(ctx, f.draft)
		// The constant covers a fee, which the simulation pays little of.
		gas := uint64(float64(used)*f.cfg.GasAdjustment) + 10_000
		var refusal *ChainError
		switch refused := errors.As(err, &refusal); {
		case refused && len(f.calls) == 1:
			f.reject(ctx, f.calls[0], Result{}, refusal)
			f.calls = nil
		case refused && refusal.failedMessage() >= 0:
			if err := f.setAside(ctx, refusal.failedMessage()); err != nil {
				return err
			}
		case refused, err == nil && len(f.calls) > 1 && limits.Gas > 0 && gas > limits.Gas:
			f.halve()
		case err == nil && used <= limits.BlockGas:
			f.draft.Gas = min(gas, limits.BlockGas)
			return nil
		default:
			f.draft.Gas = gas
			return err
		}
	}
	return nil
}

func (f *flight) halve() {
	half := len(f.calls) / 2
	f.enqueue(f.calls[half:]...)
	f.calls = f.calls[:half]
}

// setAside takes out the call whose message failed. It is judged alone, since
// it may have failed only through one before it, which has yet to land.
func (f *flight) setAside(ctx context.Context, index int) error {
	at := 0
	for ; at < len(f.calls)-1 && index >= len(f.calls[at].Msgs); at++ {
		index -= len(f.calls[at].Msgs)
	}
	call := f.calls[at]
	f.draft.Msgs = call.Msgs
	var refusal *ChainError
	switch _, err := f.simulate(ctx, f.draft); {
	case errors.As(err, &refusal):
		f.reject(ctx, call, Result{}, refusal)
	case err != nil:
		return err
	default:
		f.enqueue(call)
	}
	f.calls = slices.Delete(f.calls, at, at+1)
	return nil
}

// reject ends a call that the chain refused when it was alone. If the chain has
// done all of its work before, it has landed.
func (f *flight) reject(ctx context.Context, call *call, result Result, refusal *ChainError) {
	result.Status, result.Rejection = Refused, refusal
	if !refusal.Is(types.ErrDuplicateReference) {
		call.end(result, refusal)
		return
	}
	if len(call.Msgs) > 1 {
		for _, msg := range call.Msgs {
			_, err := f.Simulate(ctx, msg)
			if other := (*ChainError)(nil); err != nil && !errors.As(err, &other) {
				call.end(Result{Rejection: refusal}, fmt.Errorf("some of the messages landed before, and whether all did is unknown: %w", err))
				return
			}
			if !errors.Is(err, types.ErrDuplicateReference) {
				call.end(result, fmt.Errorf("only some of the messages landed before, or two share a reference: %w", refusal))
				return
			}
		}
	}
	result.Status, result.Repeat = Landed, true
	call.end(result, nil)
}

// deliver broadcasts the transaction and follows it. The same bytes land once at
// most, so they can be offered any number of times. An error is a *ChainError
// from the node's door, or one of follow's.
func (f *flight) deliver(ctx context.Context) (*coretypes.ResultTx, error) {
	var accepted bool
	if accepted, f.refusal = f.broadcast(ctx); f.refusal != nil && !f.mayStillLand(f.refusal) {
		return nil, f.refusal
	}
	offered := f.tickets[0].Since
	search := follower{Client: f.Client, ticket: f.tickets[0], proof: f.calls[0].Proof}
	search.between = func(height int64) {
		// A refusal stands until the next block. After a lost request none is proof.
		if !accepted && (f.refusal == nil || height > offered) || height >= offered+repeatBlocks {
			offered = height
			accepted, f.refusal = f.broadcast(ctx)
		}
	}
	return search.follow(ctx)
}

// broadcast gives false and nil if the node gave no verdict.
func (f *flight) broadcast(ctx context.Context) (accepted bool, refusal *ChainError) {
	res, err := f.rpc.once.BroadcastTxSync(ctx, f.signed)
	switch {
	case err == nil && res.Code == 0:
		return true, nil
	case err == nil:
		return false, &ChainError{res.Codespace, res.Code, res.Log}
	case errors.Is(err, ErrNoAnswer):
		return false, nil
	}
	// The mempool's own refusals have no codes. Others, such as "full" and "still
	// rechecking", pass by themselves.
	if tooLarge.MatchString(err.Error()) {
		return false, &ChainError{sdkerrors.RootCodespace, sdkerrors.ErrTxTooLarge.ABCICode(), err.Error()}
	}
	return isKnownToMempool(err), nil
}

var tooLarge = regexp.MustCompile(`(?i)tx too large|tx size is too big|request body too large|Status: 413`)

// mayStillLand recognises a refusal that a copy of the transaction may itself
// have caused, or that passes with time. Any other is the node's last word.
func (f *flight) mayStillLand(refusal *ChainError) bool {
	return refusal.Is(sdkerrors.ErrWrongSequence) || refusal.Is(sdkerrors.ErrMempoolIsFull) || refusal.Is(sdkerrors.ErrTxInMempoolCache) ||
		isLate(refusal) || f.draft.Unordered && refusal.Is(sdkerrors.ErrInvalidRequest) && strings.Contains(refusal.Log, "unordered")
}

// conclude ends each call, or queues it again once its transaction is proved dead.
func (f *flight) conclude(ctx context.Context, tx *coretypes.ResultTx, err error) {
	if f.draft.Unordered && f.refusal != nil && refusesUnordered(f.refusal) && tx == nil {
		f.lacksUnordered.Store(true)
	}
	var refusal *ChainError
	for i, call := range f.calls {
		switch {
		case tx != nil:
			f.concludeInBlock(ctx, call, f.tickets[i], tx)
		case errors.Is(err, errProved):
			call.end(Result{Status: Landed}, nil)
		case errors.Is(err, ErrExpired):
			f.preferOrdered.Store(false)
			call.expiries++
			// It has a cause if it failed in a block without paying.
			if errors.As(err, &refusal) && call.failAgain() {
				call.end(Result{Status: Refused, Rejection: refusal}, refusal)
			} else {
				f.retry(call, err)
			}
		case !errors.As(err, &refusal):
			call.giveUp(err)
		case f.draft.Unordered && refusesUnordered(refusal):
			f.retry(call, err)
		default:
			call.end(Result{Status: Refused, Rejection: refusal}, refusal)
		}
	}
}

func (f *flight) concludeInBlock(ctx context.Context, call *call, ticket Ticket, tx *coretypes.ResultTx) {
	result, err := resultOf(ticket, tx)
	switch refusal := result.Rejection; {
	case result.Status != Refused:
		call.end(result, err)
	case refusal == nil: // Another operation failed.
		f.retry(call, err)
	case len(f.calls) == 1 && (call.Gas != 0 || !refusal.Is(sdkerrors.ErrOutOfGas)):
		f.reject(ctx, call, result, refusal)
	case call.failAgain():
		call.end(result, err)
	default:
		// The next simulation gives more gas, or judges the call alone.
		f.retry(call, err)
	}
}

func (f *flight) retry(call *call, cause error) {
	call.ground(cause)
	f.enqueue(call)
}
