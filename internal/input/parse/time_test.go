package parse

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var (
	goodDurations = map[string]int64{
		"1s": 1, "90s": 90, "15m": 900, "12h": 43_200, "30d": 2_592_000, "1d12h": 129_600, "1d2h3m4s": 93_784, "010s": 10, "0d5s": 5,
		"36525d": maxSeconds,
		"1d 12h": 129_600, "1w": 604_800, "2 weeks": 1_209_600, "30 Days": 2_592_000, "30D": 2_592_000, "5 min": 300,
		"1 day, 2 hours": 93_600,
		"P7D":            604_800, "PT1M": 60, "P1DT12H": 129_600, "1 day 12:00:00": 129_600, "7 days, 0:00:00": 604_800,
	}
	badDurations = map[string]string{
		"": "is not like", "30": "is not like", "-5s": "is not like", "1.5h": "is not like", "12h1d": "is not like",
		"5s\n": "is not like", "P": "is not like",
		"1M": "months or years", "6 mons": "months or years", "P1M": "months or years", "1y": "months or years",
		"500ms": "sub-second", "1.5s": "sub-second", "1s1ns": "sub-second", "0s": "is zero", "0d0h": "is zero",
		"36525d1s": "over the limit", "106751991167301d": "over the limit", "99999999999999999999s": "over the limit",
	}
	// Each is 1,700,000,000, read in Berlin.
	sameInstant = []string{
		"2023-11-14T22:13:20Z", "2023-11-14t22:13:20z", "2023-11-14 22:13:20Z", "2023-11-14T22:13:20.000Z", "2023-11-15T00:13:20+02:00",
		"2023-11-14T17:13:20-0500",
		"2023-11-14 23:13:20+01", "2023-11-15 03:43:20 +05:30", "2023-11-14 22:13:20 UTC", "2023-11-14 23:13:20 +0100 CET",
		"2023-11-14 23:13:20 CET",
		"2023-11-15T07:13:20+09:00[Asia/Tokyo]", "2023-11-15 07:13:20 Asia/Tokyo", "20231114T221320Z", "20231114231320",
		"Tue, 14 Nov 2023 22:13:20 GMT", "Tue Nov 14 22:13:20 UTC 2023", "Tue Nov 14 23:13:20 2023",
		"Tue Nov 14 2023 17:13:20 GMT-0500 (Eastern Standard Time)",
		"2023-11-14 23:13:20", "2023/11/14 23:13:20", "14.11.2023 23:13:20", "11/14/2023 11:13:20 PM",
		"November 14th, 2023 at 11:13:20\u202fp.m.", "14-Nov-23 23:13:20",
		"2023年11月14日 23:13:20", "1700000000", "1700000000.0", "1,700,000,000", "1700000000000",
		"1700000000000000", "1700000000000000000",
		"2023-11-14T22:13:19.5Z", "2023-11-14T22:13:19,0000000001Z", "1699999999001", "1699999999.25",
	}
	badTimes = map[string]string{
		"2030-01-31": "--tz", "2030-01-31 12:00": "--tz", "2030-01-31T12:00:00": "--tz", "2030-01-31 12:00 IST": "--tz",
		"01/02/2030":           "--date-order dmy makes it 1 February 2030, and --date-order mdy makes it 2 January 2030",
		"13/01/27":             "--date-order ymd",
		"2030-02-30T00:00:00Z": "not a valid", "": "not a valid", "2030-01-31T24:00:01Z": "not a valid",
		"2030-01-31 13:00 pm UTC": "not a valid",
		"2030-01-31T00:00:60Z":    "not a valid", "2030-01-31T00:00:00+24:00": "not a valid",
		"Mon, 14 Nov 2023 22:13:20 GMT": "not a valid", "2030-01 12:00Z": "not a valid",
		"46397": "bare number", "30": "bare number", "17000000000": "bare number",
		"1970-01-01T00:00:00Z": "outside the years", "9999-12-31T23:59:59-01:00": "outside the years",
		"9999-12-31T23:59:59.1Z": "outside the years",
	}
)

func in(t testing.TB, name string) Calendar {
	t.Helper()
	zone, err := Zone(name)
	require.NoError(t, err)
	return Calendar{Zone: zone}
}

func TestDuration(t *testing.T) {
	for text, want := range goodDurations {
		lifetime, err := Calendar{}.Lifetime(text)
		require.NoError(t, err, text)
		require.Equal(t, Lifetime{TTLSeconds: want}, lifetime, text)
	}
	for text, cause := range badDurations {
		_, err := Duration(text)
		require.ErrorContains(t, err, cause, text)
	}
}

func TestTimesAsProgramsWriteThem(t *testing.T) {
	for _, text := range sameInstant {
		lifetime, err := in(t, "Europe/Berlin").Lifetime(text)
		require.NoError(t, err, text)
		require.Equal(t, Lifetime{ExpiresAt: 1_700_000_000}, lifetime, text)
	}
	for text, cause := range badTimes {
		_, err := Calendar{}.Lifetime(text)
		require.ErrorContains(t, err, cause, text)
	}
	at, err := Calendar{}.End("2023-11-14T22:13:19.999999999Z")
	require.NoError(t, err)
	require.Equal(t, time.Unix(1_700_000_000, -1).UTC(), at)
}

