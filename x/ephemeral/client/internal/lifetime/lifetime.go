// Package lifetime foretells the expiry that the chain will give a mint.
package lifetime

import (
	"errors"
	"fmt"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// ErrTooLate marks an expiry past what the denom's schedule gives now.
var ErrTooLate = errors.New("a mint can only shorten the denom's lifetime")

// Choice is what a mint asks for. At most one field is set, and none means the
// denom's full lifetime.
type Choice struct {
	TTLSeconds int64
	ExpiresAt  int64
	Permanent  bool
}

// CheckSchedule refuses a voucher, which has no schedule to reckon with.
func CheckSchedule(denom types.Denom) error {
	if denom.TtlSeconds <= 0 || denom.Buckets == 0 {
		return fmt.Errorf("%s is a voucher from another chain, with no schedule or minter here", denom.Name)
	}
	return nil
}

// Expiry gives the Unix time at which units minted at denom.AsOf would expire,
// or bucket.Never.
func (c Choice) Expiry(denom *types.QueryDenomResponse) (int64, error) {
	if err := CheckSchedule(denom.Denom); err != nil {
		return 0, err
	}
	schedule := denom.Denom.Schedule()
	now, latest := denom.AsOf.Unix(), denom.MintExpiry.Unix()
	switch {
	case c.Permanent && !denom.Denom.Controls.AllowPermanent:
		return 0, errors.New("the denom does not allow permanent units")
	case c.Permanent:
		return bucket.Never, nil
	case c.TTLSeconds > schedule.TTL:
		return 0, fmt.Errorf("lifetime %s is longer than the denom's %s", show.Duration(c.TTLSeconds), show.Duration(schedule.TTL))
	case c.TTLSeconds != 0:
		return schedule.ExpiryAfter(denom.AsOf, c.TTLSeconds), nil
	case c.ExpiresAt == 0:
		return latest, nil
	case c.ExpiresAt <= now:
		return 0, fmt.Errorf("expiry %s is in the past; the chain's clock is at %s", show.Time(c.ExpiresAt), show.Time(now))
	case c.ExpiresAt > latest:
		return 0, fmt.Errorf("expiry %s is later than %s: %w", show.Time(c.ExpiresAt), show.Time(latest), ErrTooLate)
	}
	return schedule.Align(c.ExpiresAt), nil
}
