// Package txsearch makes CometBFT's kv index of transactions fit for ones with
// thousands of events. The stock index writes a key for every attribute of every
// event, and its search decodes a transaction once for each event that matches.
//
// CometBFT's own code still builds the keys and reads the queries, so the answers
// are the same, and an index that it wrote alone can be searched and added to.
package txsearch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	cmtdb "github.com/cometbft/cometbft-db"
	abci "github.com/cometbft/cometbft/abci/types"
	cmtlog "github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/libs/pubsub/query"
	"github.com/cometbft/cometbft/rpc/core"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	rpctypes "github.com/cometbft/cometbft/rpc/jsonrpc/types"
	"github.com/cometbft/cometbft/state/txindex"
	"github.com/cometbft/cometbft/state/txindex/kv"
	cmttypes "github.com/cometbft/cometbft/types"
)

// Searcher answers tx_search from the database of a kv index.
type Searcher struct {
	DB  cmtdb.DB
	Env *core.Environment
	// Trimmed leaves out the transactions of pruned blocks, whose entries are due to be deleted.
	Trimmed bool
}

// TxSearch is CometBFT's route, which stops when ctx ends. It decodes only the
// transactions of the page, unless several conditions must meet in one event.
func (s Searcher) TxSearch(
	ctx context.Context, text string, prove bool, page, perPage *int, orderBy string,
) (*coretypes.ResultTxSearch, error) {
	env := *s.Env
	places := locator{TxIndexer: s.Env.TxIndexer, ctx: ctx, db: s.DB}
	if s.Trimmed {
		places.firstHeight = s.Env.BlockStore.Base()
	}
	env.TxIndexer = places
	found, err := env.TxSearch(&rpctypes.Context{}, text, false, page, perPage, orderBy)
	if err != nil {
		return nil, err
	}
	for i, place := range found.Txs {
		found.Txs[i], err = s.Env.Tx(nil, place.Tx, prove)
		if err != nil {
			return nil, err
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
	}
	return found, nil
}

// locator is an index whose search gives only places: a height, an index within
// the block and, where the transaction would be, its hash.
type locator struct {
	txindex.TxIndexer
	ctx         context.Context
	db          cmtdb.DB
	firstHeight int64
}

func (l locator) Search(_ context.Context, q *query.Query) ([]*abci.TxResult, error) {
	var tags []string
	for _, condition := range q.Syntax() {
		switch condition.Tag {
		case cmttypes.TxHashKey: // It overrides every other condition.
			found, err := l.TxIndexer.Search(context.Background(), q)
			for _, result := range found {
				result.Tx = cmttypes.Tx(result.Tx).Hash()
			}
			return found, err
		case cmttypes.TxHeightKey:
		default:
			tags = append(tags, condition.Tag)
		}
	}
	places, err := locate(l.ctx, l.db, q)
	places = slices.DeleteFunc(places, func(place *abci.TxResult) bool { return place.Height < l.firstHeight })
	if err != nil || len(tags) < 2 {
		return places, err
	}
	var confirmed []*abci.TxResult
	for _, place := range places {
		meets, err := l.meetsInOneEvent(place.Tx, q, tags)
		if err != nil {
			return nil, err
		}
		if meets {
			confirmed = append(confirmed, place)
		}
	}
	return confirmed, nil
}

// meetsInOneEvent tells apart the events that Compact merged, by searching a stock
// index that holds only this transaction's attributes with these tags.
func (l locator) meetsInOneEvent(hash []byte, q *query.Query, tags []string) (bool, error) {
	result, err := l.Get(hash)
	if err != nil || result == nil {
		return false, cmp.Or(err, fmt.Errorf("the index names the transaction %X, and lacks it", hash))
	}
	for i, event := range result.Result.Events {
		result.Result.Events[i].Attributes = slices.DeleteFunc(event.Attributes, func(attribute abci.EventAttribute) bool {
			return !slices.Contains(tags, event.Type+"."+attribute.Key)
		})
	}
	alone := cmtdb.NewMemDB()
	if err := kv.NewTxIndex(alone).Index(result); err != nil {
		return false, err
	}
	places, err := locate(l.ctx, alone, q)
	return len(places) > 0, err
}

// locate runs the stock search without letting it read any transaction.
func locate(ctx context.Context, db cmtdb.DB, q *query.Query) ([]*abci.TxResult, error) {
	index := kv.NewTxIndex(placesDB{db, map[string][]byte{}})
	index.SetLogger(cmtlog.NewNopLogger())
	places, err := index.Search(ctx, q)
	// A search that is cut short returns what it has, as if that were all.
	return places, errors.Join(err, ctx.Err())
}
