package client

import (
	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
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

// BookOf gives a query's records as a book.
func BookOf(records []types.Record) (book bucket.Book) {
	for _, given := range records {
		record := bucket.Record{Expiry: bucket.Never}
		record.Amount.SetFromBig(given.Amount.BigInt())
		if given.ExpiresAt != nil {
			record.Expiry = given.ExpiresAt.Unix()
		}
		book = append(book, record)
	}
	return book
}

// ParseRecords reads an event's records, such as "90@1702607040,7@never". An
// empty text has none. types.ParseBook turns them into a book.
func ParseRecords(text string) ([]types.UnixRecord, error) {
	book, err := booktext.Parse(text)
	if err != nil || len(book) == 0 {
		return nil, err
	}
	return state.UnixRecords(book), nil
}
