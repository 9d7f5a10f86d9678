package crashsafe_test

import (
	"bytes"
	"fmt"
	"testing"

	"cosmossdk.io/log"
	"cosmossdk.io/store/metrics"
	"cosmossdk.io/store/rootmulti"
	storetypes "cosmossdk.io/store/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/cmd/ephemerald/internal/crashsafe"
)

const lastBlock = 3

// recorder keeps what a kill after each batch would have left on disk.
type recorder struct {
	dbm.DB
	remains []dbm.DB
}

func (db *recorder) NewBatch() dbm.Batch            { return recordedBatch{db.DB.NewBatch(), db} }
func (db *recorder) NewBatchWithSize(int) dbm.Batch { return db.NewBatch() }

type recordedBatch struct {
	dbm.Batch
	db *recorder
}

func (b recordedBatch) WriteSync() error { return b.Write() }

func (b recordedBatch) Write() error {
	if err := b.Batch.Write(); err != nil {
		return err
	}
	entries, err := b.db.Iterator(nil, nil)
	if err != nil {
		return err
	}
	defer entries.Close()
	disk := dbm.NewMemDB()
	for ; entries.Valid() && err == nil; entries.Next() {
		err = disk.Set(entries.Key(), entries.Value())
	}
	b.db.remains = append(b.db.remains, disk)
	return err
}

// runBlocks takes two stores up to lastBlock. Each block reads what the one
// before it wrote, deletes half of that, and writes several times IAVL's threshold.
func runBlocks(db dbm.DB, open func(dbm.DB) (dbm.DB, error)) (hash []byte, err error) {
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("panic: %v", r)
		}
	}()
	db, err = open(db)
	if err != nil {
		return nil, err
	}
	stores := rootmulti.NewStore(db, log.NewNopLogger(), metrics.NewNoOpMetrics())
	keys := []storetypes.StoreKey{storetypes.NewKVStoreKey("a"), storetypes.NewKVStoreKey("b")}
	for _, key := range keys {
		stores.MountStoreWithDB(key, storetypes.StoreTypeIAVL, nil)
	}
	if err := stores.LoadLatestVersion(); err != nil {
		return nil, err
	}
	for block := stores.LatestVersion() + 1; block <= lastBlock; block++ {
		for _, key := range keys {
			store := stores.GetKVStore(key)
			for i := range 60 {
				name := fmt.Appendf(nil, "%03d", i)
				size := 3000
				if i == 31 {
					size = 120_000 // alone, more than the threshold
				}
				if old := store.Get(name); old != nil && i%2 == 0 {
					store.Delete(name)
				} else {
					store.Set(name, append(bytes.Repeat([]byte{'x'}, size), old...))
				}
			}
		}
		stores.Commit()
	}
	return stores.LastCommitID().Hash, nil
}

// failedReplays returns the writes after which a killed run does not reach the
// right hash when it is started again.
func failedReplays(t *testing.T, open func(dbm.DB) (dbm.DB, error)) (failed []int) {
	db := &recorder{DB: dbm.NewMemDB()}
	want, err := runBlocks(db, open)
	require.NoError(t, err)
	require.GreaterOrEqual(t, len(db.remains), 3*lastBlock)
	for write, disk := range db.remains {
		if got, err := runBlocks(disk, open); err != nil || !bytes.Equal(want, got) {
			t.Logf("killed after write %d of %d: hash %.4X, error %v", write+1, len(db.remains), got, err)
			failed = append(failed, write)
		}
	}
	return failed
}

func TestABlockReplaysAfterAKillAtAnyWrite(t *testing.T) {
	require.Empty(t, failedReplays(t, crashsafe.AppDB))
}

// If this fails, the SDK has been fixed and AppDB can go.
func TestAPlainDatabaseDoesNot(t *testing.T) {
	require.NotEmpty(t, failedReplays(t, func(db dbm.DB) (dbm.DB, error) { return db, nil }))
}
