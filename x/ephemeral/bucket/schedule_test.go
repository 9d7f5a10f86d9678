package bucket_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

var month = bucket.Schedule{TTL: 2_592_000, Buckets: 100}

func TestWidthAndSlots(t *testing.T) {
	for _, tc := range []struct {
		name     string
		schedule bucket.Schedule
		width    int64
		slots    int
	}{
		{"a month", month, 25_920, 101},
		{"an exact multiple", bucket.Schedule{TTL: 200, Buckets: 100}, 2, 101},
		{"a second less rounds up", bucket.Schedule{TTL: 199, Buckets: 100}, 2, 101},
		{"a second more rounds up", bucket.Schedule{TTL: 201, Buckets: 100}, 3, 68},
		{"more buckets than seconds", bucket.Schedule{TTL: 5, Buckets: 100}, 1, 6},
		{"one bucket", bucket.Schedule{TTL: 60, Buckets: 1}, 60, 2},
		{"a century", bucket.Schedule{TTL: 3_155_760_000, Buckets: 1023}, 3_084_810, 1024},
	} {
		t.Run(tc.name, func(t *testing.T) {
			require.Equal(t, tc.width, tc.schedule.Width())
			require.Equal(t, tc.slots, tc.schedule.Slots())
		})
	}
}

func TestExpiry(t *testing.T) {
	for _, tc := range []struct {
		name string
		at   time.Time
		want int64
	}{
		{"inside a bucket", time.Unix(1_700_000_000, 0), 1_702_607_040},
		{"a nanosecond before its edge", time.Unix(1_700_015_039, 999_999_999), 1_702_607_040},
		{"on its edge", time.Unix(1_700_015_040, 0), 1_702_607_040},
		{"a nanosecond after its edge", time.Unix(1_700_015_040, 1), 1_702_632_960},
		{"a second after its edge", time.Unix(1_700_015_041, 0), 1_702_632_960},
		{"in another zone", time.Unix(1_700_015_040, 0).In(time.FixedZone("", 5*3600+1800)), 1_702_607_040},
		{"the start of 1970", time.Unix(0, 0), 2_592_000},
		{"the year 9000", time.Unix(221_845_392_000, 1), 221_847_984_000 + 25_920},
	} {
		t.Run(tc.name, func(t *testing.T) {
			require.Equal(t, tc.want, month.Expiry(tc.at))
		})
	}
}

func TestShorterLifetimesShareTheGrid(t *testing.T) {
	s := bucket.Schedule{TTL: 100, Buckets: 10}
	require.EqualValues(t, 1010, expiryAfter(s, time.Unix(1000, 0), 1))
	require.EqualValues(t, 1010, expiryAfter(s, time.Unix(1000, 0), 10))
	require.EqualValues(t, 1020, expiryAfter(s, time.Unix(1000, 1), 10))
	require.Equal(t, []int64{1000, 1000, 1010}, []int64{s.Align(999), s.Align(1000), s.Align(1001)})
}

// With the width rounded down, the first of these would reach 199 records.
func TestDustFillsTheSlotsAndNoMore(t *testing.T) {
	for _, s := range []bucket.Schedule{{TTL: 199, Buckets: 100}, {TTL: 200, Buckets: 100},
		{TTL: 101, Buckets: 100}, {TTL: 7, Buckets: 1}, {TTL: 1, Buckets: 1}} {
		var (
			b       bucket.Book
			longest int
		)
		for half := range 6 * s.TTL {
			at := time.Unix(1_700_000_000, half*500_000_000)
			require.NoError(t, b.Insert(at.Unix(), rec(1, s.Expiry(at))))
			longest = max(longest, len(b))
		}
		require.Equal(t, s.Slots(), longest, "%+v", s)
		require.LessOrEqual(t, longest, int(s.Buckets)+1, "%+v", s)
	}
}

// expiryAfter is the expiry of a grant that names a lifetime, with no slots to use.
func expiryAfter(s bucket.Schedule, t time.Time, seconds int64) int64 {
	return s.Align(s.Wanted(t, bucket.Lifetime{Seconds: seconds}))
}
