package store

import (
	"context"
	"database/sql"
)

// Prepared is a transaction for work that repeats the same few queries. SQLite
// then parses each once for a connection, as PostgreSQL's driver does by itself.
// A query must not be run again while its rows are being read.
func (db *DB) Prepared(tx *sql.Tx) Querier {
	if db.postgres {
		return tx
	}
	return preparedTx{db: db, tx: tx, statements: map[string]*sql.Stmt{}}
}

// preparedTx leaves cancelling to the transaction, since the driver would start a goroutine for each statement.
type preparedTx struct {
	db         *DB
	tx         *sql.Tx
	statements map[string]*sql.Stmt // The transaction's end closes them.
}

func (p preparedTx) statement(ctx context.Context, query string) (*sql.Stmt, error) {
	if statement := p.statements[query]; statement != nil {
		return statement, nil
	}
	shared, known := p.db.statements.Load(query)
	if !known {
		fresh, err := p.db.PrepareContext(ctx, query)
		if err != nil {
			return nil, err
		}
		shared = fresh
		p.db.statements.Store(query, fresh) // Only the one writer gets here.
	}
	p.statements[query] = p.tx.StmtContext(ctx, shared.(*sql.Stmt))
	return p.statements[query], nil
}

func (p preparedTx) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	statement, err := p.statement(ctx, query)
	if err != nil {
		return nil, err
	}
	return statement.ExecContext(context.WithoutCancel(ctx), args...)
}

func (p preparedTx) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	statement, err := p.statement(ctx, query)
	if err != nil {
		return nil, err
	}
	return statement.QueryContext(context.WithoutCancel(ctx), args...)
}

func (p preparedTx) QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row {
	statement, err := p.statement(ctx, query)
	if err != nil {
		return p.tx.QueryRowContext(ctx, query, args...) // Only this can make a Row with an error.
	}
	return statement.QueryRowContext(context.WithoutCancel(ctx), args...)
}
