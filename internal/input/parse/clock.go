package parse

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// stamp is a time's text taken apart. The hour is empty for a date alone.
type stamp struct {
	date, hour, minute, second, fraction, half, zone string
}

var (
	// Each form captures a stamp's fields, and then a year that follows the zone.
	stampForms = []*regexp.Regexp{
		regexp.MustCompile(`(?i)^(.+?)(?:T|,? +|,? at )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?: *([ap])\.?m\b\.?)?(.*?)( \d{4})?$`),
		regexp.MustCompile(`^(\d{8})T?(\d\d)(\d\d)(\d\d)(?:[.,](\d+))?() ?(Z|[-+].*)?()$`),
	}
	// What follows an offset only names it: "+0100 CET", "+09:00[Asia/Tokyo]".
	offsetForm = regexp.MustCompile(`(?i)^(?:UTC|GMT)?([-+−])(\d\d?)(?::?([0-5]\d))?(?: [A-Z]{2,5}| [-+]\d+| ?\(.*\)|\[.*\])?$`)
)

func split(text string) stamp {
	if len(text) > maxTimeBytes {
		return stamp{}
	}
	text = Narrow(text)
	if len(text) <= len(time.DateOnly) {
		return stamp{date: text}
	}
	for _, form := range stampForms {
		if p := form.FindStringSubmatch(text); p != nil {
			return stamp{p[1] + p[8], p[2], p[3], p[4], p[5], strings.ToLower(p[6]), strings.TrimSpace(p[7])}
		}
	}
	return stamp{date: text}
}

// sinceMidnight is what the stamp's clock shows. 24:00 is the day's end.
func (s stamp) sinceMidnight() (_ time.Duration, valid bool) {
	hour, minute, second := number(s.hour), number(s.minute), number(s.second)
	if s.half != "" {
		if hour < 1 || hour > 12 {
			return 0, false
		}
		hour %= 12
		if s.half == "p" {
			hour += 12
		}
	}
	since := time.Duration(hour*3600+minute*60+second)*time.Second + fractionOf(s.fraction)
	return since, minute < 60 && second < 60 && since <= 24*time.Hour
}

// instant gives the one moment at which the stamp's zone, or else the
// calendar's, shows its clock on day d.
func (c Calendar) instant(d date, s stamp) (time.Time, error) {
	since, valid := s.sinceMidnight()
	if !valid || d.wholeMonth {
		return time.Time{}, errNotATime
	}
	wall := d.first.Add(since)
	if offset := offsetForm.FindStringSubmatch(s.zone); offset != nil && number(offset[2]) < 24 {
		east := time.Duration(number(offset[2])*60+number(offset[3])) * time.Minute
		if offset[1] != "+" {
			east = -east
		}
		return wall.Add(-east), nil
	}
	if strings.EqualFold(s.zone, "Z") {
		return wall, nil
	}
	if zone, err := Zone(s.zone); err == nil {
		return onlyInstant(wall, zone)
	}
	switch {
	case abbreviation.MatchString(s.zone):
		return c.abbreviated(wall, s.zone)
	case s.zone != "":
		return time.Time{}, errNotATime
	case c.Zone == nil:
		return time.Time{}, errNoZone
	}
	return onlyInstant(wall, c.Zone)
}

func onlyInstant(wall time.Time, zone *time.Location) (time.Time, error) {
	switch found := instants(wall, zone); len(found) {
	case 0:
		return time.Time{}, fmt.Errorf("does not exist in %s, whose clocks skip it; add an offset, or choose another time", zone)
	case 1:
		return found[0], nil
	default:
		return time.Time{}, fmt.Errorf("is ambiguous in %s, whose clocks show it twice; add the offset %s or %s",
			zone, found[0].Format("-07:00"), found[1].Format("-07:00"))
	}
}

// abbreviated trusts an abbreviation only as the calendar's zone uses it, since
// IST is Indian, Irish or Israeli time.
func (c Calendar) abbreviated(wall time.Time, name string) (time.Time, error) {
	if c.Zone != nil {
		found := slices.DeleteFunc(instants(wall, c.Zone), func(t time.Time) bool { return t.Format("MST") != name })
		if len(found) == 1 {
			return found[0], nil
		}
	}
	return time.Time{}, Cause("has a zone's abbreviation, which several zones may share; give --tz a zone that uses it on that day")
}
