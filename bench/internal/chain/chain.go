// Package chain is the benchmarks' abcichain, with numbered accounts and one denom.
// It panics on any failure: a figure measured after one would mean nothing.
package chain

import (
	"fmt"
	"time"

	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	dbm "github.com/cosmos/cosmos-db"

	storetypes "cosmossdk.io/store/types"

	"github.com/cosmos/cosmos-sdk/baseapp"
	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/internal/testkit/abcichain"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const chainID = "bench"

// Chain is an app and the time of its last block.
type Chain struct {
	abcichain.Chain
	Now time.Time
	// Fee is the stake that each transaction pays.
	Fee int64
	// EndBlockRecords is how many records the last end blocker read.
	EndBlockRecords int

	sequences map[int]uint64
}

// Open returns a chain that has no genesis yet. It keeps its state in goleveldb
// under dir, or in memory if dir is empty.
func Open(dir string, options ...func(*baseapp.BaseApp)) *Chain {
	var db dbm.DB = dbm.NewMemDB()
	if dir != "" {
		db = Must(app.OpenDB("application", dbm.GoLevelDBBackend, dir))
	}
	c := &Chain{Chain: abcichain.New(chainID, db, options...), Fee: 100, sequences: map[int]uint64{}}
	c.App.SetEndBlocker(func(ctx sdk.Context) (sdk.EndBlock, error) {
		meter := NewMeter()
		defer func() { c.EndBlockRecords = meter.Records() }()
		return c.App.EndBlocker(ctx.WithGasMeter(meter))
	})
	return c
}

// WithoutTrees is an option that keeps each store's keys straight in the
// database, with no IAVL tree, as the SDK's simulator does. Gas is the same.
func WithoutTrees(app *baseapp.BaseApp) { app.SetFauxMerkleMode() }

// New returns a chain in memory that has committed its first block.
func New(g Genesis) *Chain {
	c := Open("")
	c.Init(g.Time, c.AppState(g))
	return c
}

// Init imports a genesis and commits the first block.
func (c *Chain) Init(at time.Time, appState []byte) {
	c.Now = at
	Check(c.Chain.Init(at, appState))
	c.Block()
}

// Close releases the database.
func (c *Chain) Close() { Check(c.App.Close()) }

// Block finalizes and commits a block at Now, and returns the gas it used.
func (c *Chain) Block(txs ...[]byte) (gas uint64) {
	for i, tx := range Must(c.Commit(c.Now, txs...)).TxResults {
		if tx.Code != 0 {
			panic(fmt.Sprintf("transaction %d failed: %s", i+1, tx.Log))
		}
		gas += uint64(tx.GasUsed)
	}
	return gas
}

// Context writes straight to the state that the next block starts from.
func (c *Chain) Context() sdk.Context {
	return c.App.NewUncachedContext(false, cmtproto.Header{ChainID: chainID, Height: c.App.LastBlockHeight() + 1, Time: c.Now})
}

// Branch is a context whose writes are dropped.
func (c *Chain) Branch() sdk.Context {
	branch, _ := c.Context().CacheContext()
	return branch
}

// Handle runs a message's handler, through the app's router, and returns what
// it was charged.
func (c *Chain) Handle(ctx sdk.Context, msg sdk.Msg) *Meter {
	meter := NewMeter()
	Must(c.App.MsgServiceRouter().Handler(msg)(ctx.WithGasMeter(meter), msg))
	return meter
}

// Apply runs the handlers of unsigned messages and commits the result.
func (c *Chain) Apply(msgs ...sdk.Msg) {
	ctx, write := c.Context().CacheContext()
	for _, msg := range msgs {
		c.Handle(ctx, msg)
	}
	write()
	c.Block()
}

// Walk visits every key and value of a module's store.
func (c *Chain) Walk(storeKey string, visit func(key, value []byte)) {
	entries := c.store(storeKey).Iterator(nil, nil)
	defer entries.Close()
	for ; entries.Valid(); entries.Next() {
		visit(entries.Key(), entries.Value())
	}
}

func (c *Chain) store(key string) storetypes.KVStore {
	return c.App.CommitMultiStore().GetKVStore(c.App.UnsafeFindStoreKey(key))
}

// Snapshot copies the module's store, and returns a function that puts it back
// in a block of its own.
func (c *Chain) Snapshot() (restore func()) {
	saved := map[string][]byte{}
	c.Walk(types.StoreKey, func(key, value []byte) { saved[string(key)] = value })
	return func() {
		branch := c.store(types.StoreKey).CacheWrap().(storetypes.CacheKVStore)
		c.Walk(types.StoreKey, func(key, _ []byte) {
			if _, kept := saved[string(key)]; !kept {
				branch.Delete(key)
			}
		})
		for key, value := range saved {
			if old := branch.Get([]byte(key)); old == nil || string(old) != string(value) {
				branch.Set([]byte(key), append([]byte{}, value...))
			}
		}
		branch.Write()
		c.Block()
	}
}

// Check panics on an error.
func Check(err error) {
	if err != nil {
		panic(err)
	}
}

// Must returns value, or panics on an error.
func Must[T any](value T, err error) T {
	Check(err)
	return value
}
