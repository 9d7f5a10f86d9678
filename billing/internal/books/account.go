package books

import (
	"database/sql"
	"errors"
	"strings"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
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
	a.Records, err = booktext.Parse(records)
	a.Held, heldErr = booktext.Parse(held)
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
