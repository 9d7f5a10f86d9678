// Package show words the module's answers for people.
package show

import (
	"fmt"
	"strings"
	"time"

	"cosmossdk.io/math"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const barWidth = 20

// Time writes Unix seconds as RFC 3339 in UTC.
func Time(unix int64) string {
	return time.Unix(unix, 0).UTC().Format(time.RFC3339)
}

// Count writes "1 row" or "2 rows".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Schedule explains what a schedule means for holders.
func Schedule(s bucket.Schedule, permanent bool) string {
	extra := ""
	if permanent {
		extra = ", and one more for permanent units"
	}
	return fmt.Sprintf("Units live at least %s. Buckets are %s wide, so a unit gets less than %[2]s of extra lifetime.\n"+
		"On this schedule an account holds at most %d records%s.", parse.Span(s.TTL), parse.Span(s.Width()), s.Slots(), extra)
}

// AdaptiveSchedule is Schedule for an adaptive denom. maxRecords is 0 if it is not known.
func AdaptiveSchedule(s bucket.Schedule, maxRecords int) string {
	slots, records := "its spare slots", "as many records as the max_records param allows"
	if maxRecords > 0 {
		slots, records = Count(s.Spare(maxRecords), "spare slot"), Count(maxRecords, "record")
	}
	return fmt.Sprintf("Units live at least %s. Buckets are %s wide, so a unit gets less than %[2]s of extra lifetime.\n"+
		"The denom is adaptive: grants that name a lifetime or a time share %s for closer expiries, and an account can hold %s.",
		parse.Span(s.TTL), parse.Span(s.Width()), slots, records)
}

// Timeline is a table with a row per record. Each bar is the record's time
// left, against that of the last one to expire.
func Timeline(denom string, records []types.Record, asOf time.Time) string {
	var longest int64
	for _, r := range records {
		longest = max(longest, secondsLeft(r, asOf))
	}
	return table(denom, records, asOf, func(r types.Record) int {
		if r.ExpiresAt == nil {
			return barWidth
		}
		return scale(math.NewInt(secondsLeft(r, asOf)), math.NewInt(longest))
	})
}

// Expiries is a table of how much lapses when. Each bar is the amount, against
// the largest.
func Expiries(denom string, records []types.Record, asOf time.Time) string {
	largest := math.ZeroInt()
	for _, r := range records {
		largest = math.MaxInt(largest, r.Amount)
	}
	return table(denom, records, asOf, func(r types.Record) int { return scale(r.Amount, largest) })
}

func table(denom string, records []types.Record, asOf time.Time, bar func(types.Record) int) string {
	total, amountWidth, leftWidth := math.ZeroInt(), len("AMOUNT"), len("TIME LEFT")
	for _, r := range records {
		total = total.Add(r.Amount)
		amountWidth = max(amountWidth, len(r.Amount.String()))
		leftWidth = max(leftWidth, len(parse.Span(secondsLeft(r, asOf))))
	}
	var text strings.Builder
	fmt.Fprintf(&text, "%s %s in %s, as of %s\n", total, denom, Count(len(records), "record"), Time(asOf.Unix()))
	if len(records) > 0 {
		fmt.Fprintf(&text, "%*s  %-20s  %*s\n", amountWidth, "AMOUNT", "EXPIRES", leftWidth, "TIME LEFT")
	}
	for _, r := range records {
		expiry, left := "never", "-"
		if r.ExpiresAt != nil {
			expiry, left = Time(r.ExpiresAt.Unix()), parse.Span(secondsLeft(r, asOf))
		}
		fmt.Fprintf(&text, "%*s  %-20s  %*s  %s\n", amountWidth, r.Amount, expiry, leftWidth, left, strings.Repeat("█", bar(r)))
	}
	return text.String()
}

// secondsLeft rounds up, so that a live record never shows 0s.
func secondsLeft(r types.Record, asOf time.Time) int64 {
	if r.ExpiresAt == nil {
		return 0
	}
	return r.ExpiresAt.Unix() - asOf.Unix()
}

// scale gives part/whole of a bar, and at least one cell.
func scale(part, whole math.Int) int {
	if !whole.IsPositive() {
		return 1
	}
	return max(1, int(part.MulRaw(barWidth).Quo(whole).Int64()))
}
