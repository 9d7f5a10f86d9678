package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/internal/input/parse"
)

const (
	flagZone      = "tz"
	flagDateOrder = "date-order"
	flagTTL       = "ttl"
	flagExpiresAt = "expires-at"
	flagPermanent = "permanent"
	flagExact     = "exact"
)

// addCalendarFlags suits every command that reads a TIME.
func addCalendarFlags(cmd *cobra.Command) {
	cmd.Flags().String(flagZone, "", "The `ZONE` of dates and times that name none, such as Asia/Tokyo; a date lasts through that day")
	cmd.Flags().String(flagDateOrder, "", "The `ORDER` of a date like 01/05/2027: dmy, mdy or ymd")
}

func (in *input) calendar() parse.Calendar {
	if in.readCalendar == nil {
		in.readCalendar = &parse.Calendar{Zone: flag(in, flagZone, parse.Zone), Order: flag(in, flagDateOrder, parse.Order)}
	}
	return *in.readCalendar
}

// unixTime reads a TIME for a message. A duration from now is refused, since a
// retry would then ask for something else.
func (in *input) unixTime(name string) int64 {
	calendar := in.calendar()
	return flag(in, name, func(text string) (int64, error) {
		if _, err := parse.Duration(text); err == nil {
			hint := "write a date or a time"
			if in.cmd.Flags().Lookup(flagTTL) != nil {
				hint = "use --" + flagTTL
			}
			return 0, fmt.Errorf("%s is a duration; %s", parse.Quote(text), hint)
		}
		return calendar.Expiry(text)
	})
}

// addLifetimeFlags adds what a grant can ask for, with its TIME under the given name.
func addLifetimeFlags(cmd *cobra.Command, timeFlag string) {
	cmd.Flags().String(flagTTL, "", "A `DURATION` from now, at most the denom's, like 12h or 7d")
	cmd.Flags().String(timeFlag, "", "A `TIME` within the denom's lifetime; it may be rounded up, as far as a bucket's edge")
	cmd.Flags().Bool(flagExact, false, "Fail where the expiry would be rounded")
	cmd.MarkFlagsMutuallyExclusive(flagTTL, timeFlag)
	addCalendarFlags(cmd)
}

func (in *input) lifetime(timeFlag string) parse.Lifetime {
	return parse.Lifetime{TTLSeconds: flag(in, flagTTL, parse.Duration), ExpiresAt: in.unixTime(timeFlag), Exact: in.on(flagExact)}
}
