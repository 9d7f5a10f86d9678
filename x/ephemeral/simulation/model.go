package simulation

import (
	"maps"
	gomath "math"
	"slices"
	"time"

	"cosmossdk.io/math"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// This file restates the method as plainly as it can. It must not call package
// bucket, whose results it judges.

const never int64 = gomath.MaxInt64

// book is the amount at each expiry.
type book map[int64]math.Int

func (b book) add(expiry int64, amount math.Int) {
	if held, ok := b[expiry]; ok {
		amount = amount.Add(held)
	}
	b[expiry] = amount
	if amount.IsZero() {
		delete(b, expiry)
	}
}

func (b book) addAll(other book) {
	for _, expiry := range other.expiries() {
		b.add(expiry, other[expiry])
	}
}

// take removes up to amount from these expiries, in the order given.
func (b book) take(amount math.Int, expiries ...int64) book {
	taken := book{}
	for _, expiry := range expiries {
		if held, ok := b[expiry]; ok && amount.IsPositive() {
			taken[expiry] = math.MinInt(held, amount)
			b.add(expiry, taken[expiry].Neg())
			amount = amount.Sub(taken[expiry])
		}
	}
	return taken
}

// expiries are oldest first.
func (b book) expiries() []int64 { return slices.Sorted(maps.Keys(b)) }

func (b book) sum() math.Int {
	sum := math.ZeroInt()
	for _, amount := range b {
		sum = sum.Add(amount)
	}
	return sum
}

func (b book) records() (records []types.UnixRecord) {
	for _, expiry := range b.expiries() {
		records = append(records, record(expiry, b[expiry]))
	}
	return records
}

func record(expiry int64, amount math.Int) types.UnixRecord {
	if expiry == never {
		return types.UnixRecord{Amount: amount.String(), Permanent: true}
	}
	return types.UnixRecord{Amount: amount.String(), ExpiresAt: expiry}
}

// edgeAfter is the first edge of a bucket that gives a unit minted at t its
// whole lifetime.
func edgeAfter(d types.Denom, t time.Time, seconds int64) int64 {
	width := (d.TtlSeconds + int64(d.Buckets) - 1) / int64(d.Buckets)
	promised := t.Add(time.Duration(seconds) * time.Second)
	edge := promised.Unix() / width * width
	if time.Unix(edge, 0).Before(promised) {
		edge += width
	}
	return edge
}

// secondAfter is the first whole second that is this long after t.
func secondAfter(t time.Time, seconds int64) int64 { return t.Add(time.Second-1).Unix() + seconds }

// place predicts the expiry of a grant that names a lifetime or a time, and
// notes any slot that it takes.
func (s *step) place(wanted int64, named, exact bool) int64 {
	if s.slots == nil {
		s.slots = must(s.query.Preview(s.ctx, &types.QueryPreviewRequest{Denom: s.denom.Name}))
	}
	edge, free := edgeAfter(s.denom, time.Unix(wanted, 0), 0), int64(s.slots.FreeSlots)
	expiry := edge
	if free > 0 && (exact || named && free > int64(s.slots.SpareSlots)/16) {
		expiry = wanted
	} else if free > 0 {
		expiry = min(edge, wanted+(wanted-secondAfter(s.now, 0))/free)
	}
	shared := false
	for _, slot := range s.slots.Slots {
		if wanted <= slot.Unix() && slot.Unix() <= expiry {
			expiry, shared = slot.Unix(), true
		}
	}
	if !shared && expiry != edge {
		s.slots.Slots = append(s.slots.Slots, time.Unix(expiry, 0))
		s.slots.FreeSlots--
	}
	s.refuseIf(exact && expiry != wanted, types.ErrInexact)
	return expiry
}
