package client

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	abci "github.com/cometbft/cometbft/abci/types"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	cmttypes "github.com/cometbft/cometbft/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
)

// indexLagBlocks is how far a node's index may trail its blocks.
const indexLagBlocks = 10

var (
	// errProved ends a search whose operation has its own proof that it landed.
	errProved = errors.New("the operation has landed")

	errNoIndex   = unprovable(`transaction indexing is disabled; set indexer = "kv" in its config.toml`)
	errNoResults = unprovable(
		`it keeps no results of transactions; set discard_abci_responses = false or indexer = "kv" in its config.toml`)
)

// txSearch looks for one transaction in the node's index and blocks.
type txSearch struct {
	*Client
	ticket Ticket
	// proof is Operation.Proof, and stillWaiting follows each look that decides
	// nothing. Either may be nil.
	proof        func(context.Context) bool
	stillWaiting func(height int64)

	hash    []byte
	scanned int64 // it took no effect up to this height
	failure error // why it failed in a block, before its signature was used up
}

// await polls until a transaction's fate is final. An error that comes with
// proof that the transaction is dead matches ErrExpired.
func (s *txSearch) await(ctx context.Context) (tx *coretypes.ResultTx, err error) {
	s.hash, err = parseHash(s.ticket.TxHash)
	if err != nil {
		return nil, err
	}
	s.scanned = s.ticket.Since
	var wait backoff
	err = poll(ctx, &wait, func() (done bool, err error) {
		tx, err = s.look(ctx)
		// Bulk work has its next transaction ready, and should not miss a block.
		if s.proof != nil && err == nil {
			wait.next = 2 * firstPause
		}
		return tx != nil, err
	})
	return tx, err
}

func parseHash(text string) ([]byte, error) {
	hash, err := hex.DecodeString(strings.TrimPrefix(text, "0x"))
	if err != nil || len(hash) != sha256.Size {
		return nil, fmt.Errorf("%.100q is not a transaction's hash, which has 64 hex digits", text)
	}
	return hash, nil
}

// lookInIndex gives nil and no error if the index lacks the transaction.
func (c *Client) lookInIndex(ctx context.Context, hash []byte) (*coretypes.ResultTx, error) {
	tx, err := c.rpc.Tx(ctx, hash, false)
	// The RPC has no codes for these.
	switch {
	case err == nil:
		return tx, nil
	case strings.Contains(err.Error(), fmt.Sprintf("(%X) not found", hash)):
		return nil, nil
	case strings.Contains(err.Error(), "indexing is disabled"), strings.Contains(err.Error(), "TxIndexer.Get method is not supported"):
		return nil, errNoIndex
	}
	return nil, err
}

// look asks the index, which is cheap but proves only presence: it may be off,
// behind or rebuilt. Absence is proved by reading every block in question.
func (s *txSearch) look(ctx context.Context) (*coretypes.ResultTx, error) {
	now, err := s.progressOf(ctx, s.ticket)
	if err != nil {
		return nil, err
	}
	if s.proof != nil && s.proof(ctx) {
		return nil, final{errProved}
	}
	tx, indexErr := s.lookInIndex(ctx, s.hash)
	if tx != nil && s.acceptIfFinal(tx) {
		return tx, nil
	}
	if now.over || indexErr != nil {
		tx, err := s.scanBlocks(ctx, min(now.height, s.ticket.TimeoutHeight))
		if s.indexMayYetTell(now.height, indexErr, err) {
			return nil, indexErr
		}
		if tx != nil || err != nil {
			return tx, err
		}
	}
	if now.over {
		return nil, final{withCause(ErrExpired, s.failure)}
	}
	if s.stillWaiting != nil {
		s.stillWaiting(now.height)
	}
	return nil, nil
}

// indexMayYetTell reports whether to go on asking the index, though the blocks cannot tell.
func (s *txSearch) indexMayYetTell(height int64, indexErr, scanErr error) bool {
	if !errors.Is(scanErr, ErrUnprovable) || errors.Is(indexErr, errNoIndex) {
		return false
	}
	if errors.Is(scanErr, errNoResults) { // The transaction is in the block after s.scanned.
		return indexErr != nil || height <= s.scanned+indexLagBlocks
	}
	return errors.Is(indexErr, ErrNoAnswer)
}

// progress is how far the chain has come with a ticket.
type progress struct {
	height int64
	// over means that no later block can take the transaction.
	over bool
	// sequenceUnused means that the transaction has a sequence, which none has taken.
	sequenceUnused bool
}

func (c *Client) progressOf(ctx context.Context, ticket Ticket) (progress, error) {
	if ticket.Signer == "" {
		height, err := c.Height(ctx)
		return progress{height: height, over: height >= ticket.TimeoutHeight}, err
	}
	account, height, err := c.account(ctx, ticket.Signer)
	if err != nil {
		return progress{}, err
	}
	unused := account.Sequence <= ticket.Sequence
	return progress{height: height, over: height >= ticket.TimeoutHeight || !unused, sequenceUnused: unused}, nil
}

// acceptIfFinal is false of a transaction that failed before the ante handler had
// finished, as in a full block, and notes why. Such a failure leaves no events,
// and its sequence or nonce unspent, so a copy could still land.
func (s *txSearch) acceptIfFinal(tx *coretypes.ResultTx) bool {
	failure := failureOf(tx)
	if failure == nil || len(tx.TxResult.Events) > 0 || failure.failedMessage() >= 0 {
		return true
	}
	if !failure.Is(sdkerrors.ErrWrongSequence) {
		s.failure = cmp.Or[error](s.failure, failure)
	}
	return false
}

func (s *txSearch) scanBlocks(ctx context.Context, through int64) (*coretypes.ResultTx, error) {
	for ; s.scanned < through; s.scanned++ {
		height := s.scanned + 1
		txs, err := s.txsOfBlock(ctx, height)
		if err != nil {
			return nil, err
		}
		index := txs.IndexByHash(s.hash)
		if index < 0 {
			continue
		}
		results, err := s.resultsOfBlock(ctx, height)
		if err != nil {
			return nil, err
		}
		if len(results) != len(txs) {
			return nil, fmt.Errorf("the node did not give the results of block %d", height)
		}
		tx := &coretypes.ResultTx{Hash: s.hash, Height: height, Index: uint32(index), Tx: txs[index], TxResult: *results[index]}
		if s.acceptIfFinal(tx) {
			return tx, nil
		}
	}
	return nil, nil
}

func (c *Client) txsOfBlock(ctx context.Context, height int64) (cmttypes.Txs, error) {
	res, err := c.rpc.Block(ctx, &height)
	switch {
	case err != nil && strings.Contains(err.Error(), "is not available, lowest height is"):
		return nil, unprovable("it no longer has block %d (%w)", height, err)
	case err != nil:
		return nil, err
	case res.Block == nil || res.Block.Height != height:
		return nil, fmt.Errorf("the node did not give block %d", height)
	case res.Block.ChainID != c.cfg.ChainID:
		return nil, unprovable("it is on chain %q, not %q", res.Block.ChainID, c.cfg.ChainID)
	}
	return res.Block.Txs, nil
}

func (c *Client) resultsOfBlock(ctx context.Context, height int64) ([]*abci.ExecTxResult, error) {
	res, err := c.rpc.BlockResults(ctx, &height)
	switch {
	case err == nil:
		return res.TxsResults, nil
	case strings.Contains(err.Error(), "not persisting finalize block responses"):
		return nil, errNoResults
	case strings.Contains(err.Error(), "could not find results for height"):
		return nil, fmt.Errorf("%w (%w)", errNoResults, err)
	}
	return nil, err
}
