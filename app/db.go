package app

import (
	"errors"
	"math"

	dbm "github.com/cosmos/cosmos-db"
	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/filter"
	"github.com/syndtr/goleveldb/leveldb/opt"
)

// OpenDB opens the database dir/name.db. Unlike dbm.NewDB, it gives a goleveldb
// that an IAVL store can rely on without a replace directive in go.mod, and that
// suits large blocks.
func OpenDB(name string, backend dbm.BackendType, dir string) (dbm.DB, error) {
	if backend != dbm.GoLevelDBBackend {
		return dbm.NewDB(name, backend, dir)
	}
	db, err := dbm.NewGoLevelDBWithOpts(name, dir, &opt.Options{
		Filter:              filter.NewBloomFilter(10),
		WriteBuffer:         16 * opt.MiB,
		BlockCacheCapacity:  32 * opt.MiB,
		CompactionTableSize: 4 * opt.MiB,
		// Every flush spans all the stores, and so rewrites the whole first level,
		// which this keeps to 10 MB. Below it, IAVL's tables move down unread.
		CompactionTotalSize:    1 * opt.MiB,
		DisableSeeksCompaction: true,
	})
	if err != nil {
		return nil, err
	}
	return levelDB{db}, nil
}

func keepEmptyValues(db dbm.DB) dbm.DB {
	if level, ok := db.(*dbm.GoLevelDB); ok {
		return levelDB{level}
	}
	return db
}

// levelDB tells an empty value from a missing one. The goleveldb that Go selects
// returns nil for both, and IAVL saves an empty tree's root as an empty value,
// so one empty store would fail every query with "version does not exist".
type levelDB struct{ *dbm.GoLevelDB }

func (db levelDB) Get(key []byte) ([]byte, error) {
	if len(key) == 0 {
		return db.GoLevelDB.Get(key) // which refuses it
	}
	value, err := db.DB().Get(key, nil)
	switch {
	case errors.Is(err, leveldb.ErrNotFound):
		return nil, nil
	case err == nil && value == nil:
		return []byte{}, nil
	}
	return value, err
}

func (db levelDB) Has(key []byte) (bool, error) {
	value, err := db.Get(key)
	return value != nil, err
}

// NewBatchWithSize returns a batch that doubles as it grows. The stock one grows
// by 3,000 entries at a time, which takes time quadratic in a block's size.
func (db levelDB) NewBatchWithSize(int) dbm.Batch {
	return levelBatch{db.DB(), leveldb.MakeBatchWithConfig(&leveldb.BatchConfig{GrowLimit: math.MaxInt32})}
}

type levelBatch struct {
	db      *leveldb.DB
	entries *leveldb.Batch
}

func (b levelBatch) Set(key, value []byte) error {
	b.entries.Put(key, value)
	return nil
}

func (b levelBatch) Delete(key []byte) error {
	b.entries.Delete(key)
	return nil
}

func (b levelBatch) Write() error { return b.db.Write(b.entries, nil) }

func (b levelBatch) WriteSync() error { return b.db.Write(b.entries, &opt.WriteOptions{Sync: true}) }

func (b levelBatch) GetByteSize() (int, error) { return len(b.entries.Dump()), nil }

func (b levelBatch) Close() error { return nil }
