package client

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	txtypes "github.com/cosmos/cosmos-sdk/types/tx"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// ErrExpired means that a transaction took no effect in any block that could
// have held it.
var ErrExpired = errors.New("the transaction did not land, and no longer can")

// Ticket is all that is needed to learn what became of an operation, from any
// process and any node that still has those blocks. It can be stored as JSON.
type Ticket struct {
	ChainID string `json:"chain_id"`
	TxHash  string `json:"txhash"`
	// The transaction can only be in a block after Since, up to TimeoutHeight.
	Since         int64 `json:"since"`
	TimeoutHeight int64 `json:"timeout_height"`
	// The operation is Count of its messages, from index First.
	First int `json:"first"`
	Count int `json:"count"`
	// Signer is empty if the transaction is unordered. If not, it also dies when
	// another takes its Sequence.
	Signer   string `json:"signer,omitempty"`
	Sequence uint64 `json:"sequence,omitempty"`
}

func (t Ticket) has(index int) bool { return t.First <= index && index < t.First+t.Count }

// Settle waits until a ticket's transaction has landed or never can, and sends
// nothing. It answers Unknown if the deadline comes first, or if the node has
// dropped the blocks that would tell.
func (c *Client) Settle(ctx context.Context, ticket Ticket) (Result, error) {
	if ticket.ChainID != c.cfg.ChainID || ticket.TimeoutHeight <= ticket.Since || min(ticket.Since, int64(ticket.First), int64(ticket.Count)) < 0 {
		return Result{Ticket: ticket}, fmt.Errorf("%+v is not a ticket of chain %q", ticket, c.cfg.ChainID)
	}
	ctx, cancel := c.bounded(ctx)
	defer cancel()
	tx, err := (&follower{Client: c, ticket: ticket}).follow(ctx)
	switch {
	case errors.Is(err, ErrExpired):
		return Result{Status: Refused, Ticket: ticket}, err
	case err != nil:
		return Result{Ticket: ticket}, unknown(ticket.TxHash, err)
	}
	result, err := resultOf(ticket, tx)
	// A later message might have met the reference of one before it.
	if errors.Is(err, types.ErrDuplicateReference) && ticket.First == 0 && ticket.Count == 1 {
		result.Status, result.Repeat, err = Landed, true, nil
	}
	return result, err
}

func unknown(txHash string, cause error) error {
	return fmt.Errorf("transaction %s may have landed or may still land, but its result is unknown: %w", txHash, cause)
}

// WaitTx waits until the node's index shows a transaction, whoever sent it and
// whether or not it succeeded. An error never means that it did not land.
func (c *Client) WaitTx(ctx context.Context, txHash string) (*coretypes.ResultTx, error) {
	ctx, cancel := c.bounded(ctx)
	defer cancel()
	return (&follower{Client: c, ticket: Ticket{TxHash: txHash}}).follow(ctx)
}

// TxResponse gives a transaction as the SDK's commands print it.
func (c *Client) TxResponse(ctx context.Context, tx *coretypes.ResultTx) (*sdk.TxResponse, error) {
	res, err := c.rpc.Header(ctx, &tx.Height)
	if err != nil {
		return nil, err
	}
	if res.Header == nil {
		return nil, fmt.Errorf("the node did not give the header of block %d", tx.Height)
	}
	// A transaction's bytes are also the encoding of its decoded form.
	packed := &codectypes.Any{TypeUrl: sdk.MsgTypeURL(&txtypes.Tx{}), Value: tx.Tx}
	return sdk.NewResponseResultTx(tx, packed, res.Header.Time.Format(time.RFC3339)), nil
}

// errProved ends a search whose operation has its own proof that it landed.
var errProved = errors.New("the operation has landed")

// follower is the search for one transaction.
type follower struct {
	*Client
	ticket Ticket
	// proof is Operation.Proof, and between follows each look that settles
	// nothing. Either may be nil.
	proof   func(context.Context) bool
	between func(height int64)

	hash    []byte
	scanned int64 // it took no effect up to this height
	failure error // why it failed in a block, before its signature was used up
}

// follow polls until a transaction's fate is final. An error that comes with
// proof that the transaction is dead matches ErrExpired.
func (f *follower) follow(ctx context.Context) (_ *coretypes.ResultTx, err error) {
	if f.hash, err = hex.DecodeString(f.ticket.TxHash); err != nil || len(f.hash) != sha256.Size {
		return nil, fmt.Errorf("%q is not a transaction's hash, which has 64 hex digits", f.ticket.TxHash)
	}
	f.scanned = f.ticket.Since
	look := f.look
	if f.ticket.TimeoutHeight == 0 {
		look = f.lookInIndex
	}
	var wait backoff
	var last error
	for first := true; ; first = false {
		tx, err := look(ctx)
		if tx != nil || errors.As(err, &hopeless{}) {
			return tx, err
		}
		// A request that the deadline cut short says little, unless it was the first.
		if ctx.Err() == nil || first {
			last = err
		}
		// Bulk work has its next transaction ready, and should not miss a block.
		if f.proof != nil && err == nil {
			wait.next = 2 * firstPause
		}
		if !wait.sleep(ctx) {
			return nil, withCause(ctx.Err(), last)
		}
	}
}

