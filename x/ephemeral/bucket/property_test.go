package bucket_test

import (
	"cmp"
	"flag"
	"maps"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// TestMain fixes rapid's seed. The command line can still give another.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "300", "rapid.steps": "60"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// units is the naive model: the expiry of every single unit that an account
// was ever given and has not spent.
type units []int64

func (u units) live(at time.Time) units {
	return slices.DeleteFunc(slices.Sorted(slices.Values(u)), func(expiry int64) bool { return !at.Before(time.Unix(expiry, 0)) })
}

func (u units) book() (b bucket.Book) {
	counts := map[int64]uint64{}
	for _, expiry := range u {
		counts[expiry]++
	}
	for _, expiry := range slices.Sorted(maps.Keys(counts)) {
		b = append(b, rec(counts[expiry], expiry))
	}
	return b
}

type machine struct {
	schedule bucket.Schedule
	at       time.Time
	books    [3]bucket.Book
	model    [3]units
}

func account(t *rapid.T) int { return rapid.IntRange(0, 2).Draw(t, "account") }

func (m *machine) Wait(t *rapid.T) {
	width := time.Duration(m.schedule.Width()) * time.Second
	toEdge := time.Unix(m.schedule.Align(m.at.Unix()+1), 0).Sub(m.at)
	m.at = m.at.Add(rapid.SampledFrom([]time.Duration{1, toEdge - 1, toEdge, toEdge + 1, width / 2, width}).Draw(t, "wait"))
}

func (m *machine) Mint(t *rapid.T) {
	to := account(t)
	for range rapid.IntRange(1, 4).Draw(t, "mints") {
		amount, life := rapid.IntRange(1, 5).Draw(t, "amount"), m.schedule.TTL-rapid.Int64Range(0, m.schedule.TTL-1).Draw(t, "shorter by")
		expiry := expiryAfter(m.schedule, m.at, life)
		extra := time.Unix(expiry-life, 0).Sub(m.at)
		require.True(t, extra >= 0 && extra < time.Duration(m.schedule.Width())*time.Second, "it outlives its lifetime by %s", extra)
		require.NoError(t, m.books[to].Insert(m.at.Unix(), rec(uint64(amount), expiry)))
		m.model[to] = append(m.model[to], slices.Repeat(units{expiry}, amount)...)
	}
}

// spend draws an amount, and takes it from the model if it is there.
func (m *machine) spend(t *rapid.T, from int) (*uint256.Int, units, error) {
	live := m.model[from].live(m.at)
	amount := rapid.IntRange(0, len(live)+1).Draw(t, "amount")
	if amount > len(live) {
		return uint256.NewInt(uint64(amount)), nil, bucket.ErrInsufficient
	}
	m.model[from] = live[amount:]
	return uint256.NewInt(uint64(amount)), live[:amount:amount], nil
}

func (m *machine) Burn(t *rapid.T) {
	from := account(t)
	amount, want, wantErr := m.spend(t, from)
	taken, err := m.books[from].Consume(m.at.Unix(), amount, nil)
	require.ErrorIs(t, err, wantErr)
	requireBook(t, want.book(), taken)
}

func (m *machine) Transfer(t *rapid.T) {
	from, to := account(t), account(t)
	amount, want, wantErr := m.spend(t, from)
	m.model[to] = append(m.model[to], want...)
	moved, err := bucket.Transfer(m.at.Unix(), &m.books[from], &m.books[to], amount, nil)
	require.ErrorIs(t, err, wantErr)
	if from == to {
		want = nil
	}
	requireBook(t, want.book(), moved)
}

func (m *machine) Prune(t *rapid.T) {
	holder := account(t)
	m.books[holder].Prune(m.at.Unix())
	requireBook(t, m.model[holder].live(m.at).book(), m.books[holder])
}

func (m *machine) Check(t *rapid.T) {
	for i, b := range m.books {
		requireValid(t, b)
		require.LessOrEqual(t, len(b), m.schedule.Slots())
		want := m.model[i].live(m.at)
		_, live := b.Split(m.at.Unix())
		requireBook(t, want.book(), live)
		require.Equal(t, uint256.Int{uint64(len(want))}, b.Balance(m.at.Unix()))
	}
}

func TestBooksMatchAModelOfSingleUnits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &machine{
			schedule: bucket.Schedule{
				TTL: rapid.Int64Range(1, 100_000).Draw(t, "ttl"), Buckets: rapid.Uint32Range(1, 20).Draw(t, "buckets"),
			},
			at: time.Unix(rapid.Int64Range(0, 1<<37).Draw(t, "start"), 0),
		}
		require.LessOrEqual(t, m.schedule.Slots(), int(m.schedule.Buckets)+1)
		t.Repeat(rapid.StateMachineActions(m))
	})
}

// anyBook has amounts of every length, and these expiries.
func anyBook(expiries *rapid.Generator[int64]) *rapid.Generator[bucket.Book] {
	record := rapid.Custom(func(t *rapid.T) bucket.Record {
		amount := uint256.Int{rapid.Uint64().Draw(t, "low"), ^rapid.Uint64().Draw(t, "high")}
		if amount.Rsh(&amount, rapid.UintRange(0, bucket.AmountBits).Draw(t, "shift")).IsZero() {
			amount.SetOne()
		}
		return bucket.Record{Amount: amount, Expiry: expiries.Draw(t, "expiry")}
	})
	return rapid.Map(rapid.SliceOfDistinct(record, func(r bucket.Record) int64 { return r.Expiry }), func(b []bucket.Record) bucket.Book {
		slices.SortFunc(b, func(a, b bucket.Record) int { return cmp.Compare(a.Expiry, b.Expiry) })
		return b
	})
}

func TestMergeAddsPerExpiryAndRemoveUndoesIt(t *testing.T) {
	books := anyBook(rapid.OneOf(rapid.Int64Range(1, 30), rapid.Just(bucket.Never)))
	rapid.Check(t, func(t *rapid.T) {
		a, b := books.Draw(t, "a"), books.Draw(t, "b")
		sums, fits := map[int64]uint256.Int{}, true
		for _, r := range slices.Concat(a, b) {
			sum := sums[r.Expiry]
			fits = sum.Add(&sum, &r.Amount).BitLen() <= bucket.AmountBits && fits
			sums[r.Expiry] = sum
		}
		merged := slices.Grow(slices.Clone(a), rapid.IntRange(0, len(b)).Draw(t, "spare capacity"))
		if err := merged.Merge(b); !fits {
			require.ErrorIs(t, err, bucket.ErrOverflow)
		} else {
			require.NoError(t, err)
			requireValid(t, merged)
			require.Len(t, merged, len(sums))
			for _, r := range merged {
				require.Equal(t, sums[r.Expiry], r.Amount)
			}
			require.NoError(t, merged.Remove(b))
		}
		requireBook(t, a, merged)
	})
}

func TestEveryBookSurvivesPacking(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		width := rapid.Int64Range(1, 1<<32).Draw(t, "width")
		expiries := rapid.Map(rapid.Int64Range(1, 200), func(n int64) int64 { return n * width })
		if rapid.Bool().Draw(t, "off the grid") {
			expiries = rapid.Int64Range(1, bucket.Never)
		}
		b := anyBook(rapid.OneOf(expiries, rapid.Just(bucket.Never))).Draw(t, "book")
		decoded, err := bucket.Decode(nil, bucket.Encode(nil, b))
		require.NoError(t, err)
		requireBook(t, b, decoded)
	})
}
