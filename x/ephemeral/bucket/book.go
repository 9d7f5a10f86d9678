package bucket

import (
	"errors"
	"math"
	"slices"

	"github.com/holiman/uint256"
)

const (
	// Never is the expiry of a permanent record, which sorts and is spent last.
	Never int64 = math.MaxInt64
	// AmountBits bounds a record's amount, so that no sum of records overflows.
	AmountBits = 128
)

var (
	// ErrInsufficient means that a book lacks the units asked for.
	ErrInsufficient = errors.New("bucket: not enough units")
	// ErrOverflow means that a record would reach 2^128.
	ErrOverflow = errors.New("bucket: a record must stay below 2^128")
	// ErrInvalid means that records, or their encoding, break the rules of a Book.
	ErrInvalid = errors.New("bucket: invalid book")
)

// Record is an amount and the time at which it lapses.
type Record struct {
	Amount uint256.Int
	Expiry int64
}

// Book is a list of records whose amounts are positive and below 2^128 and
// whose expiries are positive and rise strictly. The zero value is empty.
// Methods with a pointer receiver work in place.
type Book []Record

// Split returns the records that have lapsed at now and those that have not.
// Both share b's memory.
func (b Book) Split(now int64) (lapsed, live Book) {
	n := 0
	for n < len(b) && b[n].Expiry <= now {
		n++
	}
	return b[:n:n], b[n:]
}

// Sum adds up all records, lapsed or not.
func (b Book) Sum() uint256.Int {
	var sum uint256.Int
	for i := range b {
		sum.Add(&sum, &b[i].Amount)
	}
	return sum
}

// Balance adds up the records that are live at now.
func (b Book) Balance(now int64) uint256.Int {
	_, live := b.Split(now)
	return live.Sum()
}

// Prune drops the records that have lapsed at now.
func (b *Book) Prune(now int64) {
	if lapsed, live := b.Split(now); len(lapsed) > 0 {
		*b = append((*b)[:0], live...)
	}
}

// Insert adds r to the record with its expiry, or places a new one, and prunes.
func (b *Book) Insert(now int64, r Record) error {
	if r.Amount.IsZero() || r.Expiry <= 0 {
		return ErrInvalid
	}
	if overflows(&r.Amount) {
		return ErrOverflow
	}
	if err := b.Merge(Book{r}); err != nil {
		return err
	}
	b.Prune(now)
	return nil
}

// Oldest returns the oldest live records that make up amount, the last of them
// cut to fit, and leaves b as it is. The result overwrites buf, which may be
// nil and must not share b's memory.
func (b Book) Oldest(now int64, amount *uint256.Int, buf Book) (Book, error) {
	_, live := b.Split(now)
	left := *amount
	if left.IsZero() {
		return buf[:0], nil
	}
	for i := range live {
		if !live[i].Amount.Lt(&left) {
			buf = append(buf[:0], live[:i+1]...)
			buf[i].Amount = left
			return buf, nil
		}
		left.Sub(&left, &live[i].Amount)
	}
	return buf[:0], ErrInsufficient
}

// Consume takes amount, oldest first and all or nothing, and prunes. It
// returns what it took, in buf as [Book.Oldest] does.
func (b *Book) Consume(now int64, amount *uint256.Int, buf Book) (Book, error) {
	taken, err := b.Oldest(now, amount, buf)
	if err != nil {
		return taken, err
	}
	b.Prune(now)
	return taken, b.Remove(taken)
}

// Transfer moves amount between books, oldest first and each unit with its
// expiry, and prunes both. It returns what moved, in buf as [Book.Oldest]
// does. If from and to are the same, it only checks the balance.
func Transfer(now int64, from, to *Book, amount *uint256.Int, buf Book) (Book, error) {
	moved, err := from.Oldest(now, amount, buf)
	if err != nil || from == to {
		return moved[:0], err
	}
	if err := to.Merge(moved); err != nil {
		return moved[:0], err
	}
	to.Prune(now)
	from.Prune(now)
	return moved, from.Remove(moved)
}

// Merge adds every record of other, which must not share b's memory.
func (b *Book) Merge(other Book) error {
	size, err := mergedSize(*b, other)
	if err != nil {
		return err
	}
	// Filling from the end never overwrites a record that is still to be read.
	i := len(*b) - 1
	merged := slices.Grow(*b, size-len(*b))[:size]
	for j, out := len(other)-1, size-1; j >= 0; j, out = j-1, out-1 {
		r := &other[j]
		for ; i >= 0 && merged[i].Expiry > r.Expiry; i, out = i-1, out-1 {
			merged[out] = merged[i]
		}
		if i >= 0 && merged[i].Expiry == r.Expiry {
			merged[out].Amount.Add(&merged[i].Amount, &r.Amount)
			merged[out].Expiry = r.Expiry
			i--
		} else {
			merged[out] = *r
		}
	}
	*b = merged
	return nil
}

// mergedSize counts the expiries in either book, and checks that no sum
// overflows before Merge changes anything.
func mergedSize(a, b Book) (int, error) {
	size, i := len(a)+len(b), 0
	for j := range b {
		r := &b[j]
		for i < len(a) && a[i].Expiry < r.Expiry {
			i++
		}
		if i < len(a) && a[i].Expiry == r.Expiry {
			// Two amounts below 2^127 cannot overflow.
			if (a[i].Amount[1]|r.Amount[1])>>63 != 0 {
				var sum uint256.Int
				if overflows(sum.Add(&a[i].Amount, &r.Amount)) {
					return 0, ErrOverflow
				}
			}
			size--
			i++
		}
	}
	return size, nil
}

// Remove takes each record of other from the record with the same expiry, all
// or nothing. It undoes Merge. The books must not share memory.
func (b *Book) Remove(other Book) error {
	if !b.covers(other) {
		return ErrInsufficient
	}
	book, kept, j := *b, 0, 0
	for i := range book {
		r := &book[i]
		if j < len(other) && other[j].Expiry == r.Expiry {
			r.Amount.Sub(&r.Amount, &other[j].Amount)
			j++
		}
		if !r.Amount.IsZero() {
			book[kept] = *r
			kept++
		}
	}
	*b = book[:kept]
	return nil
}

func (b Book) covers(other Book) bool {
	i := 0
	for j := range other {
		for i < len(b) && b[i].Expiry < other[j].Expiry {
			i++
		}
		if i == len(b) || b[i].Expiry != other[j].Expiry || b[i].Amount.Lt(&other[j].Amount) {
			return false
		}
	}
	return true
}

func overflows(amount *uint256.Int) bool {
	return amount[2]|amount[3] != 0
}
