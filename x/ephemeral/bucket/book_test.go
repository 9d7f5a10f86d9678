package bucket_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

var (
	largest  = uint256.Int{math.MaxUint64, math.MaxUint64} // 2^128 - 1
	half     = uint256.Int{0, 1 << 63}                     // 2^127
	tooLarge = uint256.Int{0, 0, 1}                        // 2^128
)

func rec(amount uint64, expiry int64) bucket.Record {
	return bucket.Record{Amount: uint256.Int{amount}, Expiry: expiry}
}

func sample() bucket.Book { return bucket.Book{rec(10, 100), rec(20, 200), rec(5, bucket.Never)} }

// requireBook takes a nil book and an empty one as equal.
func requireBook(t require.TestingT, want, got bucket.Book, msgAndArgs ...any) {
	if !slices.Equal(want, got) {
		require.Equal(t, want, got, msgAndArgs...)
	}
}

func TestARecordLapsesAtItsExpiry(t *testing.T) {
	for _, tc := range []struct {
		name    string
		at      time.Time
		lapsed  int
		balance uint64
	}{
		{"a nanosecond before", time.Unix(99, 999_999_999), 0, 35},
		{"on the instant", time.Unix(100, 0), 1, 25},
		{"a nanosecond after", time.Unix(100, 1), 1, 25},
		{"long after", time.Unix(221_845_392_000, 0), 2, 5},
	} {
		t.Run(tc.name, func(t *testing.T) {
			b, now := sample(), tc.at.Unix()
			require.Equal(t, uint256.Int{tc.balance}, b.Balance(now))
			require.Equal(t, uint256.Int{35}, b.Sum())
			lapsed, live := b.Split(now)
			requireBook(t, sample()[:tc.lapsed], lapsed)
			requireBook(t, sample()[tc.lapsed:], live)
			b.Prune(now)
			requireBook(t, sample()[tc.lapsed:], b)
		})
	}
}

func TestAppendingToLapsedRecordsSparesTheLiveOnes(t *testing.T) {
	lapsed, live := sample().Split(100)
	require.Len(t, append(lapsed, rec(1, 150)), 2)
	requireBook(t, sample()[1:], live)
}

func TestInsert(t *testing.T) {
	permanent := rec(5, bucket.Never)
	for _, tc := range []struct {
		name   string
		now    int64
		record bucket.Record
		want   bucket.Book
		err    error
	}{
		{"first", 0, rec(1, 50), bucket.Book{rec(1, 50), rec(10, 100), rec(20, 200), permanent}, nil},
		{"between", 0, rec(1, 150), bucket.Book{rec(10, 100), rec(1, 150), rec(20, 200), permanent}, nil},
		{"into a record", 0, rec(1, 200), bucket.Book{rec(10, 100), rec(21, 200), permanent}, nil},
		{"permanent", 0, rec(1, bucket.Never), bucket.Book{rec(10, 100), rec(20, 200), rec(6, bucket.Never)}, nil},
		{"and prune", 100, rec(1, 300), bucket.Book{rec(20, 200), rec(1, 300), permanent}, nil},
		{"already lapsed", 100, rec(1, 100), bucket.Book{rec(20, 200), permanent}, nil},
		{"no amount", 100, rec(0, 300), sample(), bucket.ErrInvalid},
		{"no expiry", 100, rec(1, 0), sample(), bucket.ErrInvalid},
		{"a negative expiry", 100, rec(1, -1), sample(), bucket.ErrInvalid},
		{"2^128", 100, bucket.Record{Amount: tooLarge, Expiry: 300}, sample(), bucket.ErrOverflow},
		{"2^192", 100, bucket.Record{Amount: uint256.Int{0, 0, 0, 1}, Expiry: 300}, sample(), bucket.ErrOverflow},
		{"a sum past the limit", 100, bucket.Record{Amount: largest, Expiry: 200}, sample(), bucket.ErrOverflow},
	} {
		t.Run(tc.name, func(t *testing.T) {
			b := sample()
			require.ErrorIs(t, b.Insert(tc.now, tc.record), tc.err)
			requireBook(t, tc.want, b)
		})
	}
}

func TestConsume(t *testing.T) {
	for _, tc := range []struct {
		name        string
		now         int64
		amount      uint256.Int
		taken, left bucket.Book
		err         error
	}{
		{"nothing", 0, uint256.Int{}, nil, sample(), nil},
		{
			"part of a record", 0, uint256.Int{9}, bucket.Book{rec(9, 100)},
			bucket.Book{rec(1, 100), rec(20, 200), rec(5, bucket.Never)}, nil,
		},
		{"a whole record", 0, uint256.Int{10}, sample()[:1], sample()[1:], nil},
		{"a unit more", 0, uint256.Int{11}, bucket.Book{rec(10, 100), rec(1, 200)}, bucket.Book{rec(19, 200), rec(5, bucket.Never)}, nil},
		{
			"permanent units last", 0, uint256.Int{31}, bucket.Book{rec(10, 100), rec(20, 200), rec(1, bucket.Never)},
			bucket.Book{rec(4, bucket.Never)}, nil,
		},
		{"everything", 99, uint256.Int{35}, sample(), nil, nil},
		{"past a lapsed record", 100, uint256.Int{20}, sample()[1:2], sample()[2:], nil},
		{"a unit too many", 0, uint256.Int{36}, nil, sample(), bucket.ErrInsufficient},
		{"lapsed units", 100, uint256.Int{26}, nil, sample(), bucket.ErrInsufficient},
		{"more than 2^255", 0, uint256.Int{1, 0, 0, 1 << 63}, nil, sample(), bucket.ErrInsufficient},
	} {
		t.Run(tc.name, func(t *testing.T) {
			b, amount := sample(), tc.amount
			oldest, err := b.Oldest(tc.now, &amount, nil)
			require.ErrorIs(t, err, tc.err)
			requireBook(t, tc.taken, oldest)
			requireBook(t, sample(), b)

			taken, err := b.Consume(tc.now, &amount, bucket.Book{rec(7, 7)})
			require.ErrorIs(t, err, tc.err)
			requireBook(t, tc.taken, taken)
			requireBook(t, tc.left, b)
			require.Equal(t, tc.amount, amount)
		})
	}
}

