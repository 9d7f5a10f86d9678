package bucket_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// TestAgreesWithTheProvedModel replays what Coq computed from the model that
// the theorems are about. proofs/Cases.v describes the rows.
func TestAgreesWithTheProvedModel(t *testing.T) {
	reached := map[string]int{}
	for _, rows := range provedCases(t, "model_cases.json") {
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

// TestAgreesWithTheProvedAdaptiveModel does the same for Schedule.Place.
// proofs/AdaptiveCases.v describes the rows.
func TestAgreesWithTheProvedAdaptiveModel(t *testing.T) {
	reached := map[string]bool{}
	for _, rows := range provedCases(t, "adaptive_cases.json") {
		s, maxRecords := bucket.Schedule{TTL: rows[0][0].Int64(), Buckets: uint32(rows[0][1].Uint64())}, int(rows[0][2].Int64())
		slots := bucket.Slots{Spare: s.Spare(maxRecords)}
		require.EqualValues(t, rows[0][3].Int64(), slots.Spare)
		var books [3]bucket.Book
		var at time.Time
		actions, final := rows[1:len(rows)-len(books)-1], rows[len(rows)-len(books)-1:]
		for i, row := range actions {
			where := fmt.Sprintf("%+v in %d records, action %d: %v", s, maxRecords, i+1, row)
			at = time.Unix(0, row[0].Int64())
			kind, a, b, amount := row[1].Int64(), &books[row[2].Int64()], &books[row[3].Int64()], uint256.MustFromBig(row[4])
			asked := bucket.Lifetime{Seconds: row[5].Int64(), Until: row[6].Int64(), Exact: row[7].Sign() == 1}
			free := slots.Free(at.Unix())
			var moved bucket.Book
			var err error
			if kind < 4 {
				moved, err = apply(s, at, kind, a, b, amount, asked.Seconds)
			} else {
				moved, err = give(s, at, &slots, a, amount, asked, kind == 5)
			}
			require.Equal(t, row[8].Sign() == 1, err == nil, where)
			require.Len(t, *a, int(row[9].Int64()), where)
			require.Len(t, *b, int(row[10].Int64()), where)
			require.EqualValues(t, row[11].Int64(), slots.Spare-slots.Free(at.Unix()), where)
			requireBook(t, records(row[12:]), moved, where)

			given, wanted := kind >= 4 && err == nil, s.Wanted(at, asked)
			offGrid, opened := given && moved[0].Expiry != s.Align(wanted), slots.Free(at.Unix()) < free
			for what, so := range map[string]bool{
				"an inexact grant":                  errors.Is(err, bucket.ErrInexact),
				"an exact grant with no slot free":  offGrid && asked.Exact && free == 0,
				"a later slot shared":               offGrid && !opened && moved[0].Expiry > wanted,
				"a slot opened later than asked":    opened && asked.Seconds != 0 && moved[0].Expiry > wanted,
				"a named time rounded to a new one": opened && asked.Until != 0 && moved[0].Expiry > wanted,
				"the last of 154 slots":             opened && free == 1 && slots.Spare == 154,
				"an extension of several records":   given && kind == 5 && amount.GtUint64(50),
				"a book beyond k+1":                 len(*a) > int(s.Buckets)+1,
			} {
				reached[what] = reached[what] || so
			}
		}
		for i := range books {
			requireBook(t, records(final[i]), books[i], "%+v, account %d", s, i)
		}
		live := slices.DeleteFunc(slots.Taken, func(expiry int64) bool { return expiry <= at.Unix() })
		require.Len(t, live, len(final[len(books)]))
		for _, expiry := range final[len(books)] {
			require.Contains(t, live, expiry.Int64())
		}
	}
	require.NotEmpty(t, reached)
	for what, so := range reached {
		require.True(t, so, "no case reaches %s", what)
	}
}

// give mints amount by the adaptive rule, or extends that many of the oldest units.
func give(
	s bucket.Schedule, at time.Time, slots *bucket.Slots, book *bucket.Book, amount *uint256.Int, asked bucket.Lifetime, extend bool,
) (bucket.Book, error) {
	// A refused extension takes no slot.
	next := bucket.Slots{Spare: slots.Spare, Taken: slices.Clone(slots.Taken)}
	expiry, err := s.Place(at, asked, &next)
	if err != nil {
		return nil, err
	}
	if extend {
		old, err := book.Oldest(at.Unix(), amount, nil)
		if err != nil {
			return nil, err
		}
		if old[len(old)-1].Expiry >= expiry {
			return nil, errors.New("an extension must be later")
		}
		if err := book.Remove(old); err != nil {
			return nil, err
		}
	}
	*slots = next
	given := bucket.Record{Amount: *amount, Expiry: expiry}
	return bucket.Book{given}, book.Insert(at.Unix(), given)
}

func provedCases(t *testing.T, name string) (cases [][][]*big.Int) {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &cases))
	return cases
}

func apply(s bucket.Schedule, at time.Time, kind int64, a, b *bucket.Book, amount *uint256.Int, life int64) (bucket.Book, error) {
	switch kind {
	case 0:
		minted := bucket.Record{Amount: *amount, Expiry: expiryAfter(s, at, life)}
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
