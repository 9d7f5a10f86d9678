// Package storetest gives tests a real database of each kind. PostgreSQL is an
// outside program, so it takes part only under the build tag e2e.
package storetest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/store"
)

// startPostgres is set under the build tag e2e.
var startPostgres func(testing.TB) (url string)

// EachURL runs test once for each kind of database. The URL is what --db takes:
// empty for SQLite, or that of a new and empty PostgreSQL server.
func EachURL(t *testing.T, test func(t *testing.T, url string)) {
	t.Helper()
	t.Run("sqlite", func(t *testing.T) { test(t, "") })
	if startPostgres != nil {
		t.Run("postgres", func(t *testing.T) { test(t, startPostgres(t)) })
	}
}

// Each runs test on a new database of each kind.
func Each(t *testing.T, test func(t *testing.T, db *store.DB)) {
	t.Helper()
	EachURL(t, func(t *testing.T, url string) { test(t, Open(t, t.TempDir(), url)) })
}

// Open is store.Open for the length of a test.
func Open(t testing.TB, dir, url string) *store.DB {
	t.Helper()
	db, err := store.Open(t.Context(), dir, url)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return db
}
