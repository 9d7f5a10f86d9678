package txsearch

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strconv"

	cmtdb "github.com/cometbft/cometbft-db"
	abci "github.com/cometbft/cometbft/abci/types"
)

// eventMark comes before the event's number in a key of the index, which reads
// TYPE.KEY/VALUE/HEIGHT/INDEX$es$EVENT and holds the transaction's hash.
var eventMark = []byte("$es$")

// hashBytes tells the index's entries apart. Only an attribute's key holds a hash.
// A key that is a hash holds a whole result, which its signature alone makes
// longer, and a block's key holds a height, which is shorter.
const hashBytes = 32

// Compact returns a database in which an index keeps one key for each distinct
// attribute of a transaction, however many of its events repeat it.
func Compact(db cmtdb.DB) cmtdb.DB { return compactDB{db} }

type compactDB struct{ cmtdb.DB }

func (db compactDB) NewBatch() cmtdb.Batch {
	return compactBatch{db.DB.NewBatch(), map[string]bool{}}
}

type compactBatch struct {
	cmtdb.Batch
	written map[string]bool
}

func (b compactBatch) Set(key, value []byte) error {
	mark := bytes.LastIndex(key, eventMark)
	if mark < 0 || len(value) != hashBytes {
		return b.Batch.Set(key, value)
	}
	attribute := key[:mark+len(eventMark)]
	if b.written[string(attribute)] {
		return nil
	}
	b.written[string(attribute)] = true
	return b.Batch.Set(append(bytes.Clone(attribute), '0'), value)
}

// placesDB remembers a key that led to each hash, and answers a read of that hash
// with the place that the key names.
type placesDB struct {
	cmtdb.DB
	keys map[string][]byte
}

func (db placesDB) Iterator(start, end []byte) (cmtdb.Iterator, error) {
	entries, err := db.DB.Iterator(start, end)
	return placesIterator{entries, db.keys}, err
}

func (db placesDB) Get(hash []byte) ([]byte, error) {
	place, err := placeOf(db.keys[string(hash)])
	if err != nil {
		return nil, err
	}
	place.Tx = hash
	return place.Marshal()
}

// placeOf reads the height and the index in an attribute's key.
func placeOf(key []byte) (place abci.TxResult, err error) {
	fields := bytes.Split(key, []byte("/"))
	if len(fields) < 4 {
		return place, fmt.Errorf("%q is no key of the index", key)
	}
	digits, _, _ := bytes.Cut(fields[len(fields)-1], eventMark)
	index, err := strconv.ParseUint(string(digits), 10, 32)
	if err != nil {
		return place, err
	}
	place.Index = uint32(index)
	place.Height, err = strconv.ParseInt(string(fields[len(fields)-2]), 10, 64)
	return place, err
}

// HeightOf returns the height of the block that any entry of the index is about.
func HeightOf(key, value []byte) (int64, error) {
	switch {
	case len(value) == hashBytes:
		place, err := placeOf(key)
		return place.Height, err
	case len(value) < hashBytes:
		return binary.ReadVarint(bytes.NewReader(value))
	}
	var result abci.TxResult
	err := result.Unmarshal(value)
	return result.Height, err
}

type placesIterator struct {
	cmtdb.Iterator
	keys map[string][]byte
}

func (i placesIterator) Value() []byte {
	hash := i.Iterator.Value()
	if i.keys[string(hash)] == nil {
		i.keys[string(hash)] = bytes.Clone(i.Key())
	}
	return hash
}
