package coin

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestRecords(t *testing.T) {
	records, err := Records("5@2023-11-14T22:13:20Z,090@1702607040,7@never", parse.Calendar{})
	require.NoError(t, err)
	require.Equal(t, []types.UnixRecord{
		{Amount: "5", ExpiresAt: 1_700_000_000}, {Amount: "90", ExpiresAt: 1_702_607_040}, {Amount: "7", Permanent: true},
	}, records)

	for text, cause := range map[string]string{
		"": "is not like", "90": "is not like", "1@5,": "is not like", "1.5@5": "fraction", "0@5": "is zero",
		"1@0": "not between", "1@1702607040000": "not between", "1@soon": "not a valid",
		"1@6,1@5": "out of order", "1@5,1@5": "out of order", "1@never,1@5": "out of order", "1@never,1@never": "out of order",
	} {
		_, err := Records(text, parse.Calendar{})
		require.ErrorContains(t, err, cause, text)
	}
}

// An accepted list has the amounts that were written, and is a book to the chain
// unless it ends after the chain's clock does. An event's text means the same here.
func FuzzRecords(f *testing.F) {
	for _, text := range []string{
		"5@2023-11-14T22:13:20Z,090@1702607040,7@never", "1@2027-01-10,2@10 Feb 2027 15:45",
		"1@6,1@5", "1@never,1@5", "1.5@5", "1@250000000000",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		records, err := Records(text, parse.Calendar{Zone: time.UTC})
		printed, printedErr := booktext.Parse(text)
		if err != nil {
			requirePrintable(t, err)
			tooLate := func(r bucket.Record) bool { return r.Expiry > parse.LastSecond && r.Expiry != bucket.Never }
			require.True(t, len(printed) == 0 || slices.ContainsFunc(printed, tooLate), err)
			return
		}
		book, err := types.ParseBook(records)
		if err != nil {
			require.ErrorIs(t, err, types.ErrInvalidExpiry)
			require.True(t, slices.ContainsFunc(records, func(r types.UnixRecord) bool {
				return time.Unix(r.ExpiresAt, 0).Year() > 9000
			}), err)
			return
		}
		parts := strings.Split(plain(text), ",")
		require.Len(t, book, len(parts))
		for i, part := range parts {
			require.True(t, strings.HasPrefix(part, book[i].Amount.Dec()+"@"), part)
		}
		if printedErr == nil {
			require.Equal(t, printed, book)
		}
	})
}
