package design

import (
	"cmp"
	"maps"
	"slices"

	"github.com/timebucket/ephemeral/bench/internal/chain"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// The four guarantees.
const (
	Bounded       = "bounded"
	FullLifetime  = "full lifetime"
	OldestFirst   = "oldest first"
	ExpiryTravels = "expiry travels"
)

const (
	holder = chain.Issuer + 1 + iota
	payee
	third
	accounts
)

// Outcome is what dust did to a holder.
type Outcome struct {
	Records     int
	TransferGas uint64
	// Broken lists the guarantees that the trial saw fail.
	Broken []string
}

// Dust gives a holder a balance, and then deposits of one unit spread over its
// lifetime. The holder sends all but one unit to a payee who has just been paid,
// and the payee passes one unit on.
func Dust(build func(bucket.Schedule) Design, g chain.Grid, deposits int) Outcome {
	d, start := build(g.Schedule), g.Time.Unix()
	d.Deposit(start, holder, chain.Units)
	due := []Record{{chain.Units, start + g.TTL}}
	for i := range int64(deposits) {
		now := start + (i+1)*(g.TTL-2)/int64(deposits)
		d.Deposit(now, holder, 1)
		due = append(due, Record{1, now + g.TTL})
	}
	now := start + g.TTL - 1
	d.Deposit(now, payee, chain.Units)

	held, before := d.Records(now, holder), d.Gas()
	oldest, travelled := observe(d, now, holder, payee, sum(held)-1)
	out := Outcome{Records: len(held), TransferGas: d.Gas() - before}
	oldestAgain, travelledAgain := observe(d, now, payee, third, 1)
	for _, guarantee := range []struct {
		name string
		kept bool
	}{
		{Bounded, len(held) <= g.Slots()}, {FullLifetime, onTime(held, due, g.Width())},
		{OldestFirst, oldest && oldestAgain}, {ExpiryTravels, travelled && travelledAgain},
	} {
		if !guarantee.kept {
			out.Broken = append(out.Broken, guarantee.name)
		}
	}
	return out
}

// FullTransfer is the gas to send all but one unit of a book with a record in
// every bucket to another such book.
func FullTransfer(build func(bucket.Schedule) Design, g chain.Grid) uint64 {
	d := build(g.Schedule)
	var now int64
	for i := range g.Slots() {
		// The last deposit comes while the first is still live.
		now = g.Time.Unix() + int64(i)*g.Width()
		d.Deposit(now, holder, chain.Units)
		d.Deposit(now, payee, chain.Units)
	}
	before := d.Gas()
	d.Transfer(now, holder, payee, int64(g.Slots())*chain.Units-1)
	return d.Gas() - before
}

// observe makes a transfer, and says whether the sender lost its oldest units
// and whether every unit kept its expiry.
func observe(d Design, now int64, from, to int, amount int64) (oldestFirst, expiryTravels bool) {
	sent, received := d.Records(now, from), d.Records(now, to)
	d.Transfer(now, from, to, amount)
	kept := d.Records(now, from)
	want := sorted(sent)
	for i := range want {
		want[i].cut(now, &amount)
	}
	return maps.Equal(byExpiry(want), byExpiry(kept)), maps.Equal(byExpiry(sent, received), byExpiry(kept, d.Records(now, to)))
}

// onTime says whether every unit due is held, and lapses when due or less than
// width later. due is in order of expiry.
func onTime(held, due []Record, width int64) bool {
	if sum(held) != sum(due) {
		return false
	}
	held = sorted(held)
	for _, deposit := range due {
		for deposit.Amount > 0 {
			if late := held[0].cut(0, &deposit.Amount).Expiry - deposit.Expiry; late < 0 || late >= width {
				return false
			}
			if held[0].Amount == 0 {
				held = held[1:]
			}
		}
	}
	return true
}

func live(now int64, records []Record) []Record {
	return slices.DeleteFunc(records, func(r Record) bool { return r.Amount == 0 || r.Expiry <= now })
}

func sorted(records []Record) []Record {
	return slices.SortedFunc(slices.Values(records), func(a, b Record) int { return cmp.Compare(a.Expiry, b.Expiry) })
}

func byExpiry(lists ...[]Record) map[int64]int64 {
	amounts := map[int64]int64{}
	for _, r := range slices.Concat(lists...) {
		if r.Amount > 0 {
			amounts[r.Expiry] += r.Amount
		}
	}
	return amounts
}

func sum(records []Record) (total int64) {
	for _, r := range records {
		total += r.Amount
	}
	return total
}
