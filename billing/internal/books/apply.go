package books

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
)

const lock = "books"

// ErrMoved means that another follower has changed the books meanwhile.
var ErrMoved = errors.New("another follower has moved the books")

// The kinds of Change that alter no balance, and so make no entry.
const (
	Created      Kind = "created" // A new denom. The change has no address.
	Held         Kind = "held"
	Unheld       Kind = "unheld" // The records left a hold: given back, captured or pruned.
	ExtendedFrom Kind = "extended_from"
	ExtendedTo   Kind = "extended_to"
)

// Change is what one event did to one account.
type Change struct {
	Kind                            Kind
	Denom, Address                  string
	Records                         bucket.Book
	Reference, Counterparty, TxHash string
}

// Block is one block's changes, in order.
type Block struct {
	ChainID string
	Height  int64
	Hash    string
	Time    time.Time
	Changes []Change
}

// Apply adds the blocks that come after from, and what lapsed by the last of
// them, in one transaction with the cursor. It returns the new cursor.
func Apply(ctx context.Context, db *store.DB, from Cursor, blocks []Block) (to Cursor, err error) {
	err = db.Write(ctx, lock, func(tx *sql.Tx) error {
		stored, err := ReadCursor(ctx, tx)
		if errors.Is(err, ErrNotStarted) || err == nil && stored != from {
			return ErrMoved
		}
		if err != nil {
			return err
		}
		b, err := newBatch(ctx, tx, from)
		if err != nil {
			return err
		}
		for _, block := range blocks {
			if err := b.applyBlock(ctx, block); err != nil {
				return fmt.Errorf("block %d: %w", block.Height, err)
			}
		}
		to = b.Cursor
		return b.finish(ctx)
	})
	return to, err
}

func (b *batch) applyBlock(ctx context.Context, block Block) error {
	b.ChainID, b.Height, b.BlockHash = block.ChainID, block.Height, block.Hash
	// The module's clock never runs backwards, though an imported chain's blocks can.
	if block.Time.After(b.Time) {
		b.Time = block.Time.UTC()
	}
	for changes := range slices.Chunk(block.Changes, accountsInMemory) {
		if err := b.load(ctx, changes); err != nil {
			return err
		}
		for _, c := range changes {
			if err := b.apply(ctx, c); err != nil {
				return fmt.Errorf("%s of %s %s for %s: %w", c.Kind, booktext.Format(c.Records), c.Denom, c.Address, err)
			}
		}
	}
	return nil
}

func (b *batch) apply(ctx context.Context, c Change) error {
	if c.Kind == Created {
		b.denom(c.Denom)
		return nil
	}
	a := b.accounts[accountKey{c.Denom, c.Address}]
	b.lapse(a)
	switch c.Kind {
	case Held:
		return a.Held.Merge(b.sinceStart(c.Records))
	case Unheld:
		return a.Held.Remove(b.sinceStart(c.Records))
	case ExtendedFrom:
		return a.Records.Remove(c.Records)
	case ExtendedTo:
		return a.Records.Merge(c.Records)
	case Covered:
		return b.cover(ctx, a, c)
	}

	entry := Entry{Position: Position{At: At(b.Time)}, Kind: c.Kind, Amount: c.Records.Sum(),
		Reference: c.Reference, Counterparty: c.Counterparty, TxHash: c.TxHash}
	change := a.Records.Remove
	if c.Kind.Gains() {
		change, a.LastGain = a.Records.Merge, entry.At
	}
	if c.Kind == Opening {
		entry.At = 0
	}
	if err := change(c.Records); err != nil {
		return err
	}
	entry.Balance = a.Records.Sum()
	b.enter(a, entry)
	// Vouchers can arrive lapsed, and are then lost on arrival.
	if late, live := a.Records.Split(b.Time.Unix()); c.Kind == Arrival && len(late) > 0 {
		a.Records = live
		b.enter(a, Entry{Position: entry.Position, Kind: Expiry, Amount: late.Sum(), Balance: live.Sum()})
	}
	return nil
}

// sinceStart drops what had lapsed before the books began, of which they have no entry.
func (b *batch) sinceStart(records bucket.Book) bucket.Book {
	_, known := records.Split(b.KnownSince.Unix())
	return known
}

// lapse enters each of the account's records that the clock has reached.
func (b *batch) lapse(a *openAccount) {
	lapsed, live := a.Records.Split(b.Time.Unix())
	if len(lapsed) == 0 {
		return
	}
	balance := a.Records.Sum()
	for _, record := range lapsed {
		balance.Sub(&balance, &record.Amount)
		b.enter(a, Entry{Position: Position{At: lastInstant(record.Expiry)}, Kind: Expiry, Amount: record.Amount, Balance: balance})
	}
	a.Records = live
}

// cover turns part of an expiry into usage. The usage came before the units
// lapsed, so it is entered just ahead of what remains of the expiry, and no
// later balance changes.
func (b *batch) cover(ctx context.Context, a *openAccount, c Change) error {
	for _, record := range b.sinceStart(c.Records) {
		if err := b.saveEntries(ctx); err != nil {
			return err
		}
		expiry, err := readExpiry(ctx, b.tx, a.id, record.Expiry)
		if err != nil {
			return err
		}
		if expiry.Amount.Lt(&record.Amount) {
			return fmt.Errorf("only %s lapsed then", expiry.Amount.Dec())
		}
		if _, err := b.tx.ExecContext(ctx, `DELETE FROM entries WHERE account = $1 AND at = $2 AND number = $3`, a.id, expiry.At, expiry.Number); err != nil {
			return err
		}
		b.count(a.Denom, expiry.At, Expiry, new(uint256.Int).Neg(&expiry.Amount))

		expiry.Amount.Sub(&expiry.Amount, &record.Amount)
		usage := Entry{Position: expiry.Position, Kind: Covered, Amount: record.Amount, Reference: c.Reference, Counterparty: c.Counterparty, TxHash: c.TxHash}
		usage.Balance.Add(&expiry.Balance, &expiry.Amount)
		if b.enter(a, usage); !expiry.Amount.IsZero() {
			b.enter(a, expiry)
		}
	}
	return nil
}
