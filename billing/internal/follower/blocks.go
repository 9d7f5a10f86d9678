package follower

import (
	"context"
	"fmt"
	"slices"

	cmttypes "github.com/cometbft/cometbft/types"
	"golang.org/x/sync/errgroup"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

const (
	// window is the most headers that CometBFT gives at once, and so the most blocks in a transaction.
	window = 20
	// parallelCalls is how many questions the node is asked at a time.
	parallelCalls = 4
)

// headers returns those of first to last, which are at most a window.
func headers(ctx context.Context, chain *client.Client, first, last int64) ([]*cmttypes.BlockMeta, error) {
	info, err := chain.RPC().BlockchainInfo(ctx, first, last)
	if err != nil {
		return nil, fmt.Errorf("reading the headers from %d to %d: %w", first, last, err)
	}
	// A node leaves out the blocks that it lacks, without a word.
	if int64(len(info.BlockMetas)) != last-first+1 || slices.Contains(info.BlockMetas, nil) {
		return nil, fmt.Errorf("the node lacks some of the blocks from %d to %d", first, last)
	}
	slices.Reverse(info.BlockMetas)
	return info.BlockMetas, nil
}

// readBlocks returns the blocks after a cursor, up to last or a window of them.
func readBlocks(ctx context.Context, chain *client.Client, after books.Cursor, last int64) ([]books.Block, error) {
	metas, err := headers(ctx, chain, after.Height+1, min(last, after.Height+window))
	if err != nil {
		return nil, err
	}
	// A chain that was exported and started again has a first block with no parent.
	first := metas[0].Header
	if parent := first.LastBlockID.Hash.String(); parent != "" && parent != after.BlockHash {
		return nil, fmt.Errorf("block %d of the node's chain, %s, does not follow the database's block %d of %s: %w",
			first.Height, first.ChainID, after.Height, after.ChainID, ErrDiverged)
	}
	blocks := make([]books.Block, len(metas))
	calls, ctx := errgroup.WithContext(ctx)
	calls.SetLimit(parallelCalls)
	for i, meta := range metas {
		calls.Go(func() (err error) {
			blocks[i] = blockOf(meta)
			blocks[i].Changes, err = readChanges(ctx, chain, meta.Header.Height)
			if err != nil {
				return fmt.Errorf("block %d: %w", meta.Header.Height, err)
			}
			return nil
		})
	}
	return blocks, calls.Wait()
}

// blockOf gives a block without its changes.
func blockOf(meta *cmttypes.BlockMeta) books.Block {
	return books.Block{ChainID: meta.Header.ChainID, Height: meta.Header.Height, Hash: meta.BlockID.Hash.String(), Time: meta.Header.Time}
}

func readChanges(ctx context.Context, chain *client.Client, height int64) (changes []books.Change, err error) {
	results, err := chain.RPC().BlockResults(ctx, &height)
	if err != nil {
		return nil, fmt.Errorf("reading its results, which a node keeps only if discard_abci_responses is false: %w", err)
	}
	before, after := splitHooks(results.FinalizeBlockEvents)
	sources := []source{{events: before}}
	if len(results.TxsResults) > 0 {
		block, err := chain.RPC().Block(ctx, &height)
		if err != nil {
			return nil, err
		}
		if block.Block == nil || len(block.Block.Txs) != len(results.TxsResults) {
			return nil, fmt.Errorf("the node lacks the transactions of its %d results", len(results.TxsResults))
		}
		for i, result := range results.TxsResults {
			sources = append(sources, source{events: result.Events, txHash: fmt.Sprintf("%X", block.Block.Txs[i].Hash())})
		}
	}
	for _, s := range append(sources, source{events: after}) {
		changes, err = appendChanges(changes, s)
		if err != nil {
			return nil, err
		}
	}
	return changes, nil
}
