package txsearch_test

import (
	"bytes"
	"testing"

	cmtdb "github.com/cometbft/cometbft-db"
	abci "github.com/cometbft/cometbft/abci/types"
	cmtcfg "github.com/cometbft/cometbft/config"
	blockindex "github.com/cometbft/cometbft/state/indexer/block"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/cmd/ephemerald/internal/txsearch"
)

func TestEveryEntryOfTheIndexGivesItsHeight(t *testing.T) {
	events := []abci.Event{{Type: "mint", Attributes: []abci.EventAttribute{{Key: "reference", Value: "a/1/2$es$3", Index: true}}}}
	for _, height := range []int64{1, 604_800, 1 << 40} {
		db := cmtdb.NewMemDB()
		open := func(*cmtcfg.DBContext) (cmtdb.DB, error) { return txsearch.Compact(db), nil }
		txs, blocks, err := blockindex.IndexerFromConfig(cmtcfg.DefaultConfig(), open, "")
		require.NoError(t, err)
		require.NoError(t, blocks.Index(cmttypes.EventDataNewBlockEvents{Height: height, Events: events}))
		signed := bytes.Repeat([]byte{1}, 64)
		require.NoError(t, txs.Index(&abci.TxResult{Height: height, Index: 7, Tx: signed, Result: abci.ExecTxResult{Events: events}}))

		entries, err := db.Iterator(nil, nil)
		require.NoError(t, err)
		var heights []int64
		for ; entries.Valid(); entries.Next() {
			found, err := txsearch.HeightOf(entries.Key(), entries.Value())
			require.NoError(t, err)
			heights = append(heights, found)
		}
		require.NoError(t, entries.Close())
		// The block and its attribute, and the transaction, its height and its attribute.
		require.Equal(t, []int64{height, height, height, height, height}, heights)
	}
}
