package plan

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/input/parse"
)

func zoneOf(t *testing.T, name string) *time.Location {
	t.Helper()
	zone, err := parse.Zone(name)
	require.NoError(t, err)
	return zone
}

func at(t *testing.T, text string) time.Time {
	t.Helper()
	parsed, err := time.Parse(time.RFC3339, text)
	require.NoError(t, err)
	return parsed
}

func TestPeriodsEnd(t *testing.T) {
	for _, tc := range []struct {
		name, every, zone, start string
		anniversary              bool
		ends                     []string
	}{
		{"31 January", "month", "UTC", "2027-01-31T15:00:00Z", true,
			[]string{"2027-02-28T00:00:00Z", "2027-03-31T00:00:00Z", "2027-04-30T00:00:00Z", "2027-05-31T00:00:00Z"}},
		{"31 January in a leap year", "month", "Asia/Tokyo", "2028-01-30T15:00:00Z", true,
			[]string{"2028-02-29T00:00:00+09:00", "2028-03-31T00:00:00+09:00"}},
		{"29 February", "month", "UTC", "2028-02-29T23:59:59Z", true, []string{
			"2028-03-29T00:00:00Z", "2028-04-29T00:00:00Z", "2028-05-29T00:00:00Z", "2028-06-29T00:00:00Z",
			"2028-07-29T00:00:00Z", "2028-08-29T00:00:00Z", "2028-09-29T00:00:00Z",
			"2028-10-29T00:00:00Z", "2028-11-29T00:00:00Z", "2028-12-29T00:00:00Z", "2029-01-29T00:00:00Z",
			"2029-02-28T00:00:00Z", "2029-03-29T00:00:00Z",
		}},
		{"days over 29 February", "day", "UTC", "2028-02-28T00:00:00Z", false, []string{"2028-02-29T00:00:00Z", "2028-03-01T00:00:00Z"}},
		{"the calendar's months", "month", "America/Los_Angeles", "2027-02-01T07:59:59Z", false,
			[]string{"2027-02-01T00:00:00-08:00", "2027-03-01T00:00:00-08:00", "2027-04-01T00:00:00-07:00"}},
		{"clocks go forward", "day", "America/New_York", "2027-03-13T12:00:00Z", false,
			[]string{"2027-03-14T00:00:00-05:00", "2027-03-15T00:00:00-04:00"}},
		{"clocks go back", "24h", "Europe/London", "2027-10-30T12:00:00Z", false,
			[]string{"2027-10-31T00:00:00+01:00", "2027-11-01T00:00:00Z"}},
		{"midnight is skipped", "day", "America/Havana", "2027-03-13T12:00:00Z", false,
			[]string{"2027-03-14T01:00:00-04:00", "2027-03-15T00:00:00-04:00"}},
		{"midnight comes twice", "day", "America/Havana", "2027-11-06T12:00:00Z", false,
			[]string{"2027-11-07T00:00:00-04:00", "2027-11-08T00:00:00-05:00"}},
		{"a day is skipped", "day", "Pacific/Apia", "2011-12-29T22:00:00Z", false,
			[]string{"2011-12-31T00:00:00+14:00", "2012-01-01T00:00:00+14:00"}},
		{"weeks from a Sunday", "week", "Europe/Berlin", "2027-03-21T22:00:00Z", false,
			[]string{"2027-03-22T00:00:00+01:00", "2027-03-29T00:00:00+02:00"}},
		{"a fortnight", "14d", "Europe/Berlin", "2027-03-17T10:00:00Z", true,
			[]string{"2027-03-31T00:00:00+02:00", "2027-04-14T00:00:00+02:00"}},
		{"hours from local midnight", "6h", "Asia/Kathmandu", "2027-01-01T00:00:00Z", false,
			[]string{"2027-01-01T06:00:00+05:45", "2027-01-01T12:00:00+05:45"}},
		{"seconds from the start", "7s", "UTC", "2027-01-01T00:00:01Z", true, []string{"2027-01-01T00:00:08Z", "2027-01-01T00:00:15Z"}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			every, err := ParseEvery(tc.every)
			require.NoError(t, err)
			p := periods{every, at(t, tc.start).In(zoneOf(t, tc.zone))}
			now := p.anchor.Unix()
			if !tc.anniversary {
				p.anchor = every.edgeBefore(p.anchor)
			}
			for i, want := range tc.ends {
				start, end := p.around(now)
				require.Equal(t, want, time.Unix(end, 0).In(p.anchor.Location()).Format(time.RFC3339))
				require.True(t, start == now || i == 0 && start < now)
				sameStart, sameEnd := p.around(end - 1)
				require.Equal(t, [2]int64{start, end}, [2]int64{sameStart, sameEnd}, "its last second")
				now = end
			}
		})
	}
}

func TestParseEvery(t *testing.T) {
	for text, want := range map[string]string{"Month": "month", "7d": "week", "24h": "day", "2 weeks": "14d", "5400s": "1h30m"} {
		every, err := ParseEvery(text)
		require.NoError(t, err)
		require.Equal(t, want, every.String())
	}
	for text, cause := range map[string]string{
		"36h": "whole days", "1s": "least is 2s", "year": "month, week, day", "0d": "zero", "": "month, week, day",
	} {
		_, err := ParseEvery(text)
		require.ErrorContains(t, err, cause)
	}
}
