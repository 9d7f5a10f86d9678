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

// attempt is one transaction, and the calls that share it.
type attempt struct {
	*Client
	calls   []*call
	draft   *Draft
	tickets []Ticket // one for each call
	signed  []byte
	refusal *ChainError // the node's answer to the last broadcast, if it was no
}

// sendTx takes calls through one transaction. Each then has ended, or is provably
// in no live transaction and back in the queue. startNext lets the next one start.
func (c *Client) sendTx(calls []*call, startNext func()) {
	ctx, cancel := whileAnyWaits(calls)
	defer cancel()
	a := &attempt{Client: c, calls: slices.Clone(calls)}
	var wait backoff
	for a.signed == nil {
		a.calls = slices.DeleteFunc(a.calls, (*call).isOver)
		if len(a.calls) == 0 {
			return
		}
		err := a.prepare(ctx)
		switch {
		case isFinal(err):
			a.each(func(call *call) { call.end(Result{Status: Refused}, err) })
		case err != nil:
			a.each(func(call *call) { call.markNotLive(err) })
			wait.sleep(ctx)
		}
	}
	if a.draft.Unordered {
		startNext()
	}
	tx, err := a.broadcastAndAwait(ctx)
	a.conclude(tx, err)
}

// whileAnyWaits gives a context that ends once those of all the calls have.
func whileAnyWaits(calls []*call) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		defer cancel()
		for _, call := range calls {
			select {
			case <-call.ctx.Done():
			case <-ctx.Done():
			}
		}
	}()
	return ctx, cancel
}

func (a *attempt) each(do func(*call)) {
	for _, call := range a.calls {
		do(call)
	}
}

// prepare either signs a transaction of all the calls, or leaves some out so
// that the next try can.
func (a *attempt) prepare(ctx context.Context) (err error) {
	a.draft, err = a.newDraft(ctx)
	if err != nil {
		return err
	}
	if err := a.checkResultsAreKept(ctx); err != nil {
		return err
	}
	a.draft.Gas = a.calls[0].Gas
	if a.draft.Gas == 0 {
		if err := a.estimate(ctx); err != nil || len(a.calls) == 0 {
			return err
		}
	}
	a.draft.Msgs = messagesOf(a.calls)
	// On a chain that outruns its client, the same allowance would never do.
	for _, call := range a.calls {
		a.draft.TimeoutHeight = max(a.draft.TimeoutHeight, a.draft.since+a.cfg.TimeoutBlocks<<min(call.expiries, 3))
	}
	keptSeconds, err := a.referenceSeconds(ctx)
	if err != nil {
		return err
	}
	signed, err := a.sign(ctx, *a.draft)
	if err != nil {
		return final{err}
	}
	a.tickets = a.ticketsFor(signed, keptSeconds)
	for i, next := range a.calls {
		if !next.attachTicket(a.tickets[i]) {
			a.each(func(call *call) { call.markNotLive(nil) })
			return nil
		}
	}
	a.signed = signed
	return nil
}

// checkResultsAreKept refuses to send through a node that could never say how
// the transaction ended.
func (a *attempt) checkResultsAreKept(ctx context.Context) error {
	if a.draft.indexed || a.calls[0].Proof != nil {
		return nil
	}
	// The first block has no results after a state sync, nor the last until it has run.
	_, err := a.resultsOfBlock(ctx, max(a.draft.since-1, 1))
	if err == errNoResults { //nolint:errorlint // Wrapped, it is about that block alone.
		return fmt.Errorf("nothing was sent, since %w", err)
	}
	return nil
}

// referenceSeconds asks the chain only if a message has a reference.
func (a *attempt) referenceSeconds(ctx context.Context) (int64, error) {
	if !slices.ContainsFunc(a.calls, func(c *call) bool { return len(c.references) > 0 }) {
		return 0, nil
	}
	res, err := a.Query().Params(ctx, &types.QueryParamsRequest{})
	if err != nil {
		return 0, err
	}
	return res.Params.ReferenceSeconds, nil
}

func (a *attempt) ticketsFor(signed []byte, keptSeconds int64) []Ticket {
	shared := Ticket{ChainID: a.cfg.ChainID, TxHash: hashOf(signed), Since: a.draft.since, TimeoutHeight: a.draft.TimeoutHeight}
	if !a.draft.Unordered {
		shared.Signer, shared.Sequence = a.address, a.draft.Sequence
	}
	var tickets []Ticket
	for _, call := range a.calls {
		ticket := shared
		ticket.Count = len(call.Msgs)
		if len(call.references) > 0 {
			ticket.Receipts = &Receipts{References: call.references, SentAt: a.draft.sinceTime.Unix(), KeptSeconds: keptSeconds}
		}
		tickets = append(tickets, ticket)
		shared.First += ticket.Count
	}
	return tickets
}

