// Package nodecache keeps IAVL's nodes in memory as bytes, outside Go's heap.
//
// IAVL's own cache holds each node as eight objects, at about 380 bytes, which
// the garbage collector doubles and must visit in every cycle. Here a node takes
// a third of that and no visit, so IAVL's cache need hold only the trees' tops.
package nodecache

import (
	"bytes"
	"encoding/binary"

	"github.com/VictoriaMetrics/fastcache"
	dbm "github.com/cosmos/cosmos-db"
)

// largestNode is within the 64 kB above which fastcache ignores an entry.
const largestNode = 32 << 10

// Wrap returns db behind a cache that grows to this many bytes.
func Wrap(db dbm.DB, size int) dbm.DB { return cachedDB{db, cache{fastcache.New(size)}} }

// isNode knows a node's key, "s/k:STORE/s", a version and a number. Such a key is
// read only once its parent names it, and its value never changes, so no order of
// reads and writes can make the cache wrong. Numbers 0 and 1 are roots, which IAVL
// moves, and reads to learn whether a version exists.
func isNode(key []byte) bool {
	const versionBytes, numberBytes = 8, 4
	rest, inStore := bytes.CutPrefix(key, []byte("s/k:"))
	_, rest, _ = bytes.Cut(rest, []byte("/"))
	return inStore && len(rest) == 1+versionBytes+numberBytes && rest[0] == 's' && binary.BigEndian.Uint32(rest[1+versionBytes:]) > 1
}

type cache struct{ entries *fastcache.Cache }

// note takes a nil value for a key that is gone.
func (c cache) note(key, value []byte) {
	switch {
	case !isNode(key):
	case value == nil || len(value) > largestNode:
		c.entries.Del(key)
	default:
		c.entries.Set(key, value)
	}
}

// cachedDB watches only batches, since IAVL writes in no other way.
type cachedDB struct {
	dbm.DB
	cache cache
}

func (db cachedDB) Get(key []byte) ([]byte, error) {
	if value, found := db.cache.entries.HasGet(nil, key); found {
		return value, nil
	}
	value, err := db.DB.Get(key)
	if err == nil {
		db.cache.note(key, value)
	}
	return value, err
}

func (db cachedDB) NewBatch() dbm.Batch { return cachedBatch{db.DB.NewBatch(), db.cache} }

func (db cachedDB) NewBatchWithSize(size int) dbm.Batch {
	return cachedBatch{db.DB.NewBatchWithSize(size), db.cache}
}

type cachedBatch struct {
	dbm.Batch
	cache cache
}

func (b cachedBatch) Set(key, value []byte) error {
	b.cache.note(key, value)
	return b.Batch.Set(key, value)
}

func (b cachedBatch) Delete(key []byte) error {
	b.cache.note(key, nil)
	return b.Batch.Delete(key)
}
