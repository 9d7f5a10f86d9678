package rules

import (
	"slices"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
)

// Units is a book that is never changed in place, and is stored as text such as
// "90@1702607040,7@never".
type Units bucket.Book

// UnitsAt is an amount with one expiry.
func UnitsAt(amount uint256.Int, expiry int64) Units {
	if amount.IsZero() {
		return nil
	}
	return Units{{Amount: amount, Expiry: expiry}}
}

// MarshalText implements encoding.TextMarshaler.
func (u Units) MarshalText() ([]byte, error) { return booktext.Append(nil, bucket.Book(u)), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (u *Units) UnmarshalText(text []byte) error {
	book, err := booktext.Parse(string(text))
	*u = Units(book)
	return err
}

func (u Units) String() string { return booktext.Format(bucket.Book(u)) }

// Plus adds the amounts of each expiry.
func (u Units) Plus(other Units) Units { return combine(u, other, Plus) }

// Minus subtracts the amounts of each expiry, down to zero.
func (u Units) Minus(other Units) Units { return combine(u, other, Minus) }

// Common is the lesser amount of each expiry.
func (u Units) Common(other Units) Units { return combine(u, other, Least) }

func combine(a, b Units, amountOf func(a, b uint256.Int) uint256.Int) (result Units) {
	for len(a) > 0 || len(b) > 0 {
		var inA, inB uint256.Int
		expiry := min(a.FirstExpiry(), b.FirstExpiry())
		if len(a) > 0 && a[0].Expiry == expiry {
			inA, a = a[0].Amount, a[1:]
		}
		if len(b) > 0 && b[0].Expiry == expiry {
			inB, b = b[0].Amount, b[1:]
		}
		if amount := amountOf(inA, inB); !amount.IsZero() {
			result = append(result, bucket.Record{Amount: amount, Expiry: expiry})
		}
	}
	return result
}

// FirstExpiry is bucket.Never if there are no units.
func (u Units) FirstExpiry() int64 {
	if len(u) == 0 {
		return bucket.Never
	}
	return u[0].Expiry
}

// Live is the units that have not lapsed at a time.
func (u Units) Live(at int64) Units {
	_, live := bucket.Book(u).Split(at)
	return Units(live)
}

// Lapsed is the units that have lapsed at a time.
func (u Units) Lapsed(at int64) Units {
	lapsed, _ := bucket.Book(u).Split(at)
	return Units(lapsed)
}

// Oldest is the first units that make up amount, or all if there are fewer.
func (u Units) Oldest(amount uint256.Int) (oldest Units) {
	for _, record := range u {
		if amount.IsZero() {
			break
		}
		record.Amount = Least(record.Amount, amount)
		amount = Minus(amount, record.Amount)
		oldest = append(oldest, record)
	}
	return oldest
}

// At is the amount with one expiry.
func (u Units) At(expiry int64) uint256.Int {
	i := slices.IndexFunc(u, func(r bucket.Record) bool { return r.Expiry == expiry })
	if i < 0 {
		return uint256.Int{}
	}
	return u[i].Amount
}

// Sum adds up all the units.
func (u Units) Sum() uint256.Int { return bucket.Book(u).Sum() }

// Amount converts a number.
func Amount(n uint64) uint256.Int { return uint256.Int{n} }

// Plus is a and b together.
func Plus(a, b uint256.Int) uint256.Int { return *a.Add(&a, &b) }

// Minus is a less b, or zero if b is the greater.
func Minus(a, b uint256.Int) uint256.Int {
	b = Least(a, b)
	return *a.Sub(&a, &b)
}

// Least is the lesser of two amounts.
func Least(a, b uint256.Int) uint256.Int {
	if a.Lt(&b) {
		return a
	}
	return b
}

func greatest(a, b uint256.Int) uint256.Int { return Plus(a, Minus(b, a)) }

func divided(a uint256.Int, by uint64) uint256.Int { return *a.Div(&a, uint256.NewInt(by)) }