// withCause adds to a context's error the last thing that went wrong before it.
func withCause(err, last error) error {
	if last == nil {
		return err
	}
	return fmt.Errorf("%w, after: %w", err, last)
}

// lookInIndex gives nil and no error if the index lacks the transaction.
func (f *follower) lookInIndex(ctx context.Context) (*coretypes.ResultTx, error) {
	// The RPC has no codes for these.
	switch tx, err := f.rpc.Tx(ctx, f.hash, false); {
	case err == nil:
		return tx, nil
	case strings.Contains(err.Error(), fmt.Sprintf("(%X) not found", f.hash)):
		return nil, nil
	case strings.Contains(err.Error(), "indexing is disabled"):
		return nil, hopeless{err}
	default:
		return nil, err
	}
}

// look asks the index, which is cheap but proves only presence: it may be off,
// behind or rebuilt. Absence is proved by reading every block in question.
func (f *follower) look(ctx context.Context) (*coretypes.ResultTx, error) {
	height, over, err := f.progress(ctx)
	if err != nil {
		return nil, err
	}
	if f.proof != nil && f.proof(ctx) {
		return nil, hopeless{errProved}
	}
	tx, err := f.lookInIndex(ctx)
	if tx != nil && f.isFinal(tx) {
		return tx, nil
	}
	if over || err != nil {
		if tx, err := f.scan(ctx, min(height, f.ticket.TimeoutHeight)); tx != nil || err != nil {
			return tx, err
		}
	}
	if over {
		return nil, hopeless{withCause(ErrExpired, f.failure)}
	}
	if f.between != nil {
		f.between(height)
	}
	return nil, nil
}

// progress gives the chain's height, and whether no later block can take the
// transaction.
func (f *follower) progress(ctx context.Context) (height int64, over bool, err error) {
	if f.ticket.Signer == "" {
		height, err = f.Height(ctx)
		return height, height >= f.ticket.TimeoutHeight, err
	}
	account, height, err := f.account(ctx, f.ticket.Signer)
	if err != nil {
		return 0, false, err
	}
	return height, height >= f.ticket.TimeoutHeight || account.Sequence > f.ticket.Sequence, nil
}

// isFinal is false of a transaction that failed before the ante handler had
// finished, as in a full block. It leaves no events, and its sequence or nonce
// is unspent, so a copy of it could still land.
func (f *follower) isFinal(tx *coretypes.ResultTx) bool {
	failure := failureOf(tx)
	if failure == nil || len(tx.TxResult.Events) > 0 || failure.failedMessage() >= 0 {
		return true
	}
	if !failure.Is(sdkerrors.ErrWrongSequence) {
		f.failure = cmp.Or[error](f.failure, failure)
	}
	return false
}

func (f *follower) scan(ctx context.Context, through int64) (*coretypes.ResultTx, error) {
	for ; f.scanned < through; f.scanned++ {
		height := f.scanned + 1
		res, err := f.rpc.Block(ctx, &height)
		switch {
		case err != nil && strings.Contains(err.Error(), "is not available, lowest height is"):
			return nil, hopeless{fmt.Errorf("this node no longer has block %d: %w", height, err)}
		case err != nil:
			return nil, err
		case res.Block == nil || res.Block.Height != height:
			return nil, fmt.Errorf("the node did not give block %d", height)
		case res.Block.ChainID != f.ticket.ChainID:
			return nil, hopeless{fmt.Errorf("the node is on chain %q, not %q", res.Block.ChainID, f.ticket.ChainID)}
		}
		index := res.Block.Txs.IndexByHash(f.hash)
		if index < 0 {
			continue
		}
		results, err := f.rpc.BlockResults(ctx, &height)
		if err != nil {
			return nil, err
		}
		if len(results.TxsResults) != len(res.Block.Txs) {
			return nil, fmt.Errorf("the node did not give the results of block %d", height)
		}
		tx := &coretypes.ResultTx{Hash: f.hash, Height: height, Index: uint32(index), Tx: res.Block.Txs[index], TxResult: *results.TxsResults[index]}
		if f.isFinal(tx) {
			return tx, nil
		}
	}
	return nil, nil
}
