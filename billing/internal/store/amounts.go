package store

import (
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
