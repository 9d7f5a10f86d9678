package parse

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var (
	duration  = regexp.MustCompile(`^(?:([0-9]+)d)?(?:([0-9]+)h)?(?:([0-9]+)m)?(?:([0-9]+)s)?$`)
	subSecond = regexp.MustCompile(`[0-9](ms|us|µs|ns)$|[.,][0-9]+s$`)
	zoneless  = regexp.MustCompile(`^[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9:.]+)?$`)
	// time.Parse drops digits past the ninth, so the text decides.
	fraction = regexp.MustCompile(`[.,][0-9]*[1-9]`)
)

// lastSecond is 9999-12-31T23:59:59Z, the end of what a timestamp can hold.
const lastSecond = 253402300799

// Duration reads "90s", "12h", "30d" or "1d12h" as seconds. A day is 24 hours.
func Duration(text string) (int64, error) {
	parts := duration.FindStringSubmatch(text)
	if parts == nil || text == "" {
		if subSecond.MatchString(text) {
			return 0, fmt.Errorf("duration %s has a sub-second part; lifetimes are whole seconds", Quote(text))
		}
		return 0, fmt.Errorf("duration %s is not like 90s, 15m, 12h, 30d or 1d12h: positive whole numbers, largest unit first", Quote(text))
	}
	var seconds int64
	for i, unit := range [...]int64{86400, 3600, 60, 1} {
		if parts[i+1] == "" {
			continue
		}
		count, err := strconv.ParseInt(parts[i+1], 10, 64)
		if err != nil || count > (types.MaxTTLSeconds-seconds)/unit {
			return 0, fmt.Errorf("duration %s is over the limit of 100 years", Quote(text))
		}
		seconds += count * unit
	}
	if seconds == 0 {
		return 0, fmt.Errorf("duration %s is zero; the least is 1s", Quote(text))
	}
	return seconds, nil
}

// Time reads RFC 3339, also with a space for the T or no colon in the offset.
func Time(text string) (time.Time, error) {
	normal := strings.ToUpper(strings.Replace(text, " ", "T", 1))
	for _, layout := range [...]string{time.RFC3339, "2006-01-02T15:04:05Z0700"} {
		if t, err := time.Parse(layout, normal); err == nil {
			return t.UTC(), nil
		}
	}
	if zoneless.MatchString(text) {
		return time.Time{}, fmt.Errorf("time %s has no time zone; write it like %sT00:00:00Z", Quote(text), text[:len(time.DateOnly)])
	}
	return time.Time{}, fmt.Errorf("time %s is not a valid RFC 3339 time, like 2030-01-31T00:00:00Z", Quote(text))
}

// UnixTime reads a Time for a message, which holds whole seconds and takes
// zero to mean none.
func UnixTime(text string) (int64, error) {
	t, err := Time(text)
	switch {
	case err != nil:
		return 0, err
	case fraction.MatchString(text):
		return 0, fmt.Errorf("time %s has a sub-second part; expiries are whole seconds", Quote(text))
	case t.Unix() <= 0 || t.Unix() > lastSecond:
		return 0, fmt.Errorf("time %s is outside the years 1970 to 9999", Quote(text))
	}
	return t.Unix(), nil
}
