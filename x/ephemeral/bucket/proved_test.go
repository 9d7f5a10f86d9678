package bucket_test

import (
	"encoding/json"
	"fmt"
	"math/big"
	"os"
	"testing"
	"time"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// TestAgreesWithTheProvedModel replays what Coq computed from the model that
// the theorems are about. proofs/Cases.v describes the rows.
func TestAgreesWithTheProvedModel(t *testing.T) {
	data, err := os.ReadFile("testdata/model_cases.json")
	require.NoError(t, err)
	var cases [][][]*big.Int
	require.NoError(t, json.Unmarshal(data, &cases))

	reached := map[string]int{}
	for _, rows := range cases {
		s := bucket.Schedule{TTL: rows[0][0].Int64(), Buckets: uint32(rows[0][1].Uint64())}
		var books [3]bucket.Book
		operations, final := rows[1:len(rows)-len(books)], rows[len(rows)-len(books):]
		for i, row := range operations {
			where := fmt.Sprintf("%+v, operation %d: %v", s, i+1, row)
			at, kind := time.Unix(0, row[0].Int64()), row[1].Int64()
			a, b := &books[row[2].Int64()], &books[row[3].Int64()]
			moved, err := apply(s, at, kind, a, b, uint256.MustFromBig(row[4]), row[5].Int64())
			require.Equal(t, row[6].Sign() == 1, err == nil, where)
			for j, book := range []bucket.Book{*a, *b} {
				require.Equal(t, *uint256.MustFromBig(row[7+2*j]), book.Balance(at.Unix()), where)
				require.Len(t, book, int(row[8+2*j].Int64()), where)
			}
			requireBook(t, records(row[11:]), moved, where)

			for what, so := range map[string]bool{
				"a refusal": err != nil, "a transfer of several records": kind == 2 && len(moved) > 2,
				"a book at k+1": len(*b) == int(s.Buckets)+1, "a fraction of a second": at.Nanosecond() > 0,
			} {
				if so {
					reached[what]++
				}
			}
		}
		for i, row := range final {
			requireBook(t, records(row), books[i], "%+v, account %d", s, i)
		}
	}
	require.Len(t, reached, 4, "the cases reach only %v", reached)
}

func apply(s bucket.Schedule, at time.Time, kind int64, a, b *bucket.Book, amount *uint256.Int, life int64) (bucket.Book, error) {
	switch kind {
	case 0:
		minted := bucket.Record{Amount: *amount, Expiry: s.ExpiryAfter(at, life)}
		return bucket.Book{minted}, a.Insert(at.Unix(), minted)
	case 1:
		return a.Consume(at.Unix(), amount, nil)
	case 2:
		return bucket.Transfer(at.Unix(), a, b, amount, nil)
	}
	a.Prune(at.Unix())
	return nil, nil
}

func records(flat []*big.Int) (b bucket.Book) {
	for i := 0; i < len(flat); i += 2 {
		b = append(b, bucket.Record{Expiry: flat[i].Int64(), Amount: *uint256.MustFromBig(flat[i+1])})
	}
	return b
}
