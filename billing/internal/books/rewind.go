package books

import (
	"context"
	"database/sql"
	"errors"
	"slices"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
)

// ErrTooEarly means that the books cannot be taken back as far as a block.
var ErrTooEarly = errors.New("the books cannot be taken back that far")

// Rewind takes the books back to a block that they have read, as when the node has
// lost the later ones. Unlike Start, it keeps the history from before.
func Rewind(ctx context.Context, db *store.DB, to Block) error {
	return db.Write(ctx, lock, func(tx *sql.Tx) error {
		cursor, err := ReadCursor(ctx, tx)
		if err != nil {
			return err
		}
		cursor.Height, cursor.BlockHash, cursor.Time = to.Height, to.Hash, to.Time.UTC()
		var isRestatedLater bool
		err = tx.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM moves WHERE kind = 'restated' AND at > $1)
			OR EXISTS (SELECT 1 FROM entries WHERE records = '' AND at > $1)`, At(to.Time)).Scan(&isRestatedLater)
		if err != nil {
			return err
		}
		if isRestatedLater || to.Height < cursor.StartHeight {
			return ErrTooEarly
		}
		b, err := newBatch(ctx, tx, cursor)
		if err != nil {
			return err
		}
		changed, err := store.Select(ctx, tx, scanAccount, selectAccounts+
			`WHERE id IN (SELECT account FROM entries WHERE at > $1 UNION SELECT account FROM moves WHERE at > $1)`, At(to.Time))
		if err != nil {
			return err
		}
		for _, a := range changed {
			if err := b.rewind(ctx, a); err != nil {
				return err
			}
		}
		for _, table := range []string{"entries", "moves"} {
			if _, err := tx.ExecContext(ctx, `DELETE FROM `+table+` WHERE at > $1`, At(to.Time)); err != nil {
				return err
			}
		}
		return b.finish(ctx)
	})
}

// rewind replays an account's entries to learn how it stood at the batch's time,
// and takes the later ones out of the sums.
func (b *batch) rewind(ctx context.Context, stored Account) error {
	entries, err := store.Select(ctx, b.tx, scanEntry, selectEntries+`WHERE account = $1 AND records <> ''
		UNION ALL SELECT `+moveAsEntry+` FROM moves WHERE account = $1 ORDER BY 1, 2`, stored.id)
	if err != nil {
		return err
	}
	a := Account{Denom: stored.Denom, Address: stored.Address, id: stored.id, lastEntry: stored.lastEntry}
	var kept *Account
	for _, e := range entries {
		isLost := e.At > At(b.Time)
		if isLost && kept == nil {
			kept = a.clone()
		}
		lot, err := b.lotOf(ctx, a.Denom, e)
		if err != nil {
			return err
		}
		lots, err := a.change(e, lot)
		if err != nil {
			return err
		}
		if isLost && !e.Kind.IsMove() {
			paid := lots.paidSum()
			b.count(a.Denom, e, new(uint256.Int).Neg(&e.Amount))
			b.countPaid(a.Denom, e, *paid.Neg(&paid))
		}
	}
	kept.lots.Lapse(b.Time.Unix())
	b.accounts[accountKey{a.Denom, a.Address}] = &openAccount{Account: *kept, wasHolder: isHolder(stored)}
	return nil
}

func (a Account) clone() *Account {
	a.Records, a.Held, a.lots = slices.Clone(a.Records), slices.Clone(a.Held), slices.Clone(a.lots)
	return &a
}
