package books

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"strings"

	"github.com/cosmos/cosmos-sdk/types/bech32"

	"github.com/timebucket/ephemeral/billing/internal/store"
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
	lots          Lots
}

// Known says whether the account has ever had units.
func (a Account) Known() bool { return a.id != 0 }

// IsEscrow says whether the account stands for an IBC escrow.
func (a Account) IsEscrow() bool { return strings.HasPrefix(a.Address, EscrowPrefix) }

const selectAccounts = `SELECT id, denom, address, records, held, last_gain, last_entry, lots FROM accounts `

func scanAccount(row *sql.Rows) (a Account, err error) {
	var records, held, lots string
	if err := row.Scan(&a.id, &a.Denom, &a.Address, &records, &held, &a.LastGain, &a.lastEntry, &lots); err != nil {
		return a, err
	}
	var heldErr, lotsErr error
	a.Records, err = booktext.Parse(records)
	a.Held, heldErr = booktext.Parse(held)
	a.lots, lotsErr = parseLots(lots)
	return a, errors.Join(err, heldErr, lotsErr)
}

// change applies an entry or a move, and returns the lots that it added or took.
// A gain is given its lot's reference, and whether that was paid for.
func (a *Account) change(e Entry, lot Lot) (Lots, error) {
	a.lots.Move(e)
	switch {
	case e.Kind == Restated:
		a.Records = slices.Clone(e.Records)
		return nil, nil
	case e.Kind == Held:
		return nil, a.Held.Merge(e.Records)
	case e.Kind == Unheld:
		return nil, a.Held.Remove(e.Records)
	case e.Kind == ExtendedFrom:
		return nil, a.Records.Remove(e.Records)
	case e.Kind == ExtendedTo:
		return nil, a.Records.Merge(e.Records)
	case e.Kind == Opening:
		return nil, nil // It follows Restated.
	case e.Kind.Gains():
		a.LastGain = e.At
		a.lots.Add(lot.Reference, lot.Paid, e.Records)
		lot.Amount = e.Amount
		return Lots{lot}, a.Records.Merge(e.Records)
	}
	return a.lots.Take(e.Records, e.GrantReference()), a.Records.Remove(e.Records)
}

func (a Account) nextExpiry() int64 {
	if len(a.Records) == 0 {
		return bucket.Never
	}
	return a.Records[0].Expiry
}

// KnownChain gives the chain's id and its addresses' prefix, which are empty until the books have an account.
func KnownChain(ctx context.Context, q store.Querier) (id, prefix string, err error) {
	var address string
	err = q.QueryRowContext(ctx, `SELECT chain_id, address FROM follower, accounts WHERE TRUE`+notEscrow+` LIMIT 1`).Scan(&id, &address)
	if errors.Is(err, sql.ErrNoRows) {
		return "", "", nil
	}
	if err != nil {
		return "", "", err
	}
	prefix, _, err = bech32.DecodeAndConvert(address)
	return id, prefix, err
}
