package client

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	errorsmod "cosmossdk.io/errors"
	abci "github.com/cometbft/cometbft/abci/types"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/gogoproto/proto"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Status is what is known of an operation.
type Status int

const (
	// Unknown means that it may have landed, or may yet. Settle its ticket, or
	// send it again under the same reference.
	Unknown Status = iota
	// Landed means that it took effect.
	Landed
	// Refused means that this try took no effect, and never will.
	Refused
)

func (s Status) String() string {
	switch s {
	case Landed:
		return "landed"
	case Refused:
		return "refused"
	}
	return "unknown"
}

// Result is the outcome of an operation. The error that comes with it is nil
// exactly when the status is Landed.
type Result struct {
	Status Status
	// Repeat means that the chain had done the work before, under the same
	// reference. There are then no responses or events: Query/Reference gives the
	// receipt.
	Repeat bool
	// Receipts are set if Settle had only them to go by, one for each reference.
	// Repeat is then set too, though the work may be this very transaction's, and
	// Height is that of the last.
	Receipts []types.Receipt
	// Ticket identifies the last transaction that was signed for it, if any.
	Ticket Ticket
	// Height, GasUsed and Tx describe the whole transaction, which other
	// operations may share. They are zero unless it was in a block.
	Height, GasUsed int64
	Tx              *coretypes.ResultTx
	// Responses has one for each message, such as *types.MsgMintResponse. A type
	// that the program does not link stays an Any.
	Responses []proto.Message
	// Events are those of the operation's own messages.
	Events []abci.Event
	// Rejection is what the chain said, if it refused or found a repeat.
	Rejection *ChainError
}

// ChainError is the chain's refusal. errors.Is matches it with the registered
// error, such as types.ErrFrozen.
type ChainError struct {
	Codespace string
	Code      uint32
	Log       string
}

func (e *ChainError) Error() string {
	return fmt.Sprintf("%s (code %d of %s)", e.Log, e.Code, e.Codespace)
}

// Is compares codes.
func (e *ChainError) Is(target error) bool {
	var registered *errorsmod.Error
	return errors.As(target, &registered) && registered.Codespace() == e.Codespace && registered.ABCICode() == e.Code
}

// refusalIn gives nil unless err is the chain's refusal.
func refusalIn(err error) *ChainError {
	var refusal *ChainError
	errors.As(err, &refusal)
	return refusal
}

// Baseapp puts the index before the cause, which may quote a user's text.
var messageIndex = regexp.MustCompile(`failed to execute message; message index: (\d+)`)

// failedMessage is the index of the message that failed, or -1 if the fault is
// the whole transaction's.
func (e *ChainError) failedMessage() int {
	match := messageIndex.FindStringSubmatch(e.Log)
	if match == nil {
		return -1
	}
	index, err := strconv.Atoi(match[1])
	if err != nil {
		return -1
	}
	return index
}

// resultOf gives an operation its part of a transaction that is in a block.
func resultOf(ticket Ticket, tx *coretypes.ResultTx) (Result, error) {
	result := Result{Status: Landed, Ticket: ticket, Height: tx.Height, GasUsed: tx.TxResult.GasUsed, Tx: tx}
	if failure := failureOf(tx); failure != nil {
		result.Status = Refused
		if index := failure.failedMessage(); index >= 0 && !ticket.hasMessage(index) {
			return result, fmt.Errorf("it shared transaction %s with an operation that failed", ticket.TxHash)
		}
		result.Rejection = failure
		return result, failure
	}
	var data sdk.TxMsgData
	if err := data.Unmarshal(tx.TxResult.Data); err != nil || ticket.First+ticket.Count > len(data.MsgResponses) {
		return Result{Ticket: ticket}, fmt.Errorf("the node's result for transaction %s lacks the responses of its messages", ticket.TxHash)
	}
	for _, packed := range data.MsgResponses[ticket.First:][:ticket.Count] {
		var response proto.Message = packed
		typed := newMessage(strings.TrimPrefix(packed.TypeUrl, "/"))
		if typed != nil && proto.Unmarshal(packed.Value, typed) == nil {
			response = typed
		}
		result.Responses = append(result.Responses, response)
	}
	for _, event := range tx.TxResult.Events {
		if index, err := strconv.Atoi(Attribute(event, "msg_index")); err == nil && ticket.hasMessage(index) {
			result.Events = append(result.Events, event)
		}
	}
	return result, nil
}

func failureOf(tx *coretypes.ResultTx) *ChainError {
	if tx.TxResult.IsOK() {
		return nil
	}
	return &ChainError{Codespace: tx.TxResult.Codespace, Code: tx.TxResult.Code, Log: tx.TxResult.Log}
}
