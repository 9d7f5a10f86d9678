package parse

import (
	"fmt"
	"regexp"
	"slices"
	"sync"
	"time"
	_ "time/tzdata" // A container or a Windows machine may have no zone files.
)

var (
	zoneName     = regexp.MustCompile(`^[A-Z][A-Za-z0-9_+-]{0,30}(/[A-Z][A-Za-z0-9_+-]{0,30}){0,2}$`)
	abbreviation = regexp.MustCompile(`^[A-Z]{2,5}$`)
	// zones saves a file with a zone in each row from loading it for each.
	zones sync.Map
)

// Zone loads an IANA time zone, such as Asia/Tokyo. It refuses the machine's own
// zone, so that a command means the same everywhere, and abbreviations, since
// EST ignores the summer time that its user expects.
func Zone(name string) (*time.Location, error) {
	if name == "UTC" || name == "utc" || name == "GMT" {
		return time.UTC, nil
	}
	if zone, found := zones.Load(name); found {
		return zone.(*time.Location), nil
	}
	if zoneName.MatchString(name) && !abbreviation.MatchString(name) && name != "Local" {
		if zone, err := time.LoadLocation(name); err == nil {
			zones.Store(name, zone)
			return zone, nil
		}
	}
	return nil, fmt.Errorf("time zone %s is not an IANA name like Asia/Tokyo, America/New_York or UTC", Quote(name))
}

// Midnight gives the first instant of a day, even where daylight saving skips
// or repeats its midnight. As in time.Date, 32 January is 1 February.
func Midnight(year int, month time.Month, day int, zone *time.Location) time.Time {
	wall := time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
	if found := instants(wall, zone); len(found) > 0 {
		return found[0]
	}
	_, before := wall.AddDate(0, 0, -1).In(zone).Zone()
	change, _ := wall.Add(-time.Duration(before) * time.Second).In(zone).ZoneBounds()
	return change
}

// instants gives the moments at which a zone's clocks show wall, in order: none
// in the hour that they skip, and two in the hour that they repeat.
func instants(wall time.Time, zone *time.Location) (found []time.Time) {
	for days := -1; days <= 1; days++ {
		_, offset := wall.AddDate(0, 0, days).In(zone).Zone()
		t := wall.Add(-time.Duration(offset) * time.Second).In(zone)
		if _, actual := t.Zone(); actual == offset && !slices.ContainsFunc(found, t.Equal) {
			found = append(found, t)
		}
	}
	return found
}
