// Package bound holds the one rule that keeps every book bounded:
//
//	off-schedule expiries + ceil(T/w) + 1 + (1 if permanent units are allowed or exist) <= max_records
//
// A denom's expiries include those of each of its books, and neither a mint,
// a transfer nor the passing of time raises the left side. So the rule is
// checked only at creation, in genesis, at a schedule change and at a refund.
// The exception is a grant to an adaptive denom, which bucket.Schedule.Place
// gives an off-schedule expiry only while there is room.
package bound

import (
	"time"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// Need is the left side of the rule for a denom with this supply per expiry.
func Need(s bucket.Schedule, now time.Time, supply bucket.Book, allowPermanent bool) int {
	need := s.Slots() + OffSchedule(s, now, supply)
	if allowPermanent && (len(supply) == 0 || supply[len(supply)-1].Expiry != bucket.Never) {
		need++
	}
	return need
}

// OffSchedule counts the records whose expiry no expiring mint at now could
// get: off the grid, too late, permanent, or lapsed.
func OffSchedule(s bucket.Schedule, now time.Time, records bucket.Book) int {
	width, latest, count := s.Width(), s.Expiry(now), 0
	for i := range records {
		if expiry := records[i].Expiry; expiry%width != 0 || expiry > latest || expiry <= now.Unix() {
			count++
		}
	}
	return count
}
