package design

import "github.com/timebucket/ephemeral/x/ephemeral/bucket"

// array is a list in the store: a key for each position, and one for where the
// list starts and ends. It is spent from the start.
type array struct {
	store
	// slot is the position's number in its key.
	slot   func(position int64) int64
	expiry func(now int64) int64
	insert func(to int, r Record)
}

// Ring is a circular buffer of k+1 records in order of arrival. When it is
// full, a new record overwrites the first.
func Ring(s bucket.Schedule) Design {
	size := int64(s.Slots())
	d := &array{store: newStore(), slot: func(i int64) int64 { return i % size }, expiry: func(now int64) int64 { return now + s.TTL }}
	d.insert = func(to int, r Record) {
		start, end := d.pair(key(to))
		d.set(d.at(to, end), r)
		d.setPair(key(to), max(start, end+1-size), end+1)
	}
	return d
}

// PieceByPiece is the paper's method as an array sorted by expiry. A transfer
// inserts each piece on its own, and each insertion scans for its place.
func PieceByPiece(s bucket.Schedule) Design {
	d := &array{store: newStore(), slot: func(i int64) int64 { return i }, expiry: func(now int64) int64 { return s.Align(now + s.TTL) }}
	d.insert = func(to int, r Record) {
		place, end := d.pair(key(to))
		start := place
		for ; place < end; place++ {
			held := d.get(d.at(to, place))
			if held.Expiry == r.Expiry {
				d.set(d.at(to, place), Record{held.Amount + r.Amount, r.Expiry})
				return
			}
			if held.Expiry > r.Expiry {
				break
			}
		}
		for i := end; i > place; i-- {
			d.set(d.at(to, i), d.get(d.at(to, i-1)))
		}
		d.set(d.at(to, place), r)
		d.setPair(key(to), start, end+1)
	}
	return d
}

func (d *array) at(account int, position int64) []byte { return key(account, d.slot(position)) }

func (d *array) Deposit(now int64, to int, amount int64) { d.insert(to, Record{amount, d.expiry(now)}) }

func (d *array) Transfer(now int64, from, to int, amount int64) {
	start, end := d.pair(key(from))
	for amount > 0 && start < end {
		r := d.get(d.at(from, start))
		if piece := r.cut(now, &amount); piece.Amount > 0 {
			d.insert(to, piece)
		}
		if r.Amount > 0 {
			d.set(d.at(from, start), r)
		} else {
			d.kv.Delete(d.at(from, start))
			start++
		}
	}
	d.setPair(key(from), start, end)
}

func (d *array) Records(now int64, account int) (records []Record) {
	defer d.free()()
	for i, end := d.pair(key(account)); i < end; i++ {
		records = append(records, d.get(d.at(account, i)))
	}
	return live(now, records)
}
