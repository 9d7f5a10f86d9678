package state

import (
	"time"

	"github.com/holiman/uint256"

	"cosmossdk.io/math"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/voucher"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Schedule is the denom's lifetime and grid.
func (h Header) Schedule() bucket.Schedule {
	return voucher.ScheduleOr(h.TtlSeconds, h.Buckets)
}

// IsVoucher says whether the denom came from another chain.
func (h Header) IsVoucher() bool { return h.TtlSeconds == 0 }

// Int converts an amount for the API.
func Int(amount uint256.Int) math.Int {
	return math.NewIntFromBigIntMut(amount.ToBig())
}

// Uint converts an amount that is known not to be negative.
func Uint(amount math.Int) (n uint256.Int) {
	n.SetFromBig(amount.BigIntMut())
	return n
}

// Records gives a book as queries and the keeper API do.
func Records(book bucket.Book) []types.Record {
	records := make([]types.Record, len(book))
	for i, r := range book {
		records[i] = types.Record{Amount: Int(r.Amount), Permanent: r.Expiry == bucket.Never}
		if !records[i].Permanent {
			expiry := Time(r.Expiry)
			records[i].ExpiresAt = &expiry
		}
	}
	return records
}

// Time is Unix seconds in UTC.
func Time(unix int64) time.Time { return time.Unix(unix, 0).UTC() }

// UnixRecords gives a book as responses and genesis do.
func UnixRecords(book bucket.Book) []types.UnixRecord {
	records := make([]types.UnixRecord, len(book))
	for i := range book {
		records[i].Amount = book[i].Amount.Dec()
		if book[i].Expiry == bucket.Never {
			records[i].Permanent = true
		} else {
			records[i].ExpiresAt = book[i].Expiry
		}
	}
	return records
}
