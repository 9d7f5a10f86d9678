package precision

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

func TestMixedGrantsOnAThirtyDayDenom(t *testing.T) {
	s := bucket.Schedule{TTL: 30 * Day, Buckets: 100}
	adaptive, err := Mixed(10).Run(s, s.Spare(256))
	require.NoError(t, err)
	require.Len(t, adaptive.Extra, 4)
	require.Zero(t, adaptive.Extra[MonthEnd])
	for _, lifetime := range []Grant{Hour, Day, 7 * Day} {
		require.LessOrEqual(t, adaptive.Extra[lifetime], int64(lifetime)/20, "a grant of %d seconds", lifetime)
	}
	require.Less(t, adaptive.Records, 256)
	require.True(t, adaptive.MonthEndsExactWithin5Percent())

	fixed, err := Mixed(100).Run(s, 0)
	require.NoError(t, err)
	require.Greater(t, fixed.Extra[Hour], int64(7*Hour))
	require.Greater(t, fixed.Extra[MonthEnd], int64(6*Hour))
	require.False(t, fixed.MonthEndsExactWithin5Percent())
}

func TestZonesHave38Offsets(t *testing.T) {
	offsets := map[int]bool{}
	for _, name := range Zones {
		zone, err := time.LoadLocation(name)
		require.NoError(t, err)
		_, offset := time.Date(2027, time.January, 31, 0, 0, 0, 0, zone).Zone()
		offsets[offset] = true
	}
	require.Len(t, offsets, 38)
}