func messagesOf(calls []*call) (msgs []sdk.Msg) {
	for _, call := range calls {
		msgs = append(msgs, call.Msgs...)
	}
	return msgs
}

// estimate sets the draft's gas. It drops the calls that would fail, and puts
// off those that do not fit.
func (a *attempt) estimate(ctx context.Context) error {
	limits, err := a.Limits(ctx)
	if err != nil {
		return err
	}
	for len(a.calls) > 0 {
		bytes, shared := 0, len(a.calls) > 1
		for _, call := range a.calls {
			bytes += call.bytes
		}
		if shared && bytes > limits.Bytes {
			a.putOffHalf()
			continue
		}
		if bytes > maxMessageBytes {
			return final{sdkerrors.ErrTxTooLarge.Wrapf(
				"the messages have %d bytes, and at most %d can be simulated; split them, or give the gas", bytes, maxMessageBytes)}
		}
		a.draft.Msgs = messagesOf(a.calls)
		used, err := a.simulate(ctx, a.draft)
		// The constant covers a fee, which the simulation pays little of.
		gas := uint64(float64(used)*a.cfg.GasAdjustment) + 10_000
		refusal := refusalIn(err)
		switch {
		case refusal != nil && !shared:
			a.endRefused(a.calls[0], Result{}, refusal)
			a.calls = nil
		case refusal != nil && refusal.failedMessage() >= 0:
			if err := a.setAside(ctx, refusal.failedMessage()); err != nil {
				return err
			}
		case refusal != nil, err == nil && shared && limits.Gas > 0 && gas > limits.Gas:
			a.putOffHalf()
		case err == nil && used <= limits.BlockGas:
			a.draft.Gas = min(gas, limits.BlockGas)
			return nil
		default:
			a.draft.Gas = gas
			return err
		}
	}
	return nil
}

func (a *attempt) putOffHalf() {
	half := len(a.calls) / 2
	a.enqueue(a.calls[half:]...)
	a.calls = a.calls[:half]
}

// setAside takes out the call whose message failed. It is judged alone, since
// it may have failed only through one before it, which has yet to land.
func (a *attempt) setAside(ctx context.Context, index int) error {
	at := 0
	for at < len(a.calls)-1 && index >= len(a.calls[at].Msgs) {
		index -= len(a.calls[at].Msgs)
		at++
	}
	call := a.calls[at]
	a.draft.Msgs = call.Msgs
	_, err := a.simulate(ctx, a.draft)
	refusal := refusalIn(err)
	switch {
	case refusal != nil:
		a.endRefused(call, Result{}, refusal)
	case err != nil:
		return err
	default:
		a.enqueue(call)
	}
	a.calls = slices.Delete(a.calls, at, at+1)
	return nil
}

// endRefused ends a call that the chain refused when it was alone. If the chain
// has done all of its work before, it has landed.
func (a *attempt) endRefused(call *call, result Result, refusal *ChainError) {
	result.Status, result.Rejection = Refused, refusal
	if !refusal.Is(types.ErrDuplicateReference) {
		call.end(result, refusal)
		return
	}
	call.markNotLive(nil)
	allRepeat, err := a.allAreRepeats(call)
	switch {
	case err != nil:
		// This try took no effect, and sending it again will tell the rest.
		call.giveUp(err)
	case allRepeat:
		result.Status, result.Repeat = Landed, true
		call.end(result, nil)
	default:
		call.end(result, fmt.Errorf("only some of the messages landed before, or two share a reference: %w", refusal))
	}
}

// allAreRepeats takes a call of which one message is a repeat.
func (a *attempt) allAreRepeats(call *call) (bool, error) {
	if len(call.Msgs) == 1 {
		return true, nil
	}
	for _, msg := range call.Msgs {
		var refusal *ChainError
		err := poll(call.ctx, new(backoff), func() (done bool, err error) {
			_, err = a.Simulate(call.ctx, msg)
			refusal = refusalIn(err)
			if err != nil && refusal == nil {
				call.markNotLive(err)
				return false, err
			}
			return true, nil
		})
		if err != nil || refusal == nil || !refusal.Is(types.ErrDuplicateReference) {
			return false, err
		}
	}
	return true, nil
}

