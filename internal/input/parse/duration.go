package parse

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// maxSeconds is 100 years, the module's longest lifetime.
const maxSeconds = 36_525 * 86_400

var (
	durationUnits = [...]int64{7 * 86_400, 86_400, 3600, 60, 1}
	// Each form captures weeks, days, hours, minutes and seconds. A capital M
	// alone is as likely a month as a minute.
	durationForms = []*regexp.Regexp{
		regexp.MustCompile(`^` + counted(`(?i:w|wks?|weeks?)`) + counted(`(?i:d|days?)`) + counted(`(?i:h|hrs?|hours?)`) +
			counted(`m|(?i:mins?|minutes?)`) + counted(`(?i:s|secs?|seconds?)`) + `$`),
		// ISO 8601.
		regexp.MustCompile(`^P(?:([0-9]+)W)?(?:([0-9]+)D)?(?:T(?:([0-9]+)H)?(?:([0-9]+)M)?(?:([0-9]+)S)?)?$`),
		// An interval from PostgreSQL or Python.
		regexp.MustCompile(`^()([0-9]+) days?,? ([0-9]{1,2}):([0-5][0-9]):([0-5][0-9])$`),
	}
	subSecond      = regexp.MustCompile(`[0-9](ms|us|µs|ns)$|[.,][0-9]+s$`)
	calendarLength = regexp.MustCompile(`[0-9] ?(M|(?i:mos?|mons?|mths?|months?|y|yrs?|years?))\b`)
)

func counted(unit string) string {
	return `(?:([0-9]+) ?(?:` + unit + `)(?:,? )?)?`
}

// Duration reads "90s", "1d12h", "2 weeks" or "P7D" as seconds. A day is 24 hours.
func Duration(text string) (int64, error) {
	for _, form := range durationForms {
		if parts := form.FindStringSubmatch(Narrow(text)); parts != nil && strings.Join(parts[1:], "") != "" {
			return addUp(text, parts[1:])
		}
	}
	switch {
	case subSecond.MatchString(text):
		return 0, fmt.Errorf("duration %s has a sub-second part; lifetimes are whole seconds", Quote(text))
	case calendarLength.MatchString(text):
		return 0, fmt.Errorf("duration %s %w", Quote(text), Cause("is in months or years, whose length varies; write days, or a date"))
	}
	return 0, fmt.Errorf("duration %s is not like 90s, 15m, 12h, 30d or 1d12h: positive whole numbers, largest unit first", Quote(text))
}

func addUp(text string, counts []string) (seconds int64, _ error) {
	for i, unit := range durationUnits {
		if counts[i] == "" {
			continue
		}
		count, err := strconv.ParseInt(counts[i], 10, 64)
		if err != nil || count > (maxSeconds-seconds)/unit {
			return 0, fmt.Errorf("duration %s is over the limit of 100 years", Quote(text))
		}
		seconds += count * unit
	}
	if seconds == 0 {
		return 0, fmt.Errorf("duration %s is zero; the least is 1s", Quote(text))
	}
	return seconds, nil
}
