package parse

import (
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// LastSecond is 9999-12-31T23:59:59Z, the end of what a timestamp can hold.
const LastSecond = 253402300799

// maxTimeBytes leaves room for JavaScript's spelling, which names its zone in words.
const maxTimeBytes = 128

// Calendar reads dates and times. Its fields settle what a spelling leaves open.
type Calendar struct {
	// Zone is for text that names none. If it is nil, such text is refused.
	Zone *time.Location
	// Order is for dates like 01/05/2027. If it is empty, they load only where
	// they have one reading.
	Order DateOrder
}

// Start reads a time. A date or a month alone means its first instant.
func (c Calendar) Start(text string) (time.Time, error) {
	start, _, err := c.span(text)
	return start, err
}

// End reads a time. A date or a month alone lasts through its last day, and so
// means the first instant of the next.
func (c Calendar) End(text string) (time.Time, error) {
	_, end, err := c.span(text)
	return end, err
}

// Expiry reads an End for a message, which holds whole seconds. A fraction
// rounds up, so that units never lapse before the time named.
func (c Calendar) Expiry(text string) (int64, error) {
	end, err := c.End(text)
	if err != nil {
		return 0, err
	}
	return end.Add(time.Second - 1).Unix(), nil
}

// Learn takes the order from a column, if just one fits all of its dates.
// Beside 13/05/2027, 01/05/2027 is in May.
func (c Calendar) Learn(column iter.Seq[string]) Calendar {
	if c.Order != "" {
		return c
	}
	orders := slices.Clone(dateOrders)
	for cell := range column {
		if len(cell) > 4 && IsDigits(cell[:4]) {
			continue // It starts with its year, as in most large files.
		}
		if dates := readDates(split(cell).date); len(dates) > 0 && dates[0].order != "" {
			orders = slices.DeleteFunc(orders, func(order DateOrder) bool {
				return !slices.ContainsFunc(dates, func(d date) bool { return d.order == order })
			})
		}
	}
	if len(orders) == 1 {
		c.Order = orders[0]
	}
	return c
}

// Latest gives about the latest moment that text could mean, whatever its zone
// and order. It is false for text that is no date or time.
func Latest(text string) (latest time.Time, found bool) {
	if t, ok := unixTime(text); ok {
		return t, true
	}
	for _, d := range readDates(split(text).date) {
		if !found || d.next().After(latest) {
			latest, found = d.next(), true
		}
	}
	return latest, found
}

func (d date) next() time.Time {
	if d.wholeMonth {
		return d.first.AddDate(0, 1, 0)
	}
	return d.first.AddDate(0, 0, 1)
}

func (c Calendar) span(text string) (start, end time.Time, err error) {
	start, end, err = c.read(text)
	if err == nil && (start.Unix() <= 0 || end.After(time.Unix(LastSecond, 0))) {
		err = Cause("is outside the years 1970 to 9999")
	}
	if err != nil {
		return time.Time{}, time.Time{}, fmt.Errorf("time %s %w", Quote(text), err)
	}
	return start.UTC(), end.UTC(), nil
}

const (
	errNoZone     Cause = "has no time zone; name one with --tz, such as --tz UTC or --tz Asia/Tokyo"
	errBareNumber Cause = "is a bare number, and not a valid date or Unix time; " +
		"give a lifetime its unit, like 30d, or format the cell as a date"
)

func (c Calendar) read(text string) (start, end time.Time, err error) {
	if t, ok := unixTime(text); ok {
		return t, t, nil
	}
	s := split(text)
	d, err := c.chooseDate(s.date)
	switch {
	case err != nil:
		return start, end, err
	case s.hour != "":
		t, err := c.instant(d, s)
		return t, t, err
	case c.Zone == nil:
		return start, end, errNoZone
	}
	next := d.next()
	return Midnight(d.first.Year(), d.first.Month(), d.first.Day(), c.Zone), Midnight(next.Year(), next.Month(), next.Day(), c.Zone), nil
}

func (c Calendar) chooseDate(text string) (date, error) {
	all := readDates(text)
	fitting := slices.DeleteFunc(slices.Clone(all), func(d date) bool { return c.Order != "" && d.order != "" && d.order != c.Order })
	switch {
	case len(all) == 0 && IsNumber(text):
		return date{}, errBareNumber
	case len(all) == 0:
		return date{}, errNotATime
	case len(fitting) == 0:
		return date{}, fmt.Errorf("is not a valid date in the order %s", c.Order)
	}
	for _, other := range fitting[1:] {
		if first := fitting[0]; !other.first.Equal(first.first) {
			const layout = "2 January 2006"
			return date{}, fmt.Errorf("%w: --date-order %s makes it %s, and --date-order %s makes it %s",
				Cause("is ambiguous"), first.order, first.first.Format(layout), other.order, other.first.Format(layout))
		}
	}
	return fitting[0], nil
}

// A Unix time has ten digits of seconds from 2001 to 2286, so its length gives
// its unit: seconds, milliseconds, microseconds or nanoseconds.
var unixForm = regexp.MustCompile(`^([1-9]\d{9})(?:\.(\d+)|((?:\d{3}){0,3})(?:\.0)?)$`)

func unixTime(text string) (time.Time, bool) {
	parts := unixForm.FindStringSubmatch(text)
	if parts == nil && IsNumber(text) {
		// A spreadsheet formats it as it does any number.
		if n, err := (Numbers{}).Amount(text); err == nil {
			parts = unixForm.FindStringSubmatch(n.String())
		}
	}
	if parts == nil {
		return time.Time{}, false
	}
	seconds, err := strconv.ParseInt(parts[1], 10, 64)
	return time.Unix(seconds, 0).Add(fractionOf(parts[2] + parts[3])), err == nil
}

// fractionOf reads the digits after a second's point, and rounds up those past the ninth.
func fractionOf(digits string) time.Duration {
	digits += "000000000"
	nanos := time.Duration(number(digits[:9]))
	if strings.Trim(digits[9:], "0") != "" {
		nanos++
	}
	return nanos
}
