package store

import (
	"context"
	"database/sql"
	"errors"
)

// RememberCustomer records the text of the id: customer whose address this is.
// The chain never learns it, so only this table leads back from the address.
func RememberCustomer(ctx context.Context, q Querier, address, id string) error {
	_, err := q.ExecContext(ctx, `INSERT INTO customers (address, id) VALUES ($1, $2) ON CONFLICT DO NOTHING`, address, id)
	return err
}

// CustomerID returns the text remembered for an address, or "" if there is none.
func CustomerID(ctx context.Context, q Querier, address string) (id string, err error) {
	err = q.QueryRowContext(ctx, `SELECT id FROM customers WHERE address = $1`, address).Scan(&id)
	if errors.Is(err, sql.ErrNoRows) {
		return "", nil
	}
	return id, err
}
