package books

import (
	"context"
	"database/sql"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
)

// slotSeconds divides the offset of every time zone in use.
const slotSeconds = 15 * 60

const selectEntries = `SELECT at, number, kind, amount, balance, reference, counterparty, tx_hash FROM entries `

func scanEntry(row *sql.Rows) (e Entry, err error) {
	err = row.Scan(&e.At, &e.Number, &e.Kind, &e.Amount, &e.Balance, &e.Reference, &e.Counterparty, &e.TxHash)
	return e, err
}

// EntriesBefore returns an account's last entries before a position, newest first.
func (v *View) EntriesBefore(ctx context.Context, a Account, before Position, limit int) ([]Entry, error) {
	return store.Select(ctx, v.tx, scanEntry,
		selectEntries+`WHERE account = $1 AND (at, number) < ($2, $3) ORDER BY at DESC, number DESC LIMIT $4`, a.id, before.At, before.Number, limit)
}

// EntriesFrom visits an account's entries from an instant on, oldest first.
func (v *View) EntriesFrom(ctx context.Context, a Account, at int64, visit func(Entry) error) error {
	return each(ctx, v.tx, scanEntry, visit, selectEntries+`WHERE account = $1 AND at >= $2 ORDER BY at, number`, a.id, at)
}

// AllEntries visits every entry of a denom, one account after another and oldest
// first. The entries have no reference, counterparty or hash.
func (v *View) AllEntries(ctx context.Context, denom string, visit func(address string, e Entry) error) error {
	var address string
	return each(ctx, v.tx, func(row *sql.Rows) (e Entry, err error) {
		err = row.Scan(&address, &e.At, &e.Kind, &e.Amount, &e.Balance)
		return e, err
	}, func(e Entry) error { return visit(address, e) },
		`SELECT address, at, kind, amount, balance FROM accounts JOIN entries ON account = id WHERE denom = $1 ORDER BY address, at, number`, denom)
}

// readExpiry returns the entry for what an account lost at an expiry, whose
// amount is zero if there is none.
func readExpiry(ctx context.Context, tx *sql.Tx, account, expiry int64) (Entry, error) {
	found, err := store.Select(ctx, tx, scanEntry, selectEntries+`WHERE account = $1 AND at = $2`, account, lastInstant(expiry))
	for _, entry := range found {
		if entry.Kind == Expiry {
			return entry, err
		}
	}
	return Entry{}, err
}

// Activity is the sum of a denom's entries of one kind over a quarter of an hour.
type Activity struct {
	Start  time.Time
	Kind   Kind
	Amount uint256.Int
}

// ActivitySince visits a denom's activity from a quarter hour on, in no order.
func (v *View) ActivitySince(ctx context.Context, denom string, since time.Time, visit func(Activity) error) error {
	return each(ctx, v.tx, func(row *sql.Rows) (a Activity, err error) {
		var slot int64
		err = row.Scan(&slot, &a.Kind, &a.Amount)
		a.Start = time.Unix(slot, 0)
		return a, err
	}, visit, `SELECT slot, kind, amount FROM activity WHERE denom = $1 AND slot >= $2`, denom, since.Unix())
}
