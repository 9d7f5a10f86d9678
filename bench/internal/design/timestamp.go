package design

import "github.com/timebucket/ephemeral/x/ephemeral/bucket"

type timestamp struct {
	store
	ttl int64
}

// OneTimestamp keeps one expiry for a whole balance. When units arrive it keeps
// the later of the two, since the earlier would let dust cut a balance short.
func OneTimestamp(s bucket.Schedule) Design { return timestamp{newStore(), s.TTL} }

func (d timestamp) Deposit(now int64, to int, amount int64) {
	d.add(now, to, Record{amount, now + d.ttl})
}

func (d timestamp) add(now int64, to int, r Record) {
	if held := d.get(key(to)); held.Expiry > now && held.Amount > 0 {
		r = Record{r.Amount + held.Amount, max(r.Expiry, held.Expiry)}
	}
	d.set(key(to), r)
}

func (d timestamp) Transfer(now int64, from, to int, amount int64) {
	held := d.get(key(from))
	piece := held.cut(now, &amount)
	d.set(key(from), held)
	d.add(now, to, piece)
}

func (d timestamp) Records(now int64, account int) []Record {
	defer d.free()()
	return live(now, []Record{d.get(key(account))})
}
