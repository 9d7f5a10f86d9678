package plan

import (
	"fmt"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/internal/input/parse"
)

const (
	hour = 3600
	day  = 24 * hour
	week = 7 * day
)

// Every is the length of a period: Month, whole calendar days in seconds, or
// less than a day.
type Every int64

// Month is a calendar month.
const Month Every = -1

// ParseEvery reads "month", "week", "day" or a duration.
func ParseEvery(text string) (Every, error) {
	if every, found := map[string]Every{"month": Month, "week": week, "day": day}[strings.ToLower(text)]; found {
		return every, nil
	}
	seconds, err := parse.Duration(text)
	switch {
	case err != nil:
		return 0, fmt.Errorf("a period is month, week, day or a duration: %w", err)
	case seconds < 2:
		return 0, fmt.Errorf("a period of %s leaves no time to grant it; the least is 2s", parse.Quote(text))
	case seconds > day && seconds%day != 0:
		return 0, fmt.Errorf("a period of a day or more ends at midnight, and %s is not whole days", parse.Quote(text))
	}
	return Every(seconds), nil
}

func (e Every) String() string {
	switch e {
	case Month:
		return "month"
	case week:
		return "week"
	case day:
		return "day"
	}
	return parse.Span(int64(e))
}

// nominal is the length in seconds where clocks do not change, and for a month the longest.
func (e Every) nominal() int64 {
	if e == Month {
		return 31 * day
	}
	return int64(e)
}

// longest allows for the zone's clock changes in the two years from now.
func (e Every) longest(zone *time.Location, now int64) int64 {
	if e.nominal() < day {
		return e.nominal()
	}
	_, low := time.Unix(now, 0).In(zone).Zone()
	high := low
	for at := now; at < now+104*week; at += week {
		_, offset := time.Unix(at, 0).In(zone).Zone()
		low, high = min(low, offset), max(high, offset)
	}
	return e.nominal() + int64(high-low)
}

// hasEdge says whether the calendar shows where such periods begin. It does not for 30 days.
func (e Every) hasEdge() bool { return e == Month || e == week || day%e == 0 }

// edgeBefore is the start of the calendar's month, week or day that has t in it. A week starts on Monday.
func (e Every) edgeBefore(t time.Time) time.Time {
	year, month, date := t.Date()
	switch e {
	case Month:
		date = 1
	case week:
		date -= (int(t.Weekday()) + 6) % 7
	}
	return parse.Midnight(year, month, date, t.Location())
}

// periods are one subscription's. The anchor is in the subscriber's zone.
type periods struct {
	every  Every
	anchor time.Time
}

// edge is where the nth period from the anchor begins. Counting each from the
// anchor takes 31 January to 28 February, and then back to 31 March.
func (p periods) edge(n int64) int64 {
	year, month, date := p.anchor.Date()
	switch {
	case p.every == Month:
		month += time.Month(n)
		date = min(date, time.Date(year, month+1, 0, 0, 0, 0, 0, time.UTC).Day())
	case p.every >= day:
		date += int(n * int64(p.every) / day)
	default:
		return p.anchor.Unix() + n*int64(p.every)
	}
	return parse.Midnight(year, month, date, p.anchor.Location()).Unix()
}

// around gives the period with start <= t < end.
func (p periods) around(t int64) (start, end int64) {
	n := (t - p.anchor.Unix()) / p.every.nominal()
	for p.edge(n) > t {
		n--
	}
	for p.edge(n+1) <= t {
		n++
	}
	return p.edge(n), p.edge(n + 1)
}
