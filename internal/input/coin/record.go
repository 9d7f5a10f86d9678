package coin

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// readRecord reads "90@1702607040" or "7@never", as events print them. The expiry
// may also be a time, as queries print it.
func readRecord(text string, calendar parse.Calendar) (types.UnixRecord, error) {
	amountText, expiry, found := strings.Cut(text, "@")
	if !found {
		return types.UnixRecord{}, fmt.Errorf("record %s is not like 90@1702607040 or 7@never", parse.Quote(text))
	}
	amount, err := parse.Amount(amountText)
	if err != nil {
		return types.UnixRecord{}, fmt.Errorf("record %s: %w", parse.Quote(text), err)
	}
	record := types.UnixRecord{Amount: amount.String()}
	switch {
	case expiry == "never":
		record.Permanent = true
	case parse.IsDigits(expiry):
		record.ExpiresAt, err = strconv.ParseInt(expiry, 10, 64)
		if err != nil || record.ExpiresAt == 0 || record.ExpiresAt > parse.LastSecond {
			err = fmt.Errorf("expiry is not between 1 and %d Unix seconds", int64(parse.LastSecond))
		}
	default:
		record.ExpiresAt, err = calendar.Expiry(expiry)
	}
	if err != nil {
		return types.UnixRecord{}, fmt.Errorf("record %s: %w", parse.Quote(text), err)
	}
	return record, nil
}

// Records reads a comma-separated list of records with strictly rising expiries.
func Records(text string, calendar parse.Calendar) ([]types.UnixRecord, error) {
	var records []types.UnixRecord
	for part := range strings.SplitSeq(text, ",") {
		record, err := readRecord(part, calendar)
		if err != nil {
			return nil, err
		}
		if n := len(records); n > 0 && !before(records[n-1], record) {
			return nil, fmt.Errorf("record %s is out of order: expiries must rise strictly, with never last", parse.Quote(part))
		}
		records = append(records, record)
	}
	return records, nil
}

func before(a, b types.UnixRecord) bool {
	return !a.Permanent && (b.Permanent || a.ExpiresAt < b.ExpiresAt)
}
