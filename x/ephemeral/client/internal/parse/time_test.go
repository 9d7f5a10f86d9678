package parse

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var (
	goodDurations = map[string]int64{
		"1s": 1, "90s": 90, "15m": 900, "12h": 43_200, "30d": 2_592_000, "1d12h": 129_600, "1d2h3m4s": 93_784,
		"010s": 10, "0d5s": 5, "36525d": types.MaxTTLSeconds,
	}
	badDurations = map[string]string{
		"": "is not like", "30": "is not like", "-5s": "is not like", "1.5h": "is not like", "1w": "is not like",
		"1M": "is not like", "12h1d": "is not like", "1d 12h": "is not like", "5s\n": "is not like",
		"500ms": "sub-second", "1.5s": "sub-second", "1s1ns": "sub-second", "0s": "is zero", "0d0h": "is zero",
		"36525d1s": "over the limit", "106751991167301d": "over the limit", "99999999999999999999s": "over the limit",
	}
)

func TestDuration(t *testing.T) {
	for text, want := range goodDurations {
		seconds, err := Duration(text)
		require.NoError(t, err, text)
		require.Equal(t, want, seconds, text)
	}
	for text, cause := range badDurations {
		_, err := Duration(text)
		require.ErrorContains(t, err, cause, text)
	}
}

// An accepted duration means what it does to the standard library, which lacks
// only days, and reads back from the way it is shown.
func FuzzDuration(f *testing.F) {
	for text := range goodDurations {
		f.Add(text)
	}
	for text := range badDurations {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		seconds, err := Duration(text)
		if err != nil {
			requirePrintable(t, err)
			return
		}
		require.True(t, 0 < seconds && seconds <= types.MaxTTLSeconds)

		days, rest, found := strings.Cut(text, "d")
		if !found {
			days, rest = "0", text
		}
		count, err := strconv.ParseInt(days, 10, 64)
		require.NoError(t, err)
		hours, err := time.ParseDuration("0s" + rest)
		require.NoError(t, err)
		require.Equal(t, count*86_400+int64(hours/time.Second), seconds)

		again, err := Duration(show.Duration(seconds))
		require.NoError(t, err)
		require.Equal(t, seconds, again)
	})
}

func TestUnixTime(t *testing.T) {
	for _, text := range []string{
		"2023-11-14T22:13:20Z", "2023-11-14t22:13:20z", "2023-11-14 22:13:20Z", "2023-11-14T22:13:20.000Z",
		"2023-11-15T00:13:20+02:00", "2023-11-14T17:13:20-0500",
	} {
		unix, err := UnixTime(text)
		require.NoError(t, err, text)
		require.EqualValues(t, 1_700_000_000, unix, text)
	}
	for text, cause := range map[string]string{
		"2030-01-31": "no time zone", "2030-01-31 12:00": "no time zone", "2030-01-31T12:00:00": "no time zone",
		"01/02/2030": "not a valid", "2030-02-30T00:00:00Z": "not a valid", "1700000000": "not a valid", "": "not a valid",
		"2030-01-31T00:00:00.5Z": "sub-second", "2030-01-31T00:00:00.0000000001Z": "sub-second",
		"1970-01-01T00:00:00Z": "outside the years", "9999-12-31T23:59:59-01:00": "outside the years",
	} {
		_, err := UnixTime(text)
		require.ErrorContains(t, err, cause, text)
	}
}

func TestTimeKeepsNanoseconds(t *testing.T) {
	at, err := Time("2023-11-14T22:13:19.999999999Z")
	require.NoError(t, err)
	require.Equal(t, time.Unix(1_700_000_000, -1).UTC(), at)
}
