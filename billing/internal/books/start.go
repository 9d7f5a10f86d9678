package books

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/store"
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
		if err := b.applyBlock(ctx, s.Block); err != nil {
			return fmt.Errorf("the state at height %d: %w", s.Block.Height, err)
		}
		return b.finish(ctx)
	})
}

func drop(ctx context.Context, tx *sql.Tx) error {
	for _, table := range []string{"follower", "denoms", "accounts", "entries", "activity"} {
		if _, err := tx.ExecContext(ctx, `DELETE FROM `+table); err != nil {
			return err
		}
	}
	return nil
}
