package sheet

import (
	"cmp"
	"time"

	"github.com/timebucket/ephemeral/internal/input/table"
)

// Summary is what was understood of a file, for the user to check.
type Summary struct {
	// Columns describes the column of each field that has one.
	Columns map[string]string `json:"columns"`
	// The expiries are those that the rows ask for, before the chain rounds
	// them: an RFC 3339 time, or "never". They are empty if none is known.
	EarliestExpiry string `json:"earliest_expiry"`
	LatestExpiry   string `json:"latest_expiry"`
}

func (r *reader) summary() Summary {
	s := Summary{Columns: map[string]string{}}
	for _, field := range []string{table.Address.Name, fieldAmount, fieldExpiry} {
		if column, found := r.Index(field); found {
			s.Columns[field] = r.Describe(column)
		}
	}
	for _, row := range r.rows {
		// These spellings sort as their times do, with "never" last.
		if expiry := r.askedExpiry(row); expiry != "" {
			s.EarliestExpiry, s.LatestExpiry = min(cmp.Or(s.EarliestExpiry, expiry), expiry), max(s.LatestExpiry, expiry)
		}
	}
	return s
}

func (r *reader) askedExpiry(row Row) string {
	unix := row.Lifetime.ExpiresAt
	switch seconds := cmp.Or(row.Lifetime.TTLSeconds, r.FullLifetime); {
	case row.Lifetime.Permanent:
		return "never"
	case unix == 0 && seconds == 0:
		return ""
	case unix == 0:
		unix = r.Now.Unix() + seconds
	}
	return time.Unix(unix, 0).UTC().Format(time.RFC3339)
}
