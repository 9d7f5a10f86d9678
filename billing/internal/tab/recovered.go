package tab

import (
	"database/sql"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

// RecoveredItem names the usage that a restored database learns of from the chain.
const RecoveredItem = "recovered"

// blockLag is how much earlier a debit's time, which is its block's, can be than the usage in it.
const blockLag = 10 * time.Second

// recovered is part of a row of usage that a restored database knows only by its debit.
type recovered struct {
	slot, expiry int64
	amount, left uint256.Int
}

// findRecovered gives as much of a report as the debits that the database had lost could have paid.
func (e *editor) findRecovered(t *rules.Tab, r Report) (parts []recovered, sum uint256.Int, err error) {
	earliest := time.Unix(0, 0)
	if r.Dated {
		earliest = r.At.Add(-blockLag)
	}
	isNews := r.Dated && r.At.Unix() >= e.now-1
	if isNews || t.RecoveredThrough == 0 || t.RecoveredThrough < earliest.Unix() {
		return nil, sum, nil
	}
	err = store.Each(e.ctx, e, func(row *sql.Rows) error {
		var part recovered
		if err := row.Scan(&part.slot, &part.expiry, &part.left); err != nil {
			return err
		}
		part.amount = rules.Least(part.left, rules.Minus(r.Amount, sum))
		part.left = rules.Minus(part.left, part.amount)
		if !part.amount.IsZero() {
			parts, sum = append(parts, part), rules.Plus(sum, part.amount)
		}
		return nil
	}, `SELECT slot, expiry, amount FROM usage WHERE denom = $1 AND address = $2 AND slot > $3 AND slot <= $4 AND key_id = ''
		AND item = $5 AND last_at >= $6 ORDER BY slot, expiry`,
		e.denom, r.Address, earliest.Unix()-rules.QuarterHour, t.RecoveredThrough, RecoveredItem, earliest.UnixNano())
	return parts, sum, err
}

// claimRecovered gives those parts the report's own item.
func (e *editor) claimRecovered(r Report, parts []recovered) error {
	const ofRow = ` WHERE denom = $1 AND address = $2 AND slot = $3 AND key_id = '' AND item = $4 AND expiry = $5`
	for _, part := range parts {
		_, err := e.ExecContext(e.ctx, `INSERT INTO usage
			SELECT denom, address, slot, key_id, $6, expiry, last_at, 0, $7, '0' FROM usage`+ofRow+`
			ON CONFLICT (denom, address, slot, key_id, item, expiry) DO UPDATE SET amount = add_units(usage.amount, excluded.amount)`,
			e.denom, r.Address, part.slot, RecoveredItem, part.expiry, r.Item, part.amount.Dec())
		if err != nil {
			return err
		}
		_, err = e.ExecContext(e.ctx, `UPDATE usage SET amount = $6`+ofRow,
			e.denom, r.Address, part.slot, RecoveredItem, part.expiry, part.left.Dec())
		if err != nil {
			return err
		}
		if err := e.noteIfBackdated(r.Address, part.slot); err != nil {
			return err
		}
	}
	return nil
}
