package books

import (
	"database/sql"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// EscrowPrefix and a channel name the account that stands for an IBC escrow.
// With these, the accounts add up to the chain's live supply.
const EscrowPrefix = "escrow:"

// Account is one holder's position in one denom.
type Account struct {
	Denom, Address string
	// Records are the live units, held ones included.
	Records bucket.Book
	// Held is what open holds have. It keeps a lapsed record until its hold settles.
	Held bucket.Book
	// LastGain is when the balance last rose, in Unix nanoseconds.
	LastGain int64

	id, lastEntry int64
}

// Known says whether the account has ever had units.
func (a Account) Known() bool { return a.id != 0 }

// IsEscrow says whether the account stands for an IBC escrow.
func (a Account) IsEscrow() bool { return strings.HasPrefix(a.Address, EscrowPrefix) }

const selectAccounts = `SELECT id, denom, address, records, held, last_gain, last_entry FROM accounts `

func scanAccount(row *sql.Rows) (a Account, err error) {
	var records, held string
	if err := row.Scan(&a.id, &a.Denom, &a.Address, &records, &held, &a.LastGain, &a.lastEntry); err != nil {
		return a, err
	}
	var heldErr error
	a.Records, err = ParseRecords(records)
	a.Held, heldErr = ParseRecords(held)
	return a, errors.Join(err, heldErr)
}

func (a Account) nextExpiry() int64 {
	if len(a.Records) == 0 {
		return bucket.Never
	}
	return a.Records[0].Expiry
}

func amountAt(book bucket.Book, expiry int64) uint256.Int {
	for _, record := range book {
		if record.Expiry == expiry {
			return record.Amount
		}
	}
	return uint256.Int{}
}

// ParseRecords reads "90@1702607040,7@never", as events and the tables spell a book.
func ParseRecords(text string) (bucket.Book, error) {
	if text == "" {
		return nil, nil
	}
	book := make(bucket.Book, 0, strings.Count(text, ",")+1)
	for part := range strings.SplitSeq(text, ",") {
		amount, expiry, _ := strings.Cut(part, "@")
		record := bucket.Record{Expiry: bucket.Never}
		err := record.Amount.SetFromDecimal(amount)
		if err == nil && expiry != "never" {
			record.Expiry, err = strconv.ParseInt(expiry, 10, 64)
		}
		if err != nil || record.Amount.IsZero() || record.Expiry <= 0 || len(book) > 0 && record.Expiry <= book[len(book)-1].Expiry {
			return nil, fmt.Errorf("%.80q is not a record like 90@1702607040, in order of expiry", part)
		}
		book = append(book, record)
	}
	return book, nil
}

func formatRecords(book bucket.Book) string {
	parts := make([]string, len(book))
	for i := range book {
		expiry := "never"
		if book[i].Expiry != bucket.Never {
			expiry = strconv.FormatInt(book[i].Expiry, 10)
		}
		parts[i] = book[i].Amount.Dec() + "@" + expiry
	}
	return strings.Join(parts, ",")
}
