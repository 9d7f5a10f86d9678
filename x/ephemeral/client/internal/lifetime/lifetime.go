// Package lifetime foretells the expiry that the chain will give a mint.
package lifetime

import (
	"context"
	"errors"
	"fmt"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// ErrTooLate marks an expiry past what the denom's schedule gives now.
var ErrTooLate = errors.New("a mint can only shorten the denom's lifetime")

// CheckSchedule refuses a voucher, which has no schedule to reckon with.
func CheckSchedule(denom types.Denom) error {
	if denom.TtlSeconds <= 0 || denom.Buckets == 0 {
		return fmt.Errorf("%s is a voucher from another chain, with no schedule or minter here", denom.Name)
	}
	return nil
}

// Forecast is a denom's schedule and slots at one moment.
type Forecast struct {
	Denom *types.QueryDenomResponse
	slots bucket.Slots
}

// Ask reads a denom, and its slots if it is adaptive.
func Ask(ctx context.Context, node types.QueryClient, denom string) (*Forecast, error) {
	res, err := node.Denom(ctx, &types.QueryDenomRequest{Denom: denom})
	if err != nil {
		return nil, err
	}
	if err := CheckSchedule(res.Denom); err != nil {
		return nil, err
	}
	f := &Forecast{Denom: res}
	if res.Denom.Adaptive {
		preview, err := node.Preview(ctx, &types.QueryPreviewRequest{Denom: denom})
		if err != nil {
			return nil, err
		}
		f.slots = preview.BucketSlots()
	}
	return f, nil
}

// FreeSlots is how many more expiries off the grid the denom can give out.
func (f *Forecast) FreeSlots() int {
	return f.slots.Free(f.Denom.AsOf.Unix())
}

// Mint gives the Unix time at which a grant made now would expire, or
// bucket.Never. Like the chain, it takes the grant's slot, so a batch is foretold
// by one call for each row, in order.
func (f *Forecast) Mint(l parse.Lifetime) (int64, error) {
	denom, schedule := f.Denom.Denom, f.Denom.Denom.Schedule()
	now, latest := f.Denom.AsOf.Unix(), f.Denom.MintExpiry.Unix()
	switch {
	case l.Permanent && !denom.Controls.AllowPermanent:
		return 0, errors.New("the denom does not allow permanent units")
	case l.Permanent:
		return bucket.Never, nil
	case l.TTLSeconds > schedule.TTL:
		return 0, fmt.Errorf("lifetime %s is longer than the denom's %s", parse.Span(l.TTLSeconds), parse.Span(schedule.TTL))
	case l.ExpiresAt != 0 && l.ExpiresAt <= now:
		return 0, fmt.Errorf("expiry %s is in the past; the chain's clock is at %s", show.Time(l.ExpiresAt), show.Time(now))
	case l.ExpiresAt > latest:
		return 0, fmt.Errorf("expiry %s is later than %s: %w", show.Time(l.ExpiresAt), show.Time(latest), ErrTooLate)
	}
	asked := bucket.Lifetime{Seconds: l.TTLSeconds, Until: l.ExpiresAt, Exact: l.Exact}
	expiry, err := schedule.Place(f.Denom.AsOf, asked, &f.slots)
	if err == nil {
		return expiry, nil
	}
	cause, wanted := "the denom is not adaptive", schedule.Wanted(f.Denom.AsOf, asked)
	if denom.Adaptive {
		cause = "the denom has no free slot"
	}
	return 0, types.ErrInexact.Wrapf("%s, and the next bucket's edge after %s is %s",
		cause, show.Time(wanted), show.Time(schedule.Align(wanted)))
}
