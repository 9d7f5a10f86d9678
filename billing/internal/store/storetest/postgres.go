//go:build e2e

package storetest

import (
	"testing"

	"github.com/timebucket/ephemeral/internal/testkit/postgres"
)

func init() { startPostgres = Postgres }

// Postgres runs a new server on loopback until the test ends, and returns its URL.
func Postgres(t testing.TB) string {
	t.Helper()
	return postgres.Start(t)
}
