package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/gogoproto/proto"
)

const (
	// maxInFlight bounds the transactions under way. Operations that arrive
	// meanwhile share the next one.
	maxInFlight = 8
	maxShared   = 100
)

// Operation is messages that land together or not at all. They must not be
// changed once they are handed over.
type Operation struct {
	Msgs []sdk.Msg
	// Gas, if not zero, gives the operation a transaction of its own with this
	// limit, which is not simulated.
	Gas uint64
	// Record, if not nil, is called before each transaction leaves, and never
	// after Do returns. A ticket that it makes durable can be settled after a
	// crash, and replaces the one before, which is dead. If it fails, the
	// operation is refused. It must not send.
	Record func(Ticket) error
	// Proof, if not nil, is asked while the operation waits, and gives it a
	// transaction of its own. If it reports true, as when it finds a receipt, the
	// operation has landed, and its result is not fetched. That spares both ends
	// the events of thousands of rows.
	Proof func(context.Context) bool
}

func (op Operation) isAlone() bool { return op.Gas != 0 || op.Proof != nil }

// Send is Do with nothing but messages.
func (c *Client) Send(ctx context.Context, msgs ...sdk.Msg) (Result, error) {
	return c.Do(ctx, Operation{Msgs: msgs})
}

// Do estimates, signs and sends an operation, and waits for its block. It keeps
// trying until the chain gives a verdict or the deadline passes.
//
// Concurrent operations may share a transaction, and land in any order. One
// that fails does not fail the others.
func (c *Client) Do(ctx context.Context, op Operation) (Result, error) {
	switch {
	case c.address == "":
		return Result{Status: Refused}, errNoKey
	case len(op.Msgs) == 0 || slices.Contains(op.Msgs, nil):
		return Result{Status: Refused}, errors.New("an operation needs messages")
	}
	ctx, cancel := c.bounded(ctx)
	defer cancel()
	call := &call{Operation: op, ctx: ctx, done: make(chan struct{}), references: ReferencesOf(op.Msgs...)}
	for _, msg := range op.Msgs {
		call.bytes += len(sdk.MsgTypeURL(msg)) + proto.Size(msg) + 10
	}
	c.enqueue(call)
	select {
	case <-call.done:
	case <-ctx.Done():
		call.giveUp(ctx.Err())
	}
	return call.result, call.err
}

// call is an operation on its way. Its caller and the sender both may end it.
type call struct {
	Operation
	ctx        context.Context
	done       chan struct{}
	references []Reference
	bytes      int
	failures   int // in blocks
	expiries   int

	mu     sync.Mutex
	ended  bool
	live   bool // result.Ticket may land
	last   error
	result Result
	err    error
}

func (c *call) end(result Result, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.endLocked(result, err)
}

func (c *call) endLocked(result Result, err error) {
	if !c.ended {
		result.Ticket = c.result.Ticket
		c.ended, c.result, c.err = true, result, err
		close(c.done)
	}
}

// giveUp ends a call with no verdict from the chain.
func (c *call) giveUp(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ctx.Err() != nil {
		cause = c.ctx.Err()
	}
	cause = withCause(cause, c.last)
	if c.live {
		c.endLocked(Result{}, unknown(c.result.Ticket.TxHash, cause))
	} else {
		c.endLocked(Result{Status: Refused}, fmt.Errorf("this try did not land: %w", cause))
	}
}

// attachTicket puts a call on a transaction that is about to leave, unless it has ended.
func (c *call) attachTicket(ticket Ticket) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ended || c.ctx.Err() != nil {
		return false
	}
	if c.Record != nil {
		if err := c.Record(ticket); err != nil {
			c.endLocked(Result{Status: Refused}, err)
			return false
		}
	}
	c.live, c.result.Ticket, c.last = true, ticket, nil
	return true
}

// markNotLive notes that no transaction of the call can land, and why the last try failed.
func (c *call) markNotLive(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.live = false
	if cause != nil && c.ctx.Err() == nil {
		c.last = cause
	}
}

func (c *call) isOver() bool {
	select {
	case <-c.done:
		return true
	default:
		return c.ctx.Err() != nil
	}
}

// queue holds the calls that wait for a transaction. A goroutine serves it only
// while it has any.
type queue struct {
	slots chan struct{}

	mu      sync.Mutex
	waiting []*call
	served  bool
}

func (c *Client) enqueue(calls ...*call) {
	q := &c.queue
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = append(q.waiting, calls...)
	if !q.served && len(calls) > 0 {
		q.served = true
		go c.serve()
	}
}

// take gives the calls of the next transaction. When there are none, the
// goroutine that asked must end.
func (q *queue) take() []*call {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = slices.DeleteFunc(q.waiting, (*call).isOver)
	count, bytes := 0, 0
	for _, next := range q.waiting {
		bytes += next.bytes
		if count > 0 && (count == maxShared || bytes > maxMessageBytes || next.isAlone() || q.waiting[0].isAlone()) {
			break
		}
		count++
	}
	calls := slices.Clone(q.waiting[:count])
	q.waiting, q.served = slices.Delete(q.waiting, 0, count), count > 0
	return calls
}

// serve prepares one transaction at a time. Unordered ones then wait for their
// blocks side by side, and one with a sequence holds up the next.
func (c *Client) serve() {
	for {
		c.queue.slots <- struct{}{}
		calls := c.queue.take()
		if len(calls) == 0 {
			<-c.queue.slots
			return
		}
		next := make(chan struct{})
		go func() {
			startNext := sync.OnceFunc(func() { close(next) })
			defer startNext()
			defer func() { <-c.queue.slots }()
			c.sendTx(calls, startNext)
		}()
		<-next
	}
}
