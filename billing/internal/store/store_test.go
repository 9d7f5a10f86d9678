package store_test

import (
	"database/sql"
	"errors"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
)

func TestReplicasMigrateAndWriteAtOnce(t *testing.T) {
	storetest.EachURL(t, func(t *testing.T, url string) {
		const replicas = 6
		ctx, dir := t.Context(), filepath.Join(t.TempDir(), "odd ?#% name")
		var all errgroup.Group
		for range replicas {
			all.Go(func() error {
				db, err := store.Open(ctx, dir, url)
				if err != nil {
					return err
				}
				// Each names its row by the count that it read, which is unique only under the lock.
				err = db.Write(ctx, "test", func(tx *sql.Tx) error {
					var count string
					if err := tx.QueryRowContext(ctx, `SELECT COUNT(*) FROM customers`).Scan(&count); err != nil {
						return err
					}
					return store.RememberCustomer(ctx, tx, count, "id "+count)
				})
				return errors.Join(err, db.Close())
			})
		}
		require.NoError(t, all.Wait())

		id, err := store.CustomerID(ctx, storetest.Open(t, dir, url), "5")
		require.NoError(t, err)
		require.Equal(t, "id 5", id)
	})
}

func TestAReadSeesOneSnapshotAndAFailedWriteLeavesNothing(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		ctx, failure := t.Context(), errors.New("failure")
		require.ErrorIs(t, db.Write(ctx, "test", func(tx *sql.Tx) error {
			return errors.Join(store.RememberCustomer(ctx, tx, "a", "lost"), failure)
		}), failure)
		require.NoError(t, db.Read(ctx, func(tx *sql.Tx) error {
			for range 2 {
				id, err := store.CustomerID(ctx, tx, "a")
				require.NoError(t, err)
				require.Empty(t, id)
				require.NoError(t, store.RememberCustomer(ctx, db, "a", "later"))
			}
			return nil
		}))
	})
}

func TestANewerSchemaIsRefused(t *testing.T) {
	storetest.EachURL(t, func(t *testing.T, url string) {
		dir := t.TempDir()
		_, err := storetest.Open(t, dir, url).ExecContext(t.Context(),
			`INSERT INTO billing_migrations (version_id, is_applied) VALUES (999, TRUE)`)
		require.NoError(t, err)
		_, err = store.Open(t.Context(), dir, url)
		require.ErrorContains(t, err, "schema version 999")
	})
}

func TestABadURLDoesNotShowItsPassword(t *testing.T) {
	_, err := store.Open(t.Context(), t.TempDir(), "postgres://user:secret@127.0.0.1:port/db")
	require.ErrorContains(t, err, "is not like")
	require.NotContains(t, err.Error(), "secret")
}
