// Package booktext spells a book as events do: "90@1702607040,7@never". Each
// book has one spelling, and an empty book's is the empty text.
package booktext

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

const never = "never"

// Format spells a book.
func Format(book bucket.Book) string {
	const typicalBytes = 20
	return string(Append(make([]byte, 0, len(book)*typicalBytes), book))
}

// Append adds a book's spelling to text.
func Append(text []byte, book bucket.Book) []byte {
	for i := range book {
		if i > 0 {
			text = append(text, ',')
		}
		if amount := &book[i].Amount; amount.IsUint64() {
			text = strconv.AppendUint(text, amount.Uint64(), 10)
		} else {
			text = append(text, amount.Dec()...)
		}
		text = append(text, '@')
		if book[i].Expiry == bucket.Never {
			text = append(text, never...)
		} else {
			text = strconv.AppendInt(text, book[i].Expiry, 10)
		}
	}
	return text
}

// Parse reads what Format writes, and nothing else.
func Parse(text string) (bucket.Book, error) {
	if text == "" {
		return nil, nil
	}
	var book bucket.Book
	for part := range strings.SplitSeq(text, ",") {
		record, ok := parseRecord(part)
		if !ok || len(book) > 0 && record.Expiry <= book[len(book)-1].Expiry {
			return nil, fmt.Errorf("%.100q is not a record like 90@1702607040 or 7@never, in order of expiry", part)
		}
		book = append(book, record)
	}
	return book, nil
}

func parseRecord(text string) (record bucket.Record, ok bool) {
	amount, expiry, _ := strings.Cut(text, "@")
	if !isPositive(amount) || record.Amount.SetFromDecimal(amount) != nil || record.Amount.BitLen() > bucket.AmountBits {
		return record, false
	}
	record.Expiry = bucket.Never
	if expiry == never {
		return record, true
	}
	var err error
	record.Expiry, err = strconv.ParseInt(expiry, 10, 64)
	return record, err == nil && isPositive(expiry) && record.Expiry != bucket.Never
}

// isPositive admits plain digits with no sign and no leading zero.
func isPositive(digits string) bool {
	return digits != "" && digits[0] != '0' && !strings.ContainsFunc(digits, func(r rune) bool { return r < '0' || r > '9' })
}
