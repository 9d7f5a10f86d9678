package cli

import (
	"cmp"
	"context"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/timebucket/ephemeral/billing/internal/store"
)

// env is the flags that every command takes, and opens what they name.
type env struct{ home, db, node, keyringBackend string }

// dir is where the service keeps its own files.
func (e *env) dir() string { return filepath.Join(e.home, "billing") }

// openStore returns the migrated database, which the caller closes.
func (e *env) openStore(ctx context.Context) (*store.DB, error) {
	return store.Open(ctx, e.dir(), cmp.Or(e.db, os.Getenv("EPHEMERAL_BILLING_DB")))
}

// logger writes JSON lines to stderr, for the commands that keep running.
func (e *env) logger() *slog.Logger { return slog.New(slog.NewJSONHandler(os.Stderr, nil)) }
