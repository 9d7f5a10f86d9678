package design

import (
	storetypes "cosmossdk.io/store/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// keyed gives each record a store key that sorts by expiry.
type keyed struct {
	store
	expiry func(now int64) int64
	// coalesce shares a key between equal expiries. Otherwise a serial number,
	// which is kept for free, tells them apart.
	coalesce bool
	serial   int64
}

// PerDeposit keeps a record for each deposit, with its exact expiry.
func PerDeposit(s bucket.Schedule) Design {
	return &keyed{store: newStore(), expiry: func(now int64) int64 { return now + s.TTL }}
}

// KeyPerBucket is the paper's method with a key for each expiry, so that the
// store finds a record's place.
func KeyPerBucket(s bucket.Schedule) Design {
	return &keyed{store: newStore(), expiry: func(now int64) int64 { return s.Align(now + s.TTL) }, coalesce: true}
}

func (d *keyed) Deposit(now int64, to int, amount int64) { d.insert(to, Record{amount, d.expiry(now)}) }

func (d *keyed) insert(to int, r Record) {
	if d.coalesce {
		r.Amount += d.get(key(to, r.Expiry)).Amount
		d.set(key(to, r.Expiry), r)
		return
	}
	d.serial++
	d.set(key(to, r.Expiry, d.serial), r)
}

func (d *keyed) Transfer(now int64, from, to int, amount int64) {
	var keys [][]byte
	var rests, pieces []Record
	entries := storetypes.KVStorePrefixIterator(d.kv, key(from))
	for ; amount > 0; entries.Next() {
		r := d.decode(entries.Value())
		pieces = append(pieces, r.cut(now, &amount))
		keys, rests = append(keys, entries.Key()), append(rests, r)
	}
	entries.Close()
	for i, rest := range rests {
		if rest.Amount > 0 {
			d.set(keys[i], rest)
		} else {
			d.kv.Delete(keys[i])
		}
		if pieces[i].Amount > 0 {
			d.insert(to, pieces[i])
		}
	}
}

func (d *keyed) Records(now int64, account int) (records []Record) {
	defer d.free()()
	entries := storetypes.KVStorePrefixIterator(d.kv, key(account))
	defer entries.Close()
	for ; entries.Valid(); entries.Next() {
		records = append(records, d.decode(entries.Value()))
	}
	return live(now, records)
}
