// Package store opens the billing service's database: embedded SQLite, which
// the processes of one machine can share, or PostgreSQL.
//
// One set of queries serves both. They number their parameters ($1), and keep to
// TEXT, BIGINT and BOOLEAN columns, ON CONFLICT and RETURNING. Times are Unix
// seconds. Amounts are decimal TEXT, since they may not fit in 64 bits.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"sync"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/rogpeppe/go-internal/lockedfile"
)

const maxConnections = 16

// DB is a database whose schema is up to date.
type DB struct {
	*sql.DB
	postgres bool
	// turn is held by the one writer of SQLite, whose rivals would otherwise sleep and poll.
	turn       chan struct{}
	statements sync.Map
}

// Querier is a DB or a transaction.
type Querier interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

// Open connects to PostgreSQL at postgresURL or, if that is empty, to the SQLite
// file in dir. It creates or migrates the schema, and any number of processes
// may do so at once.
func Open(ctx context.Context, dir, postgresURL string) (*DB, error) {
	if postgresURL != "" {
		return openPostgres(ctx, postgresURL)
	}
	return openSQLite(ctx, dir)
}

func openPostgres(ctx context.Context, postgresURL string) (*DB, error) {
	config, err := pgx.ParseConfig(postgresURL)
	if err != nil {
		// The parser's own message quotes the URL, which may hold a password.
		return nil, errors.New("the database URL is not like postgres://USER:PASSWORD@HOST:PORT/NAME")
	}
	db := newDB(stdlib.OpenDB(*config), true)
	// The transaction only holds the lock, while other connections migrate.
	err = db.Write(ctx, "migrate", func(tx *sql.Tx) error {
		if _, err := tx.ExecContext(ctx, `SET LOCAL idle_in_transaction_session_timeout = 0`); err != nil {
			return err
		}
		if err := db.migrate(ctx); err != nil {
			return err
		}
		_, err := tx.ExecContext(ctx, defineAddUnits)
		return err
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("opening PostgreSQL: %w", err), db.Close())
	}
	return db, nil
}

func openSQLite(ctx context.Context, dir string) (*DB, error) {
	path, err := filepath.Abs(filepath.Join(dir, "billing.db"))
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	// Neither the switch to WAL nor a run of migrations waits for a rival by itself.
	unlock, err := lockedfile.MutexAt(path + "-migrate").Lock()
	if err != nil {
		return nil, err
	}
	defer unlock()

	source := url.URL{Scheme: "file", Path: filepath.ToSlash(path), RawQuery: url.Values{
		"_txlock": {"immediate"},
		"_pragma": {"busy_timeout(60000)", "journal_mode(wal)", "synchronous(full)", "foreign_keys(on)"},
	}.Encode()}
	pool, err := sql.Open("sqlite", source.String())
	if err != nil {
		return nil, err
	}
	db := newDB(pool, false)
	if err := db.migrate(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("opening %s: %w", path, err), db.Close())
	}
	return db, nil
}

func newDB(pool *sql.DB, postgres bool) *DB {
	pool.SetMaxOpenConns(maxConnections)
	pool.SetMaxIdleConns(maxConnections)
	return &DB{DB: pool, postgres: postgres, turn: make(chan struct{}, 1)}
}

// Write runs work in a transaction, and commits unless it fails. Transactions
// that name the same lock run one at a time across all processes, and each sees
// what the last one wrote. SQLite has one lock for all names, so keep work short.
func (db *DB) Write(ctx context.Context, lock string, work func(*sql.Tx) error) error {
	return db.WriteRows(ctx, func(tx *sql.Tx) error {
		if db.postgres {
			const takeLock = `SELECT pg_advisory_xact_lock(hashtextextended($1, 0))`
			if _, err := tx.ExecContext(ctx, takeLock, "ephemeral-billing/"+lock); err != nil {
				return err
			}
		}
		return work(tx)
	})
}

// WriteRows is Write for work that locks only the rows that it reads with ForUpdate.
func (db *DB) WriteRows(ctx context.Context, work func(*sql.Tx) error) error {
	if !db.postgres {
		select {
		case db.turn <- struct{}{}:
			defer func() { <-db.turn }()
		case <-ctx.Done():
			return ctx.Err()
		}
		return db.transact(ctx, nil, work)
	}
	return db.transact(ctx, nil, func(tx *sql.Tx) error {
		// A replica that loses power would otherwise keep its locks until TCP noticed, hours later.
		if _, err := tx.ExecContext(ctx, `SET LOCAL idle_in_transaction_session_timeout = '20s'`); err != nil {
			return err
		}
		return work(tx)
	})
}

// ForUpdate ends a SELECT whose rows stay locked until the transaction's end.
func (db *DB) ForUpdate() string {
	if db.postgres {
		return " FOR UPDATE"
	}
	return ""
}

// Read runs work on one snapshot of the database, and blocks no writer.
func (db *DB) Read(ctx context.Context, work func(*sql.Tx) error) error {
	return db.transact(ctx, &sql.TxOptions{ReadOnly: true, Isolation: sql.LevelRepeatableRead}, work)
}

func (db *DB) transact(ctx context.Context, options *sql.TxOptions, work func(*sql.Tx) error) error {
	tx, err := db.BeginTx(ctx, options)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // After a commit it does nothing.
	if err := work(tx); err != nil {
		return err
	}
	return tx.Commit()
}

// ScanOne reads a row of one column.
func ScanOne[T any](row *sql.Rows) (value T, err error) {
	err = row.Scan(&value)
	return value, err
}

// Each runs a query and visits its rows, of which there may be more than should be in memory at once.
func Each(ctx context.Context, q Querier, visit func(*sql.Rows) error, query string, args ...any) error {
	rows, err := q.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }() // Err reports a failure to read.
	for rows.Next() {
		if err := visit(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// Visit is Each for rows that scan reads.
func Visit[T any](ctx context.Context, q Querier, scan func(*sql.Rows) (T, error), visit func(T) error, query string, args ...any) error {
	return Each(ctx, q, func(row *sql.Rows) error {
		one, err := scan(row)
		if err != nil {
			return err
		}
		return visit(one)
	}, query, args...)
}

// Select runs a query and returns what scan makes of each row.
func Select[T any](ctx context.Context, q Querier, scan func(*sql.Rows) (T, error), query string, args ...any) (all []T, _ error) {
	err := Visit(ctx, q, scan, func(one T) error {
		all = append(all, one)
		return nil
	}, query, args...)
	if err != nil {
		return nil, err
	}
	return all, nil
}
