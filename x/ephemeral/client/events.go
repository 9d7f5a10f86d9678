package client

import (
	"fmt"
	"strconv"
	"strings"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Attribute gives the value of an event's attribute, or "" if it has none.
func Attribute(event abci.Event, key string) string {
	for _, attribute := range event.Attributes {
		if attribute.Key == key {
			return attribute.Value
		}
	}
	return ""
}

// ParseRecords reads an event's records, such as "90@1702607040,7@never". An
// empty text has none. types.ParseBook turns them into a book.
func ParseRecords(text string) ([]types.UnixRecord, error) {
	if text == "" {
		return nil, nil
	}
	var records []types.UnixRecord
	for part := range strings.SplitSeq(text, ",") {
		amount, expiry, _ := strings.Cut(part, "@")
		record := types.UnixRecord{Amount: amount, Permanent: expiry == "never"}
		_, err := types.ParseAmount(amount)
		if err == nil && !record.Permanent {
			if record.ExpiresAt, err = strconv.ParseInt(expiry, 10, 64); err == nil && strconv.FormatInt(record.ExpiresAt, 10) != expiry {
				err = strconv.ErrSyntax
			}
		}
		if err == nil {
			_, err = record.Expiry()
		}
		if err != nil {
			return nil, fmt.Errorf("record %.100q is not like 90@1702607040 or 7@never: %w", part, err)
		}
		records = append(records, record)
	}
	return records, nil
}