// broadcastAndAwait may offer the transaction any number of times, since the same
// bytes land once at most. An error is a *ChainError from the node's door, or one
// of the search's.
func (a *attempt) broadcastAndAwait(ctx context.Context) (*coretypes.ResultTx, error) {
	accepted := a.broadcast(ctx)
	if a.refusal != nil && !a.mayStillLand(a.refusal) {
		return nil, a.refusal
	}
	offered := a.tickets[0].Since
	search := txSearch{Client: a.Client, ticket: a.tickets[0], proof: a.calls[0].Proof}
	search.stillWaiting = func(height int64) {
		// A refusal stands until the next block. After a lost request none is proof.
		if !accepted && (a.refusal == nil || height > offered) || height >= offered+repeatBlocks {
			offered = height
			accepted = a.broadcast(ctx)
		}
	}
	return search.await(ctx)
}

// broadcast sets a.refusal. That is nil, and accepted false, if the node gave no verdict.
func (a *attempt) broadcast(ctx context.Context) (accepted bool) {
	a.refusal = nil
	res, err := a.rpc.once.BroadcastTxSync(ctx, a.signed)
	switch {
	case err == nil && res.Code == 0:
		return true
	case err == nil:
		a.refusal = &ChainError{res.Codespace, res.Code, res.Log}
	case errors.Is(err, ErrNoAnswer):
	case tooLarge.MatchString(err.Error()):
		// The mempool's own refusals have no codes. Others, such as "full" and "still
		// rechecking", pass by themselves.
		a.refusal = &ChainError{sdkerrors.RootCodespace, sdkerrors.ErrTxTooLarge.ABCICode(), err.Error()}
	}
	return isKnownToMempool(err)
}

var tooLarge = regexp.MustCompile(`(?i)tx too large|tx size is too big|request body too large|Status: 413`)

// mayStillLand recognises a refusal that a copy of the transaction may itself
// have caused, or that passes with time. Any other is the node's last word.
func (a *attempt) mayStillLand(refusal *ChainError) bool {
	nonceIsTaken := a.draft.Unordered && refusal.Is(sdkerrors.ErrInvalidRequest) && strings.Contains(refusal.Log, "unordered")
	return nonceIsTaken || isLate(refusal) ||
		refusal.Is(sdkerrors.ErrWrongSequence) || refusal.Is(sdkerrors.ErrMempoolIsFull) || refusal.Is(sdkerrors.ErrTxInMempoolCache)
}

// conclude ends each call, or queues it again once its transaction is proved dead.
func (a *attempt) conclude(tx *coretypes.ResultTx, err error) {
	if a.draft.Unordered && a.refusal != nil && refusesUnordered(a.refusal) && tx == nil {
		a.avoidUnordered()
	}
	refusal := refusalIn(err)
	for i, call := range a.calls {
		switch {
		case tx != nil:
			a.concludeInBlock(call, a.tickets[i], tx)
		case errors.Is(err, errProved):
			call.end(Result{Status: Landed}, nil)
		case errors.Is(err, ErrExpired):
			a.preferOrdered.Store(false)
			call.expiries++
			if refusal != nil { // It failed in a block without paying.
				a.retryAfterFailure(call, Result{Status: Refused, Rejection: refusal}, err)
			} else {
				a.retry(call, err)
			}
		case refusal == nil:
			call.giveUp(err)
		case a.draft.Unordered && refusesUnordered(refusal):
			a.retry(call, err)
		default:
			call.end(Result{Status: Refused, Rejection: refusal}, refusal)
		}
	}
}

func (a *attempt) concludeInBlock(call *call, ticket Ticket, tx *coretypes.ResultTx) {
	result, err := resultOf(ticket, tx)
	switch {
	case result.Status != Refused:
		call.end(result, err)
	case result.Rejection == nil: // Another operation failed.
		a.retry(call, err)
	case len(a.calls) == 1 && (call.Gas != 0 || !result.Rejection.Is(sdkerrors.ErrOutOfGas)):
		a.endRefused(call, result, result.Rejection)
	default:
		// The next simulation gives more gas, or judges the call alone.
		a.retryAfterFailure(call, result, err)
	}
}

// retryAfterFailure counts a failure in a block, and ends the call at the last one allowed.
func (a *attempt) retryAfterFailure(call *call, result Result, cause error) {
	call.failures++
	if call.failures >= maxFailures {
		call.end(result, result.Rejection)
		return
	}
	a.retry(call, cause)
}

func (a *attempt) retry(call *call, cause error) {
	call.markNotLive(cause)
	a.enqueue(call)
}
