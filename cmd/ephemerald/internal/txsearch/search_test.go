package txsearch_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	cmtdb "github.com/cometbft/cometbft-db"
	abci "github.com/cometbft/cometbft/abci/types"
	cmtlog "github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/rpc/core"
	rpctypes "github.com/cometbft/cometbft/rpc/jsonrpc/types"
	"github.com/cometbft/cometbft/state/txindex"
	"github.com/cometbft/cometbft/state/txindex/kv"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/timebucket/ephemeral/cmd/ephemerald/internal/txsearch"
)

func environment(db cmtdb.DB) *core.Environment {
	index := kv.NewTxIndex(db)
	index.SetLogger(cmtlog.NewNopLogger())
	return &core.Environment{TxIndexer: index}
}

func transaction(height int64, index int, events []abci.Event) *abci.TxResult {
	return &abci.TxResult{
		Height: height, Index: uint32(index), Tx: fmt.Appendf(nil, "%064d/%d", height, index),
		Result: abci.ExecTxResult{Events: events},
	}
}

func mint(recipient, amount string) abci.Event {
	return abci.Event{Type: "mint", Attributes: []abci.EventAttribute{
		{Key: "to", Value: recipient, Index: true}, {Key: "amount", Value: amount, Index: true},
	}}
}

// The first blocks go into both indexes as the stock node writes them, as in a
// home that release 1 began.
func TestAnswersAreThoseOfTheStockIndex(t *testing.T) {
	recipients := []string{"ann", "bob", "a/b", "x$es$1"}
	conditions := []string{
		"mint.amount=2", "mint.amount='3'", "mint.amount>1", "mint.amount<=2", "mint.to EXISTS", "mint.to CONTAINS 'b'", "burn.to='ann'",
		"tx.height=2", "tx.height>1", "tx.height<4", fmt.Sprintf("tx.hash='%X'", cmttypes.Tx(transaction(2, 0, nil).Tx).Hash()),
	}
	for _, recipient := range recipients {
		conditions = append(conditions, "mint.to='"+recipient+"'")
	}
	events := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) abci.Event {
		return mint(rapid.SampledFrom(recipients).Draw(t, "to"), fmt.Sprint(rapid.IntRange(1, 3).Draw(t, "amount")))
	}), 0, 4)

	rapid.Check(t, func(t *rapid.T) {
		db := cmtdb.NewMemDB()
		stock, before, after := environment(cmtdb.NewMemDB()), environment(db), environment(txsearch.Compact(db))
		for height, writer := range []*core.Environment{before, before, after, after, after} {
			var block txindex.Batch
			for index, events := range rapid.SliceOfN(events, 0, 3).Draw(t, "block") {
				block.Ops = append(block.Ops, transaction(int64(height+1), index, events))
			}
			require.NoError(t, stock.TxIndexer.AddBatch(&block))
			require.NoError(t, writer.TxIndexer.AddBatch(&block))
		}
		for range 20 {
			query := strings.Join(rapid.SliceOfN(rapid.SampledFrom(conditions), 1, 3).Draw(t, "query"), " AND ")
			page, perPage := rapid.IntRange(1, 2).Draw(t, "page"), rapid.IntRange(1, 9).Draw(t, "per page")
			order := rapid.SampledFrom([]string{"asc", "desc"}).Draw(t, "order")
			want, wantErr := stock.TxSearch(&rpctypes.Context{}, query, false, &page, &perPage, order)
			got, err := txsearch.Searcher{DB: db, Env: after}.TxSearch(context.Background(), query, false, &page, &perPage, order)
			require.Equal(t, wantErr, err, query)
			require.Equal(t, want, got, query)
		}
	})
}

// countedDB counts the transactions that are read.
type countedDB struct {
	cmtdb.DB
	reads int
}

func (db *countedDB) Get(key []byte) ([]byte, error) {
	db.reads++
	return db.DB.Get(key)
}

func TestCostFollowsTheTransactions(t *testing.T) {
	const txs, rows = 5, 200
	for name, tc := range map[string]struct {
		wrap      func(cmtdb.DB) cmtdb.DB
		keysPerTx int
	}{
		"compact": {txsearch.Compact, rows + 3},
		"stock":   {func(db cmtdb.DB) cmtdb.DB { return db }, 2*rows + 2},
	} {
		t.Run(name, func(t *testing.T) {
			db := &countedDB{DB: cmtdb.NewMemDB()}
			searcher := txsearch.Searcher{DB: db, Env: environment(tc.wrap(db))}
			for tx := range txs {
				var events []abci.Event
				for row := range rows {
					events = append(events, mint(fmt.Sprint(tx, "-", row), "7"))
				}
				require.NoError(t, searcher.Env.TxIndexer.Index(transaction(1, tx, events)))
			}
			require.Equal(t, fmt.Sprint(txs*tc.keysPerTx), db.Stats()["database.size"])

			one := 1
			for query, want := range map[string]struct{ total, reads int }{
				"mint.amount=7":                   {txs, 1},
				"mint.amount=7 AND mint.to='3-9'": {1, 2},
			} {
				db.reads = 0
				found, err := searcher.TxSearch(t.Context(), query, false, &one, &one, "")
				require.NoError(t, err)
				require.Equal(t, want.total, found.TotalCount)
				require.Len(t, found.Txs[0].TxResult.Events, rows)
				require.Equal(t, want.reads, db.reads)
			}

			gone, cancel := context.WithCancel(t.Context())
			cancel()
			_, err := searcher.TxSearch(gone, "mint.amount=7", false, &one, &one, "")
			require.ErrorIs(t, err, context.Canceled, "an empty answer would say that nothing was minted")
		})
	}
}
