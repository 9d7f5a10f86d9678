package app

import (
	"errors"

	dbm "github.com/cosmos/cosmos-db"
	"github.com/syndtr/goleveldb/leveldb"
)

// OpenDB opens the database dir/name.db. Unlike dbm.NewDB, it gives a goleveldb
// that an IAVL store can rely on without a replace directive in go.mod.
func OpenDB(name string, backend dbm.BackendType, dir string) (dbm.DB, error) {
	db, err := dbm.NewDB(name, backend, dir)
	if err != nil {
		return nil, err
	}
	return keepEmptyValues(db), nil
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