func TestADateLastsThroughItsDay(t *testing.T) {
	for _, c := range [][4]string{
		{"Asia/Tokyo", "2027-01-10", "2027-01-09T15:00:00Z", "2027-01-10T15:00:00Z"},
		{"UTC", "31 Dec 2027", "2027-12-31T00:00:00Z", "2028-01-01T00:00:00Z"},
		{"UTC", "20280229", "2028-02-29T00:00:00Z", "2028-03-01T00:00:00Z"},
		{"UTC", "2028-02", "2028-02-01T00:00:00Z", "2028-03-01T00:00:00Z"},
		{"UTC", "January 2027", "2027-01-01T00:00:00Z", "2027-02-01T00:00:00Z"},
		{"UTC", "05/05/2027", "2027-05-05T00:00:00Z", "2027-05-06T00:00:00Z"},
		{"UTC", "2027-01-10 24:00", "2027-01-11T00:00:00Z", "2027-01-11T00:00:00Z"},
		{"America/New_York", "2024-03-10", "2024-03-10T05:00:00Z", "2024-03-11T04:00:00Z"}, // 23 hours
		{"America/New_York", "2024-11-03", "2024-11-03T04:00:00Z", "2024-11-04T05:00:00Z"}, // 25 hours
		{"America/Santiago", "2024-09-07", "2024-09-07T04:00:00Z", "2024-09-08T04:00:00Z"}, // the next midnight is skipped
		{"Asia/Beirut", "2024-03-30", "2024-03-29T22:00:00Z", "2024-03-30T22:00:00Z"},      // the same, east of Greenwich
		{"America/Havana", "2024-11-02", "2024-11-02T04:00:00Z", "2024-11-03T04:00:00Z"},   // the next midnight comes twice
	} {
		start, err := in(t, c[0]).Start(c[1])
		require.NoError(t, err, c)
		end, err := in(t, c[0]).End(c[1])
		require.NoError(t, err, c)
		require.Equal(t, c[2:], []string{start.Format(time.RFC3339), end.Format(time.RFC3339)}, c[:2])
	}
}

func TestAnHourThatIsSkippedOrRepeated(t *testing.T) {
	newYork := in(t, "America/New_York")
	_, err := newYork.End("2024-03-10 02:30")
	require.ErrorContains(t, err, "does not exist in America/New_York")
	_, err = newYork.End("2024-11-03 01:30")
	require.ErrorContains(t, err, "add the offset -04:00 or -05:00")
	second, err := newYork.End("2024-11-03 01:30 EST")
	require.NoError(t, err)
	require.Equal(t, "06:30:00", second.Format(time.TimeOnly))
}

func TestWhatSettlesADate(t *testing.T) {
	learned := func(column ...string) DateOrder { return Calendar{}.Learn(slices.Values(column)).Order }
	require.Equal(t, DayFirst, learned("01/05/2027", "", "7d", "2027-01-02", "13/05/2027 10:00"))
	require.Equal(t, MonthFirst, learned("1/5/27", "5/13/27"))
	require.Empty(t, learned("01/05/2027", "02/05/2027"))
	require.Empty(t, learned("13/05/2027", "05/13/2027"))

	for order, want := range map[DateOrder]string{DayFirst: "2012-11-10", MonthFirst: "2012-10-11", YearFirst: "2010-11-12"} {
		start, err := Calendar{time.UTC, order}.Start("10/11/12")
		require.NoError(t, err)
		require.Equal(t, want, start.Format(time.DateOnly))
	}
	_, err := Calendar{time.UTC, MonthFirst}.Start("13/05/2027")
	require.ErrorContains(t, err, "not a valid date in the order mdy")
}

func TestZone(t *testing.T) {
	for _, name := range []string{"", "Local", "EST", "Tokyo", "+09:00", "../zone", "Asia/"} {
		_, err := Zone(name)
		require.ErrorContains(t, err, "not an IANA name", name)
	}
}

// An accepted time or duration means what it does to the standard library, where
// that reads it too, and no flag changes one that loads without it.
func FuzzTime(f *testing.F) {
	for _, texts := range []map[string]string{badTimes, badDurations} {
		for text := range texts {
			f.Add(text)
		}
	}
	for text := range goodDurations {
		f.Add(text)
	}
	for _, text := range sameInstant {
		f.Add(text)
	}
	havana := in(f, "America/Havana").Zone
	f.Fuzz(func(t *testing.T, text string) {
		unaided, unaidedErr := Calendar{}.Lifetime(text)
		calendar := Calendar{Zone: havana}.Learn(slices.Values([]string{text}))
		got, err := calendar.Lifetime(text)
		if unaidedErr == nil {
			require.Equal(t, unaided, got)
		}
		if err != nil {
			requirePrintable(t, err)
			return
		}
		if got.Permanent {
			return
		}
		if got.ExpiresAt == 0 {
			requireStandardDuration(t, text, got.TTLSeconds)
			return
		}
		require.True(t, 0 < got.ExpiresAt && got.ExpiresAt <= LastSecond && got.TTLSeconds == 0)
		latest, found := Latest(text)
		require.True(t, found)
		require.LessOrEqual(t, got.ExpiresAt, latest.Unix()+86_400)
		for _, layout := range []string{
			time.RFC3339, time.DateTime, time.RFC1123Z, time.ANSIC, "1/2/2006 3:04 PM", "2006-01-02 15:04:05-07",
		} {
			if want, err := time.ParseInLocation(layout, text, havana); err == nil {
				require.Contains(t, []int64{0, 1}, got.ExpiresAt-want.Unix(), layout)
				require.False(t, time.Unix(got.ExpiresAt, 0).Before(want), layout)
			}
		}
	})
}

// requireStandardDuration compares with time.ParseDuration, which lacks days.
func requireStandardDuration(t *testing.T, text string, seconds int64) {
	require.True(t, 0 < seconds && seconds <= maxSeconds)
	days, rest, found := strings.Cut(text, "d")
	if !found {
		days, rest = "0", text
	}
	count, daysErr := strconv.ParseInt(days, 10, 64)
	if hours, err := time.ParseDuration("0s" + rest); err == nil && daysErr == nil {
		require.Equal(t, count*86_400+int64(hours/time.Second), seconds)
	}
}
