// Package crashsafe closes the gaps that the SDK and CometBFT leave when a node
// is killed while it writes a block.
package crashsafe

import (
	"errors"
	"math"
	"sync/atomic"

	"cosmossdk.io/store/rootmulti"
	dbm "github.com/cosmos/cosmos-db"
)

// wholeBatchBytes is the largest commit of one store that is written at once. It
// is several times what a block's gas can pay for.
const wholeBatchBytes = 256 << 20

// AppDB returns a database from which an app can always replay the block that it
// was killed in.
func AppDB(db dbm.DB) (dbm.DB, error) {
	return &wholeBatches{DB: db}, dropUncommitted(db)
}

// wholeBatches makes each store's commit one atomic write. IAVL otherwise
// flushes every 100 kB, and a store cut off between two flushes gives a wrong
// app hash, or panics, when the block is replayed.
//
// The first commit, which holds the whole genesis, is left to flush:
// dropUncommitted clears away any part of it.
type wholeBatches struct {
	dbm.DB
	committed atomic.Bool
}

func (db *wholeBatches) NewBatchWithSize(size int) dbm.Batch {
	return wholeBatch{db.DB.NewBatchWithSize(size), db, size}
}

func (db *wholeBatches) hasCommitted() bool {
	if !db.committed.Load() && rootmulti.GetLatestVersion(db.DB) != 0 {
		db.committed.Store(true)
	}
	return db.committed.Load()
}

type wholeBatch struct {
	dbm.Batch
	db        *wholeBatches
	threshold int
}

// GetByteSize is what IAVL compares with its threshold, which the SDK gives no
// way to set. IAVL adds the next entry's size, and flushes before any entry that
// alone is over the threshold, so only a negative size stops it for certain.
func (b wholeBatch) GetByteSize() (int, error) {
	size, err := b.Batch.GetByteSize()
	if size <= b.threshold || size < wholeBatchBytes && b.db.hasCommitted() {
		size = math.MinInt32
	}
	return size, err
}

// dropUncommitted empties a database that has no committed height. What it holds
// is part of a first block or of a state sync, which each store would load as if
// it were complete.
func dropUncommitted(db dbm.DB) error {
	if rootmulti.GetLatestVersion(db) != 0 {
		return nil
	}
	var from []byte
	for {
		keys, err := keysFrom(db, from)
		if err != nil || len(keys) == 0 {
			return err
		}
		for _, key := range keys {
			if err := db.Delete(key); err != nil {
				return err
			}
		}
		from = keys[len(keys)-1]
	}
}

// keysFrom reads a few keys at a time, since nothing may be deleted under an
// open iterator.
func keysFrom(db dbm.DB, from []byte) (keys [][]byte, err error) {
	const most = 10_000
	entries, err := db.Iterator(from, nil)
	if err != nil {
		return nil, err
	}
	for ; entries.Valid() && len(keys) < most; entries.Next() {
		keys = append(keys, entries.Key())
	}
	return keys, errors.Join(entries.Error(), entries.Close())
}
