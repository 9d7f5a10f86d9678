// Package design holds other ways to store expiring units, for the benchmarks
// to compare with the module, and a trial that finds which guarantees a design
// breaks. Each pays the SDK's store gas, and the module's charge per record.
package design

import (
	"bytes"
	"encoding/binary"

	dbm "github.com/cosmos/cosmos-db"

	"cosmossdk.io/store/dbadapter"
	"cosmossdk.io/store/gaskv"
	storetypes "cosmossdk.io/store/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Record is an amount and the Unix time at which it lapses.
type Record struct{ Amount, Expiry int64 }

// Design keeps the units of numbered accounts. Times never go back.
type Design interface {
	// Deposit adds new units at now.
	Deposit(now int64, to int, amount int64)
	// Transfer moves units that the sender has.
	Transfer(now int64, from, to int, amount int64)
	// Records lists what an account holds, in any order.
	Records(now int64, account int) []Record
	// Gas is all that deposits and transfers have used so far.
	Gas() uint64
}

// store is a metered store of records and counters.
type store struct {
	kv    storetypes.KVStore
	meter storetypes.GasMeter
}

func newStore() store {
	meter := storetypes.NewInfiniteGasMeter()
	return store{gaskv.NewStore(dbadapter.Store{DB: dbm.NewMemDB()}, meter, storetypes.KVGasConfig()), meter}
}

func (s store) Gas() uint64 { return s.meter.GasConsumed() }

// free stops counting gas until the function that it returns is called.
func (s store) free() (resume func()) {
	before := s.Gas()
	return func() { s.meter.RefundGas(s.Gas()-before, "not an operation") }
}

// key is as long as a book's key in the module, plus four bytes for each number.
func key(account int, numbers ...int64) []byte {
	const bookKeyBytes = 24
	k := bytes.Repeat([]byte{byte(account)}, bookKeyBytes)
	for _, n := range numbers {
		k = binary.BigEndian.AppendUint32(k, uint32(n))
	}
	return k
}

func (s store) setPair(key []byte, a, b int64) {
	s.kv.Set(key, binary.AppendUvarint(binary.AppendUvarint(nil, uint64(a)), uint64(b)))
}

// pair gives zeros for a missing key.
func (s store) pair(key []byte) (int64, int64) { return decodePair(s.kv.Get(key)) }

func decodePair(value []byte) (int64, int64) {
	a, n := binary.Uvarint(value)
	b, _ := binary.Uvarint(value[n:])
	return int64(a), int64(b)
}

func (s store) set(key []byte, r Record) { s.setPair(key, r.Amount, r.Expiry) }

func (s store) get(key []byte) Record { return s.decode(s.kv.Get(key)) }

func (s store) decode(value []byte) Record {
	s.meter.ConsumeGas(types.GasPerRecord, "record")
	amount, expiry := decodePair(value)
	return Record{amount, expiry}
}

// cut takes what it can of left from a record, and nothing from a lapsed one,
// which it empties.
func (r *Record) cut(now int64, left *int64) (piece Record) {
	if r.Expiry <= now {
		r.Amount = 0
	}
	piece = Record{min(r.Amount, *left), r.Expiry}
	r.Amount, *left = r.Amount-piece.Amount, *left-piece.Amount
	return piece
}
