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
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

// Snapshot is the state that the books begin with: a genesis, or the oldest that
// a pruned node has.
type Snapshot struct {
	// Block is the last one that the state includes. Its changes are Opening and Held.
	Block    Block
	Supplies map[string]Supply
}

// Start begins the books. It replaces those whose cursor is old, which is the
// zero Cursor where there are none, and otherwise returns ErrMoved.
func Start(ctx context.Context, db *store.DB, old Cursor, s Snapshot) error {
	return db.Write(ctx, lock, func(tx *sql.Tx) error {
		stored, err := ReadCursor(ctx, tx)
		if err != nil && !errors.Is(err, ErrNotStarted) {
			return err
		}
		if stored != old {
			return ErrMoved
		}
		if err := drop(ctx, tx); err != nil {
			return err
		}
		if s.restartsHeights(stored) {
			if err := lowerHeights(ctx, tx); err != nil {
				return err
			}
		}
		for name, supply := range s.Supplies {
			if err := saveDenom(ctx, tx, Denom{Name: name, Supply: supply, Start: supply}); err != nil {
				return err
			}
		}
		began := time.Unix(0, At(s.Block.Time)).UTC()
		b, err := newBatch(ctx, tx, Cursor{StartHeight: s.Block.Height, KnownSince: began, Time: began})
		if err != nil {
			return err
		}
		b.openingLots, err = readLots(ctx, tx, s.Block)
		if err != nil {
			return err
		}
		if err := b.applyBlock(ctx, s.Block); err != nil {
			return fmt.Errorf("the state at height %d: %w", s.Block.Height, err)
		}
		return b.finish(ctx)
	})
}

// restartsHeights recognises the genesis of an export whose blocks count from one again.
func (s Snapshot) restartsHeights(old Cursor) bool {
	hasUnits := slices.ContainsFunc(s.Block.Changes, func(c Change) bool { return c.Kind == Opening })
	isLater := s.Block.ChainID != old.ChainID || s.Block.Time.After(old.KnownSince)
	return s.Block.Hash == "" && s.Block.Height < old.Height && hasUnits && isLater
}

// lowerHeights puts the rows of an earlier chain below every block of this one, in
// their order. They would otherwise look lost, and recover would make them again.
func lowerHeights(ctx context.Context, tx *sql.Tx) error {
	const aboveAnyHeight = 1 << 40
	for _, table := range []string{"grants", "amendments"} {
		_, err := tx.ExecContext(ctx, `UPDATE `+table+` SET height = height - $1 WHERE state = 'landed'`, aboveAnyHeight)
		if err != nil {
			return err
		}
	}
	return nil
}

func drop(ctx context.Context, tx *sql.Tx) error {
	for _, table := range []string{"follower", "denoms", "accounts", "entries", "moves", "activity"} {
		if _, err := tx.ExecContext(ctx, `DELETE FROM `+table); err != nil {
			return err
		}
	}
	return nil
}

// readLots gives each grant that the database made before a block, less its voids,
// at the expiry that its extensions gave it. The block's balances say what was spent.
func readLots(ctx context.Context, tx *sql.Tx, block Block) (map[accountKey]Lots, error) {
	all := map[accountKey]Lots{}
	err := store.Each(ctx, tx, func(row *sql.Rows) error {
		var key accountKey
		var kind string
		var given Lot
		var height, at int64
		err := row.Scan(&height, &key.denom, &key.address, &kind, &given.Reference, &given.Amount, &given.Expiry, &given.Paid, &at)
		switch kind {
		case "grant":
			all[key] = append(all[key], given)
		case "void":
			all[key].lessen(given.Reference, given.Amount)
		default:
			all[key].extendLive(at, given.Expiry)
		}
		return err
	}, `SELECT height, denom, address, 'grant', reference, amount, expiry, currency <> '', 0 FROM grants
			WHERE state = 'landed' AND height <= $1
		UNION ALL SELECT height, denom, address, kind, subject, amount, expiry, FALSE, at FROM amendments
			WHERE state = 'landed' AND height <= $1
		ORDER BY 1, 5`, block.Height)
	for key, lots := range all {
		lots.Lapse(block.Time.Unix())
		all[key] = lots
	}
	return all, err
}

func (l Lots) lessen(reference string, amount uint256.Int) {
	for i := range l {
		if l[i].Reference == reference {
			l[i].Amount = rules.Minus(l[i].Amount, amount)
		}
	}
}

// extendLive moves the lots that were live at a time to an expiry, if that is later.
func (l Lots) extendLive(at, expiry int64) {
	for i := range l {
		if l[i].Expiry > at {
			l[i].Expiry = max(l[i].Expiry, expiry)
		}
	}
}
