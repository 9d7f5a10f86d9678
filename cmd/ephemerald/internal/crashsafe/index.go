package crashsafe

import (
	"errors"
	"fmt"

	cmtdb "github.com/cometbft/cometbft-db"
	abci "github.com/cometbft/cometbft/abci/types"
	cmtcfg "github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/state/indexer"
	blockindex "github.com/cometbft/cometbft/state/indexer/block"
	"github.com/cometbft/cometbft/state/txindex"
	"github.com/cometbft/cometbft/store"
	cmttypes "github.com/cometbft/cometbft/types"
)

// recentBlocks is far more than the index can lag, which is two blocks.
const recentBlocks = 20

// CompleteIndex indexes whatever a stopped node's last blocks lack. CometBFT
// indexes a block after it has committed it and never looks back, so a node
// stopped in between would say for ever that those transactions were not found.
func CompleteIndex(cfg *cmtcfg.Config) error {
	if cfg.TxIndex.Indexer != "kv" || cfg.Storage.DiscardABCIResponses {
		return nil
	}
	return withDBs(cfg, func(dbs map[string]cmtdb.DB) error { return indexRecentBlocks(cfg, dbs) }, "blockstore", "state", "tx_index")
}

func indexRecentBlocks(cfg *cmtcfg.Config, dbs map[string]cmtdb.DB) error {
	txs, events, err := blockindex.IndexerFromConfig(cfg, func(db *cmtcfg.DBContext) (cmtdb.DB, error) { return dbs[db.ID], nil }, "")
	if err != nil {
		return err
	}
	blocks, states := store.NewBlockStore(dbs["blockstore"]), state.NewStore(dbs["state"], state.StoreOptions{})
	for height := max(blocks.Base(), blocks.Height()-recentBlocks+1, 1); height <= blocks.Height(); height++ {
		results, err := states.LoadFinalizeBlockResponse(height)
		if errors.As(err, &state.ErrNoABCIResponsesForHeight{}) {
			continue // it has not run yet, and is indexed when it does
		}
		if err == nil {
			err = errors.Join(indexEvents(events, height, results), indexTxs(txs, blocks.LoadBlock(height), results))
		}
		if err != nil {
			return fmt.Errorf("indexing block %d: %w", height, err)
		}
	}
	return nil
}

func indexEvents(index indexer.BlockIndexer, height int64, results *abci.ResponseFinalizeBlock) error {
	if indexed, err := index.Has(height); err != nil || indexed {
		return err
	}
	return index.Index(cmttypes.EventDataNewBlockEvents{Height: height, Events: results.Events})
}

func indexTxs(index txindex.TxIndexer, block *cmttypes.Block, results *abci.ResponseFinalizeBlock) error {
	if block == nil || len(block.Txs) != len(results.TxResults) {
		return nil // results that a rollback left behind
	}
	for i, tx := range block.Txs {
		indexed, err := index.Get(tx.Hash())
		if err == nil && indexed == nil {
			err = index.Index(&abci.TxResult{Height: block.Height, Index: uint32(i), Tx: tx, Result: *results.TxResults[i]})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
