package store

import (
	"context"
	"embed"
	"fmt"
	"io/fs"

	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/database"
)

//go:embed migrations/*.sql
var migrations embed.FS

// migrate applies the migrations that the database lacks, each in a transaction
// of its own. The caller keeps other processes from doing the same.
func (db *DB) migrate(ctx context.Context) error {
	files, err := fs.Sub(migrations, "migrations")
	if err != nil {
		return err
	}
	dialect := database.DialectSQLite3
	if db.postgres {
		dialect = database.DialectPostgres
	}
	// A table of our own lets the service share a database with other users of goose.
	versions, err := database.NewStore(dialect, "billing_migrations")
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider("", db.DB, files, goose.WithStore(versions), goose.WithDisableGlobalRegistry(true))
	if err != nil {
		return err
	}
	current, known, err := provider.GetVersions(ctx)
	if err != nil {
		return err
	}
	if current > known {
		return fmt.Errorf("the database has schema version %d and this build knows only %d: use a newer ephemeral-billing", current, known)
	}
	_, err = provider.Up(ctx)
	return err
}
