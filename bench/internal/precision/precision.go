// Package precision measures how much longer than asked units live, by running
// a seeded load of grants through package bucket.
package precision

import (
	"math/rand/v2"
	"slices"
	"time"
	_ "time/tzdata" // The figures must not depend on the machine's zone files.

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// Lifetimes, in seconds.
const (
	Hour = 3600
	Day  = 24 * Hour
)

// A Grant is a lifetime in seconds, or one of the named times below.
type Grant int64

const (
	// MonthEnd is the next first of a month, at midnight in one of Zones.
	MonthEnd Grant = -1 - iota
	// AnyTime is any second within the schedule's lifetime.
	AnyTime
)

// Zones has one zone for each offset from UTC in civil use during January.
var Zones = []string{
	"Etc/GMT+12", "Pacific/Pago_Pago", "Pacific/Honolulu", "Pacific/Marquesas", "America/Anchorage", "America/Los_Angeles",
	"America/Denver", "America/Chicago", "America/New_York", "America/Halifax", "America/St_Johns", "America/Sao_Paulo",
	"America/Noronha", "Atlantic/Azores", "Europe/London", "Europe/Berlin", "Africa/Johannesburg", "Europe/Istanbul",
	"Asia/Tehran", "Asia/Dubai", "Asia/Kabul", "Asia/Karachi", "Asia/Kolkata", "Asia/Kathmandu", "Asia/Dhaka", "Asia/Yangon",
	"Asia/Bangkok", "Asia/Shanghai", "Australia/Eucla", "Asia/Tokyo", "Australia/Darwin", "Australia/Brisbane",
	"Australia/Adelaide", "Australia/Sydney", "Pacific/Fiji", "Pacific/Auckland", "Pacific/Chatham", "Pacific/Kiritimati",
}

// Load is grants of a few kinds, drawn evenly, for Days days from the middle of
// January. One comes every Every seconds on average.
type Load struct {
	Grants      []Grant
	Days, Every int64
}

// Outcome is what a load met.
type Outcome struct {
	// Extra is the most seconds that each kind of grant outlived what it asked for.
	Extra map[Grant]int64
	// Records is the most expiries that were live at once: the size of the
	// book of someone who got every grant.
	Records int
}

// Run grants on s with this many spare slots. With none, that is the fixed grid.
func (load Load) Run(s bucket.Schedule, spare int) (Outcome, error) {
	zones := make([]*time.Location, len(Zones))
	for i, name := range Zones {
		zone, err := time.LoadLocation(name)
		if err != nil {
			return Outcome{}, err
		}
		zones[i] = zone
	}
	random := rand.New(rand.NewPCG(1, 1))
	start := time.Date(2027, time.January, 15, 0, 0, 0, 0, time.UTC).Unix()
	slots, outcome := bucket.Slots{Spare: spare}, Outcome{Extra: map[Grant]int64{}}
	var live []int64
	for now := start; now < start+load.Days*Day; now += 1 + random.Int64N(2*load.Every-1) {
		at, grant := time.Unix(now, 0), load.Grants[random.IntN(len(load.Grants))]
		asked := bucket.Lifetime{Seconds: int64(grant)}
		switch grant {
		case MonthEnd:
			local := at.In(zones[random.IntN(len(zones))])
			asked = bucket.Lifetime{Until: time.Date(local.Year(), local.Month()+1, 1, 0, 0, 0, 0, local.Location()).Unix()}
		case AnyTime:
			asked = bucket.Lifetime{Until: now + 1 + random.Int64N(s.TTL)}
		}
		// The first day of a long month is more than 30 days from its end.
		if asked.Until > now+s.TTL {
			continue
		}
		expiry, err := s.Place(at, asked, &slots)
		if err != nil {
			return Outcome{}, err
		}
		outcome.Extra[grant] = max(outcome.Extra[grant], expiry-s.Wanted(at, asked))
		lapsed, _ := slices.BinarySearch(live, now+1)
		live = live[lapsed:]
		if i, found := slices.BinarySearch(live, expiry); !found {
			live = slices.Insert(live, i, expiry)
		}
		outcome.Records = max(outcome.Records, len(live))
	}
	return outcome, nil
}

// Mixed is trials, day and week passes and monthly plans on one denom.
func Mixed(every int64) Load {
	return Load{Grants: []Grant{Hour, Day, 7 * Day, MonthEnd}, Days: 80, Every: every}
}

// MonthEndsExactWithin5Percent is the target for the mixed load.
func (o Outcome) MonthEndsExactWithin5Percent() bool {
	for grant, extra := range o.Extra {
		if extra > max(0, int64(grant))/20 {
			return false
		}
	}
	return true
}
