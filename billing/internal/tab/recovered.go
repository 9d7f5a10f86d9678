package api

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

// recovered is a row of usage that a restored database knows only by its debit.
type recovered struct {
	slot, expiry int64
	amount       uint256.Int
}

// selectRecovered gives the rows of the debits that could have paid for usage of a time. A
// debit's time is its block's, which can be a little earlier than the usage in it.
func (s *service) selectRecovered(ctx context.Context, q store.Querier, c customer, at time.Time) ([]recovered, error) {
	const blockLag = 10 * time.Second
	earliest := at.Add(-blockLag)
	return store.Select(ctx, q, func(row *sql.Rows) (r recovered, err error) {
		err = row.Scan(&r.slot, &r.expiry, &r.amount)
		return r, err
	}, `SELECT slot, expiry, amount FROM usage WHERE denom = $1 AND address = $2 AND slot > $3 AND key_id = '' AND item = $4
		AND last_at >= $5 AND amount <> '0' ORDER BY slot, expiry`,
		s.Denom, c.address, earliest.Unix()-rules.QuarterHour, tab.RecoveredItem, earliest.UnixNano())
}

// recoveredSince is how much of some usage those debits could have paid.
func (s *service) recoveredSince(ctx context.Context, c customer, at time.Time, amount uint256.Int) (sum uint256.Int, err error) {
	rows, err := s.selectRecovered(ctx, s.DB, c, at)
	for _, row := range rows {
		sum.Add(&sum, &row.amount)
	}
	return rules.Least(sum, amount), err
}

// claimRecovered gives an amount of those rows its real item. The lock on the customer's tab guards them.
func (s *service) claimRecovered(ctx context.Context, q store.Querier, c customer, at time.Time, item string, amount uint256.Int) error {
	rows, err := s.selectRecovered(ctx, q, c, at)
	if err != nil {
		return err
	}
	const ofRow = ` WHERE denom = $1 AND address = $2 AND slot = $3 AND key_id = '' AND item = $4 AND expiry = $5`
	for i := 0; i < len(rows) && !amount.IsZero(); i++ {
		row := rows[i]
		part := rules.Least(row.amount, amount)
		left := rules.Minus(row.amount, part)
		amount.Sub(&amount, &part)
		_, err := q.ExecContext(ctx, `INSERT INTO usage
			SELECT denom, address, slot, key_id, $6, expiry, last_at, 0, $7, '0' FROM usage`+ofRow+`
			ON CONFLICT (denom, address, slot, key_id, item, expiry) DO UPDATE SET amount = add_units(usage.amount, excluded.amount)`,
			s.Denom, c.address, row.slot, tab.RecoveredItem, row.expiry, item, part.Dec())
		if err != nil {
			return err
		}
		_, err = q.ExecContext(ctx, `UPDATE usage SET amount = $6`+ofRow,
			s.Denom, c.address, row.slot, tab.RecoveredItem, row.expiry, left.Dec())
		if err != nil {
			return err
		}
	}
	if !amount.IsZero() {
		return errors.New("another call has just claimed the customer's recovered usage")
	}
	return nil
}
