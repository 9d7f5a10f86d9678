package types

import (
	errorsmod "cosmossdk.io/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// maxExpiry is the latest expiry that the latest clock can issue: a lifetime,
// rounded up by a bucket as wide as itself.
const maxExpiry = maxClock + 2*MaxTTLSeconds

// ParseBook checks records from a message or genesis and gives them as a book.
func ParseBook(records []UnixRecord) (bucket.Book, error) { return parseBook(records, MaxRecordsLimit) }

func parseBook(records []UnixRecord, most int) (bucket.Book, error) {
	if len(records) == 0 || len(records) > most {
		return nil, ErrInvalidList.Wrapf("%d records; there must be 1 to %d", len(records), most)
	}
	book := make(bucket.Book, len(records))
	for i, record := range records {
		amount, err := ParseAmount(record.Amount)
		if err != nil {
			return nil, errorsmod.Wrapf(err, "record %d", i+1)
		}
		book[i].Amount.SetFromBig(amount.BigIntMut())
		book[i].Expiry, err = record.Expiry()
		if err != nil {
			return nil, errorsmod.Wrapf(err, "record %d", i+1)
		}
		if i > 0 && book[i].Expiry <= book[i-1].Expiry {
			return nil, ErrInvalidExpiry.Wrapf(
				"record %d does not expire after record %d; expiries must rise strictly, with a permanent record last", i+1, i)
		}
	}
	return book, nil
}

// Expiry is the record's expiry in Unix seconds, or bucket.Never.
func (r UnixRecord) Expiry() (int64, error) {
	switch {
	case r.Permanent && r.ExpiresAt != 0:
		return 0, ErrInvalidExpiry.Wrapf("it is permanent and also expires at %d", r.ExpiresAt)
	case r.Permanent:
		return bucket.Never, nil
	case r.ExpiresAt < 1 || r.ExpiresAt > maxExpiry:
		return 0, ErrInvalidExpiry.Wrapf("%d is not in Unix seconds from 1 to %d", r.ExpiresAt, maxExpiry)
	}
	return r.ExpiresAt, nil
}
