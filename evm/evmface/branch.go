package evmface

import (
	dbm "github.com/cosmos/cosmos-db"

	"cosmossdk.io/store/cachemulti"
	storetypes "cosmossdk.io/store/types"
)

// branchingStore gives CacheContext its usual meaning, which the keeper's API and
// a host's send restrictions rely on. On x/vm's store a dropped branch keeps its
// writes, and a committed one also commits the calls that may yet revert.
type branchingStore struct {
	storetypes.MultiStore
	keys map[string]*storetypes.KVStoreKey
}

func (s branchingStore) CacheMultiStore() storetypes.CacheMultiStore {
	stores := make(map[storetypes.StoreKey]storetypes.CacheWrapper, len(s.keys))
	for _, key := range s.keys {
		stores[key] = s.GetKVStore(key)
	}
	return cachemulti.NewStore(dbm.NewMemDB(), stores, nil, nil, nil)
}
