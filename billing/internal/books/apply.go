package books

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
)

const lock = "books"

// ErrMoved means that another follower has changed the books meanwhile.
var ErrMoved = errors.New("another follower has moved the books")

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
	if err := b.lapse(ctx, a); err != nil {
		return err
	}
	e := Entry{Position: Position{At: At(b.Time)}, Kind: c.Kind, Amount: c.Records.Sum(), Records: c.Records,
		Reference: c.Reference, Counterparty: c.Counterparty, TxHash: c.TxHash}
	switch c.Kind {
	case Held, Unheld:
		e.Records = b.sinceStart(c.Records)
	case Covered:
		return b.cover(ctx, a, c)
	case Charge:
		e.Kind = b.kindOfCharge(c)
	case Burn:
		var err error
		e.Kind, err = b.kindOfOwnBurn(ctx, c)
		if err != nil {
			return err
		}
	case Opening:
		a.LastGain, e.At = e.At, 0
		restated := Entry{Kind: Restated, Records: c.Records, Lots: b.openingLots[accountKey{c.Denom, c.Address}].fitted(c.Records)}
		if err := b.post(ctx, a, restated); err != nil {
			return err
		}
	}
	if err := b.post(ctx, a, e); err != nil {
		return err
	}
	// Vouchers can arrive lapsed, and are then lost on arrival.
	if late, _ := a.Records.Split(b.Time.Unix()); c.Kind == Arrival && len(late) > 0 {
		return b.post(ctx, a, Entry{Position: e.Position, Kind: Expiry, Amount: late.Sum(), Records: slices.Clone(late)})
	}
	return nil
}

// kindOfCharge knows this database's own burns by their references.
func (b *batch) kindOfCharge(c Change) Kind {
	prefix, settles := b.debitPrefixes[c.Denom]
	switch {
	case settles && strings.HasPrefix(c.Reference, prefix):
		return Debit
	case voidReference.MatchString(c.Reference):
		return Void
	}
	return Charge
}

// kindOfOwnBurn finds the debits and voids of a customer whose key is the service's. Any holder can use their references.
func (b *batch) kindOfOwnBurn(ctx context.Context, c Change) (Kind, error) {
	kind := b.kindOfCharge(c)
	if kind == Charge {
		return Burn, nil
	}
	var isService bool
	err := b.tx.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM settling WHERE denom = $1 AND signers LIKE $3)
		OR EXISTS (SELECT 1 FROM grants WHERE address = $2 AND denom = $1 AND signer = $2)`,
		c.Denom, c.Address, "%"+c.Address+"%").Scan(&isService)
	if !isService {
		return Burn, err
	}
	return kind, err
}

// post changes an account, and enters that with its new balance.
func (b *batch) post(ctx context.Context, a *openAccount, e Entry) error {
	lot, err := b.lotOf(ctx, a.Denom, e)
	if err != nil {
		return err
	}
	lots, err := a.change(e, lot)
	if err != nil {
		return err
	}
	e.Balance = a.Records.Sum()
	b.enter(a, e)
	b.countPaid(a.Denom, e, lots.paidSum())
	return nil
}

// lotOf names a grant's lot. Only the service's own denoms have names, so that a
// stranger's grants cannot make an account's row grow.
func (b *batch) lotOf(ctx context.Context, denom string, e Entry) (lot Lot, err error) {
	if e.Kind != Grant || e.GrantReference() == "" {
		return lot, nil
	}
	lookup, err := b.prepare(ctx, `SELECT currency <> '' FROM grants WHERE reference = $1 AND denom = $2`)
	if err != nil {
		return lot, err
	}
	err = lookup.QueryRowContext(ctx, e.Reference, denom).Scan(&lot.Paid)
	_, isOurs := b.debitPrefixes[denom]
	if err == nil || isOurs {
		lot.Reference = e.Reference
	}
	if errors.Is(err, sql.ErrNoRows) {
		return lot, nil
	}
	return lot, err
}

// sinceStart drops what had lapsed before the books began, of which they have no entry.
func (b *batch) sinceStart(records bucket.Book) bucket.Book {
	_, known := records.Split(b.KnownSince.Unix())
	return known
}

// lapse enters each of the account's records that the clock has reached.
func (b *batch) lapse(ctx context.Context, a *openAccount) error {
	lapsed, _ := a.Records.Split(b.Time.Unix())
	for _, record := range slices.Clone(lapsed) {
		e := Entry{Position: Position{At: lastInstant(record.Expiry)}, Kind: Expiry, Amount: record.Amount, Records: bucket.Book{record}}
		if err := b.post(ctx, a, e); err != nil {
			return err
		}
	}
	a.lots.Lapse(b.Time.Unix())
	return nil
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
		_, err = b.tx.ExecContext(ctx, `DELETE FROM entries WHERE account = $1 AND at = $2 AND number = $3`, a.id, expiry.At, expiry.Number)
		if err != nil {
			return err
		}
		b.count(a.Denom, expiry, new(uint256.Int).Neg(&expiry.Amount))

		expiry.Amount.Sub(&expiry.Amount, &record.Amount)
		expiry.Records = bucket.Book{{Amount: expiry.Amount, Expiry: record.Expiry}}
		usage := Entry{Position: expiry.Position, Kind: Covered, Amount: record.Amount, Records: bucket.Book{record},
			Reference: c.Reference, Counterparty: c.Counterparty, TxHash: c.TxHash}
		usage.Balance.Add(&expiry.Balance, &expiry.Amount)
		b.enter(a, usage)
		if !expiry.Amount.IsZero() {
			b.enter(a, expiry)
		}
	}
	return nil
}
