package nodecache_test

import (
	"bytes"
	"fmt"
	"testing"

	"cosmossdk.io/log"
	"cosmossdk.io/store/metrics"
	pruningtypes "cosmossdk.io/store/pruning/types"
	"cosmossdk.io/store/rootmulti"
	storetypes "cosmossdk.io/store/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/timebucket/ephemeral/cmd/ephemerald/internal/nodecache"
)

var key = storetypes.NewKVStoreKey("store")

// open gives IAVL almost no cache of its own, so that every read reaches db.
func open(t require.TestingT, db dbm.DB) *rootmulti.Store {
	stores := rootmulti.NewStore(db, log.NewNopLogger(), metrics.NewNoOpMetrics())
	stores.MountStoreWithDB(key, storetypes.StoreTypeIAVL, nil)
	stores.SetIAVLCacheSize(1)
	stores.SetIAVLDisableFastNode(true)
	stores.SetIAVLSyncPruning(true)
	stores.SetPruning(pruningtypes.NewCustomPruningOptions(2, 3))
	require.NoError(t, stores.LoadLatestVersion())
	return stores
}

// A rollback gives old keys new values, and some values are too large to cache.
func TestHashesAreThoseOfAPlainDatabase(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		plain, cached := open(t, dbm.NewMemDB()), open(t, nodecache.Wrap(dbm.NewMemDB(), 1))
		for block := range 12 {
			for range rapid.IntRange(0, 5).Draw(t, "writes") {
				name := []byte{rapid.ByteRange(1, 12).Draw(t, "key")}
				value := bytes.Repeat([]byte{byte(block)}, rapid.SampledFrom([]int{0, 1, 2, 70_000}).Draw(t, "size"))
				require.Equal(t, plain.GetKVStore(key).Get(name), cached.GetKVStore(key).Get(name))
				for _, stores := range []*rootmulti.Store{plain, cached} {
					if len(value) == 0 {
						stores.GetKVStore(key).Delete(name)
					} else {
						stores.GetKVStore(key).Set(name, value)
					}
				}
			}
			last := plain.Commit()
			require.Equal(t, last, cached.Commit())
			if last.Version > 1 && rapid.IntRange(0, 3).Draw(t, "rollback") == 0 {
				require.NoError(t, plain.RollbackToVersion(last.Version-1))
				require.NoError(t, cached.RollbackToVersion(last.Version-1))
			}
		}
	})
}

type countedDB struct {
	dbm.DB
	reads int
}

func (db *countedDB) Get(key []byte) ([]byte, error) {
	db.reads++
	return db.DB.Get(key)
}

// This fails if the SDK or IAVL changes the form of a node's key.
func TestNodesAreNotReadBack(t *testing.T) {
	db := &countedDB{DB: dbm.NewMemDB()}
	stores := open(t, nodecache.Wrap(db, 1))
	for i := range 100 {
		stores.GetKVStore(key).Set(fmt.Append(nil, i), []byte{1})
	}
	stores.Commit()
	db.reads = 0
	for i := range 100 {
		require.Equal(t, []byte{1}, stores.GetKVStore(key).Get(fmt.Append(nil, i)))
	}
	require.Zero(t, db.reads)
}
