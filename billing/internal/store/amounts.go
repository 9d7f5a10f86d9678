package store

import (
	"context"
	"database/sql/driver"
	"errors"

	"github.com/holiman/uint256"
	"modernc.org/sqlite"
)

// Both databases have add_units(a, b), which adds two amounts in decimal TEXT.
const defineAddUnits = `CREATE OR REPLACE FUNCTION add_units(TEXT, TEXT) RETURNS TEXT
	LANGUAGE SQL IMMUTABLE AS 'SELECT ($1::NUMERIC + $2::NUMERIC)::TEXT'`

func init() { sqlite.MustRegisterDeterministicScalarFunction("add_units", 2, addUnits) }

func addUnits(_ *sqlite.FunctionContext, args []driver.Value) (driver.Value, error) {
	var a, b uint256.Int
	err := errors.Join(a.Scan(args[0]), b.Scan(args[1]))
	return a.Add(&a, &b).Dec(), err
}

// Sum adds up the amounts that a query of one column gives.
func Sum(ctx context.Context, q Querier, query string, args ...any) (sum uint256.Int, err error) {
	err = Visit(ctx, q, ScanOne[uint256.Int], func(amount uint256.Int) error {
		sum.Add(&sum, &amount)
		return nil
	}, query, args...)
	return sum, err
}