func TestTransfer(t *testing.T) {
	recipient := func() bucket.Book { return bucket.Book{rec(3, 50), rec(4, 150), rec(1, 200)} }
	t.Run("keeps each expiry and prunes both books", func(t *testing.T) {
		from, to := append(bucket.Book{rec(9, 40)}, sample()...), recipient()
		moved, err := bucket.Transfer(50, &from, &to, uint256.NewInt(12), nil)
		require.NoError(t, err)
		requireBook(t, bucket.Book{rec(10, 100), rec(2, 200)}, moved)
		requireBook(t, bucket.Book{rec(18, 200), rec(5, bucket.Never)}, from)
		requireBook(t, bucket.Book{rec(10, 100), rec(4, 150), rec(3, 200)}, to)
	})
	for _, tc := range []struct {
		name   string
		to     bucket.Book // nil for the sender's own
		amount uint64
		err    error
	}{
		{"too little", recipient(), 26, bucket.ErrInsufficient},
		{"an overflow in the last record", bucket.Book{rec(1, 50), {Amount: largest, Expiry: bucket.Never}}, 25, bucket.ErrOverflow},
		{"to oneself", nil, 25, nil},
		{"too little to oneself", nil, 26, bucket.ErrInsufficient},
	} {
		t.Run(tc.name+" changes nothing", func(t *testing.T) {
			from, other := sample(), slices.Clone(tc.to)
			to := &other
			if tc.to == nil {
				to = &from
			}
			moved, err := bucket.Transfer(100, &from, to, uint256.NewInt(tc.amount), nil)
			require.ErrorIs(t, err, tc.err)
			require.Empty(t, moved)
			requireBook(t, sample(), from)
			requireBook(t, tc.to, other)
		})
	}
}

func TestMergeStopsAt2To128(t *testing.T) {
	belowHalf := uint256.Int{math.MaxUint64, math.MaxInt64}
	for _, tc := range []struct {
		name      string
		a, b, sum uint256.Int
		err       error
	}{
		{"a carry between words", uint256.Int{math.MaxUint64}, uint256.Int{1}, uint256.Int{0, 1}, nil},
		{"just below", half, belowHalf, largest, nil},
		{"two halves", half, half, half, bucket.ErrOverflow},
		{"one more than the largest", largest, uint256.Int{1}, largest, bucket.ErrOverflow},
		{"the largest more than one", uint256.Int{1}, largest, uint256.Int{1}, bucket.ErrOverflow},
	} {
		t.Run(tc.name, func(t *testing.T) {
			b := bucket.Book{{Amount: tc.a, Expiry: 9}}
			require.ErrorIs(t, b.Merge(bucket.Book{{Amount: tc.b, Expiry: 9}}), tc.err)
			requireBook(t, bucket.Book{{Amount: tc.sum, Expiry: 9}}, b)
		})
	}
}

func TestRemoveIsAllOrNothing(t *testing.T) {
	for name, other := range map[string]bucket.Book{
		"too much of a later record": {rec(10, 100), rec(21, 200)},
		"an expiry before all":       {rec(1, 50)},
		"an expiry between two":      {rec(10, 100), rec(1, 150)},
		"an expiry after all":        {rec(10, 100), rec(1, 300)},
	} {
		b := sample()[:2]
		require.ErrorIs(t, b.Remove(other), bucket.ErrInsufficient, name)
		requireBook(t, sample()[:2], b, name)
	}
}

func TestWarmBuffersAllocateNothing(t *testing.T) {
	var odd, even bucket.Book
	for i := range int64(101) {
		odd, even = append(odd, rec(1000, 1001+2*i)), append(even, rec(1000, 1002+2*i))
	}
	from, to, buf := make(bucket.Book, 0, 256), make(bucket.Book, 0, 256), make(bucket.Book, 0, 256)
	packed, amount := bucket.Encode(nil, odd), uint256.Int{90_500}
	var err error
	for name, operation := range map[string]func(){
		"Insert":   func() { err = from.Insert(1010, rec(1, month.Expiry(time.Unix(1010, 1)))) },
		"Oldest":   func() { _, err = from.Oldest(1010, &amount, buf) },
		"Consume":  func() { _, err = from.Consume(1010, &amount, buf) },
		"Transfer": func() { _, err = bucket.Transfer(1010, &from, &to, &amount, buf) },
		"Merge":    func() { err = from.Merge(even) },
		"Remove":   func() { err = from.Remove(odd) },
		"Prune":    func() { from.Prune(1010) },
		"Balance":  func() { buf = append(buf[:0], bucket.Record{Amount: from.Balance(1010)}) },
		"Encode":   func() { packed = bucket.Encode(packed[:0], odd) },
		"Decode":   func() { _, err = bucket.Decode(buf, packed) },
		"Count":    func() { _, err = bucket.Count(packed) },
	} {
		allocations := testing.AllocsPerRun(10, func() {
			from, to = append(from[:0], odd...), append(to[:0], even...)
			operation()
		})
		require.NoError(t, err, name)
		require.Zero(t, allocations, name)
	}
}
