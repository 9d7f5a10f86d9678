package portal

import (
	"slices"
	"time"

	"github.com/timebucket/ephemeral/internal/input/parse"
)

// step is a length of the calendar, which one bar of a chart covers.
type step struct {
	// Name completes "by the".
	Name string
	// start returns the first instant of the step that is n after the one that has t.
	start func(t time.Time, n int) time.Time
	// The layouts are for an axis and for a tooltip.
	short, long string
}

// byClock steps by the clock in t's zone, whose offset need not be whole hours.
func byClock(length time.Duration) func(time.Time, int) time.Time {
	return func(t time.Time, n int) time.Time {
		_, seconds := t.Zone()
		offset := time.Duration(seconds) * time.Second
		return t.Add(offset).Truncate(length).Add(time.Duration(n)*length - offset)
	}
}

func byYears(years int) func(time.Time, int) time.Time {
	return func(t time.Time, n int) time.Time {
		return parse.Midnight((t.Year()/years+n)*years, 1, 1, t.Location())
	}
}

var (
	hours = step{"hour", byClock(time.Hour), "15:04", "2 Jan, 15:04"}
	days  = step{"day", func(t time.Time, n int) time.Time {
		return parse.Midnight(t.Year(), t.Month(), t.Day()+n, t.Location())
	}, "2 Jan", "Mon 2 Jan 2006"}
	months = step{"month", func(t time.Time, n int) time.Time {
		return parse.Midnight(t.Year(), t.Month()+time.Month(n), 1, t.Location())
	}, "Jan ’06", "January 2006"}

	steps = []step{
		{"minute", byClock(time.Minute), "15:04", "2 Jan, 15:04"},
		{"quarter hour", byClock(15 * time.Minute), "15:04", "2 Jan, 15:04"},
		hours,
		days,
		{"week", func(t time.Time, n int) time.Time {
			sinceMonday := (int(t.Weekday()) + 6) % 7
			return days.start(t, 7*n-sinceMonday)
		}, "2 Jan", "Week of 2 Jan 2006"},
		months,
		{"year", byYears(1), "2006", "2006"},
		{"decade", byYears(10), "2006", "2006s"},
	}
)

// calendar is some steps in a row. It has one more edge than it has steps.
type calendar struct {
	step
	edges []time.Time
}

// span returns count steps, the first of which is first after the one that has t.
func (s step) span(t time.Time, first, count int) calendar {
	c := calendar{step: s}
	for n := range count + 1 {
		c.edges = append(c.edges, s.start(t, first+n))
	}
	return c
}

// calendarUntil returns the finest calendar from now to last whose bars can be told apart on a phone.
func calendarUntil(now, last time.Time) calendar {
	const fewest, most = 7, 45
	var c calendar
	for _, s := range steps {
		c = s.span(now, 0, most)
		if c.index(last) >= 0 {
			return s.span(now, 0, max(fewest, c.index(last)+1))
		}
	}
	return c
}

func (c calendar) len() int { return len(c.edges) - 1 }

// index returns the step that has t, or -1.
func (c calendar) index(t time.Time) int {
	i, onEdge := slices.BinarySearchFunc(c.edges, t, time.Time.Compare)
	if !onEdge {
		i--
	}
	if i >= c.len() {
		return -1
	}
	return i
}
