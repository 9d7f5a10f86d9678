package bucket_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

func TestPlace(t *testing.T) {
	s := bucket.Schedule{TTL: 10_000, Buckets: 10}
	for name, tc := range map[string]struct {
		asked        bucket.Lifetime
		spare        int
		taken, after []int64
		want         int64
	}{
		"nothing named stays on the grid":      {bucket.Lifetime{}, 32, []int64{10_500}, []int64{10_500}, 11_000},
		"no slots is the grid":                 {bucket.Lifetime{Seconds: 100}, 0, nil, nil, 1000},
		"a lifetime waits its share":           {bucket.Lifetime{Seconds: 320}, 32, nil, []int64{430}, 430},
		"and shares the earliest slot so near": {bucket.Lifetime{Seconds: 320}, 34, []int64{420, 425}, []int64{420, 425}, 420},
		"but not one a second early or late":   {bucket.Lifetime{Seconds: 320}, 34, []int64{419, 431}, []int64{419, 430, 431}, 430},
		"an edge that is near takes no slot":   {bucket.Lifetime{Seconds: 890}, 32, nil, nil, 1000},
		"a named time is exact":                {bucket.Lifetime{Until: 500}, 32, []int64{501}, []int64{500, 501}, 500},
		"until a sixteenth are left":           {bucket.Lifetime{Until: 500}, 16, fifteenSlots(), append(fifteenSlots(), 900), 900},
		"which an exact grant may still take": {
			bucket.Lifetime{Until: 500, Exact: true}, 16, fifteenSlots(), append(fifteenSlots(), 500), 500,
		},
		"with none free, any before the edge":   {bucket.Lifetime{Until: 500}, 1, []int64{999}, []int64{999}, 999},
		"a slot is free from its own second on": {bucket.Lifetime{Until: 500, Exact: true}, 1, []int64{100}, []int64{500}, 500},
		"exact alone is the full lifetime":      {bucket.Lifetime{Exact: true}, 1, nil, []int64{10_100}, 10_100},
		"exact fails rather than round":         {bucket.Lifetime{Until: 500, Exact: true}, 1, []int64{501}, []int64{501}, 0},
	} {
		slots := bucket.Slots{Spare: tc.spare, Taken: tc.taken}
		expiry, err := s.Place(time.Unix(100, 0), tc.asked, &slots)
		require.Equal(t, tc.want == 0, err != nil, name)
		require.Equal(t, tc.want, expiry, name)
		require.Equal(t, tc.after, slots.Taken, name)
	}
	expiry, err := s.Place(time.Unix(100, 1), bucket.Lifetime{Seconds: 5, Exact: true}, &bucket.Slots{Spare: 1})
	require.NoError(t, err)
	require.EqualValues(t, 106, expiry, "a fraction of a second rounds up")
}

func fifteenSlots() (expiries []int64) {
	for i := range int64(15) {
		expiries = append(expiries, 200+i)
	}
	return expiries
}
