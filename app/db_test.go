package app_test

import (
	"testing"

	"cosmossdk.io/log"
	"cosmossdk.io/store"
	"cosmossdk.io/store/metrics"
	storetypes "cosmossdk.io/store/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/spf13/viper"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
)

var backends = []dbm.BackendType{dbm.GoLevelDBBackend, dbm.PebbleDBBackend}

func TestAnEmptyStoreCanBeReadBackFromDisk(t *testing.T) {
	for _, backend := range backends {
		t.Run(string(backend), func(t *testing.T) {
			dir := t.TempDir()
			for height := int64(1); height <= 3; height++ {
				db, err := app.OpenDB("test", backend, dir)
				require.NoError(t, err)
				stores := store.NewCommitMultiStore(db, log.NewNopLogger(), metrics.NewNoOpMetrics())
				stores.MountStoreWithDB(storetypes.NewKVStoreKey("empty"), storetypes.StoreTypeIAVL, nil)
				stores.SetIAVLSyncPruning(true)
				require.NoError(t, stores.LoadLatestVersion())
				require.Equal(t, height, stores.Commit().Version)
				_, err = stores.CacheMultiStoreWithVersion(1)
				require.NoError(t, err)

				found, err := db.Has([]byte("missing"))
				require.NoError(t, err)
				require.False(t, found)
				require.NoError(t, db.Close())
			}
		})
	}
}

func TestCloseTwice(t *testing.T) {
	for _, backend := range backends {
		db, err := dbm.NewDB("application", backend, t.TempDir())
		require.NoError(t, err)
		chain := app.New(log.NewNopLogger(), db, nil, false, viper.New())
		require.NoError(t, chain.Close())
		require.NoError(t, chain.Close())
	}
}
