// Package crashsafe closes the gaps that the SDK and CometBFT leave when a node
// is killed while it writes a block.
package crashsafe

import (
	"errors"

	"cosmossdk.io/store/rootmulti"
	dbm "github.com/cosmos/cosmos-db"
)

// wholeBatchBytes is the largest commit of one store that is written at once.
// Only the first block of a very large genesis comes near it.
const wholeBatchBytes = 256 << 20

// AppDB returns a database from which an app can always replay the block that it
// was killed in.
func AppDB(db dbm.DB) (dbm.DB, error) {
	return wholeBatches{db}, dropUncommitted(db)
}

// wholeBatches makes each store's commit one atomic write. IAVL otherwise
// flushes every 100 kB, and a store cut off between two flushes gives a wrong
// app hash, or panics, when the block is replayed.
type wholeBatches struct{ dbm.DB }

func (db wholeBatches) NewBatchWithSize(size int) dbm.Batch {
	return wholeBatch{db.DB.NewBatchWithSize(size)}
}

type wholeBatch struct{ dbm.Batch }

// GetByteSize is what IAVL compares with its threshold, which the SDK gives no
// way to set.
func (b wholeBatch) GetByteSize() (int, error) {
	size, err := b.Batch.GetByteSize()
	if size < wholeBatchBytes {
		size = 0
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
