package parse

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// DateOrder is where the day, month and year stand in a date like 01/05/27.
type DateOrder string

// The orders, as --date-order spells them.
const (
	DayFirst   DateOrder = "dmy"
	MonthFirst DateOrder = "mdy"
	YearFirst  DateOrder = "ymd"
)

var dateOrders = []DateOrder{DayFirst, MonthFirst, YearFirst}

// Order reads the user's choice of a DateOrder.
func Order(text string) (DateOrder, error) {
	if order := DateOrder(strings.ToLower(text)); slices.Contains(dateOrders, order) {
		return order, nil
	}
	return "", fmt.Errorf("%s is not dmy, mdy or ymd", Quote(text))
}

// date is one reading of a day, or of a whole month.
type date struct {
	first      time.Time // its midnight, as if in UTC
	wholeMonth bool
	order      DateOrder // empty if the spelling leaves no choice
}

const errNotATime Cause = "is not a valid date or time, like 2030-01-31 or 2030-01-31T00:00:00Z"

var (
	weekday = regexp.MustCompile(`(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +`)
	// These forms have one reading. The letters name their groups.
	dateForms = []struct {
		groups  string
		pattern *regexp.Regexp
	}{
		{"ymd", dateForm(`YEAR_(\d\d?|NAME)_DAY\.?`)},
		{"ymd", dateForm(`YEAR(\d\d)(\d\d)`)},
		{"ymd", dateForm(`YEAR ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]`)},
		{"dmy", dateForm(`DAY_(NAME)_(\d{4}|\d\d)`)},
		{"mdy", dateForm(`(NAME)_DAY_(\d{4}|\d\d)`)},
		{"ym", dateForm(`YEAR[-/](\d\d)`)},
		{"my", dateForm(`(NAME)_YEAR`)},
	}
	threeNumbers = dateForm(`(\d\d?)_(\d\d?)_(\d{4}|\d\d?)\.?`)
)

func dateForm(form string) *regexp.Regexp {
	parts := strings.NewReplacer("YEAR", `(\d{4})`, "DAY", `(\d\d?)(?:st|nd|rd|th)?`, "NAME", `[a-z]{3,9}`, "_", `(?:[-/]|[.,] ?| +)`)
	return regexp.MustCompile(`(?i)^` + parts.Replace(form) + `$`)
}

// readDates gives each real date that text can mean.
func readDates(text string) []date {
	named := weekday.FindStringSubmatch(text)
	if named == nil {
		return spelledDates(text)
	}
	return slices.DeleteFunc(spelledDates(text[len(named[0]):]), func(d date) bool {
		return !strings.EqualFold(d.first.Weekday().String()[:3], named[1])
	})
}

func spelledDates(text string) (found []date) {
	for _, form := range dateForms {
		if parts := form.pattern.FindStringSubmatch(text); parts != nil {
			if d, ok := newDate(form.groups, parts[1:]); ok {
				return []date{d}
			}
			return nil
		}
	}
	if parts := threeNumbers.FindStringSubmatch(text); parts != nil {
		for _, order := range dateOrders {
			if d, ok := newDate(string(order), parts[1:]); ok {
				d.order = order
				found = append(found, d)
			}
		}
	}
	return found
}

func newDate(groups string, parts []string) (_ date, valid bool) {
	year, month, day := 0, 0, 1
	for i, part := range parts {
		switch groups[i] {
		case 'd':
			day = number(part)
		case 'm':
			month = monthNumber(part)
		case 'y':
			if len(part) == 1 {
				return date{}, false
			}
			year = number(part)
			if len(part) == 2 {
				year += 2000
			}
		}
	}
	first := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return date{first: first, wholeMonth: len(parts) == 2}, int(first.Month()) == month && first.Day() == day
}

// monthNumber reads a number, or the start of a month's English name.
func monthNumber(text string) int {
	for month := time.January; month <= time.December; month++ {
		if strings.HasPrefix(strings.ToLower(month.String()), strings.ToLower(text)) {
			return int(month)
		}
	}
	return number(text)
}

// number reads the few digits that a pattern has matched, and gives 0 for other text.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}
