package tab

import (
	"context"
	"database/sql"
	"errors"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// saveEffects writes the rows that outlast a tab: usage, what keys have spent, and covers.
func (e *editor) saveEffects(address string, effects rules.Effects) error {
	for _, charged := range effects.Charged {
		if err := e.saveUsage(address, charged); err != nil {
			return err
		}
	}
	for _, record := range effects.Covered {
		_, err := e.ExecContext(e.ctx, `INSERT INTO covers VALUES ($1, $2, $3, $4)
			ON CONFLICT (denom, address, expiry) DO UPDATE SET amount = add_units(covers.amount, excluded.amount)`,
			e.denom, address, record.Expiry, record.Amount.Dec())
		if err != nil {
			return err
		}
	}
	for _, record := range effects.Short {
		if err := e.markShort(address, record); err != nil {
			return err
		}
	}
	e.settled.add(address, effects)
	return nil
}

// saveUsage adds to a row for each expiry. The first has the count of requests, and what was short.
func (e *editor) saveUsage(address string, c rules.Charged) error {
	records, requests, short := c.Units, c.Requests, c.Short
	if len(records) == 0 {
		records = rules.Units{{}}
	}
	slot := c.At.Unix() / rules.QuarterHour * rules.QuarterHour
	for _, record := range records {
		_, err := e.ExecContext(e.ctx, `INSERT INTO usage VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)
			ON CONFLICT (denom, address, slot, key_id, item, expiry) DO UPDATE SET
			last_at = CASE WHEN excluded.last_at > usage.last_at THEN excluded.last_at ELSE usage.last_at END,
			requests = usage.requests + excluded.requests,
			amount = add_units(usage.amount, excluded.amount), short = add_units(usage.short, excluded.short)`,
			e.denom, address, slot, c.Key, c.Item, record.Expiry, c.At.UnixNano(), requests, record.Amount.Dec(), short.Dec())
		if err != nil {
			return err
		}
		requests, short = 0, uint256.Int{}
	}
	if err := e.noteIfBackdated(address, slot); err != nil {
		return err
	}
	if c.Key == "" {
		return nil
	}
	spent := c.Units.Sum()
	_, err := e.ExecContext(e.ctx, `UPDATE api_keys SET spent = add_units(spent, $2),
		used_at = CASE WHEN used_at < $3 THEN $3 ELSE used_at END WHERE id = $1`, c.Key, spent.Dec(), c.At.Unix())
	return err
}

// noteIfBackdated tells whoever keeps the sums of past days that one of them may have changed.
func (e *editor) noteIfBackdated(address string, slot int64) error {
	if slot >= e.now-2*rules.QuarterHour {
		return nil
	}
	_, err := e.ExecContext(e.ctx, `INSERT INTO backdated_usage VALUES ($1, $2, 1)
		ON CONFLICT (denom, address) DO UPDATE SET changes = backdated_usage.changes + 1`, e.denom, address)
	return err
}

// markShort turns the customer's latest usage into a shortfall. It prefers rows of
// the record's expiry, of which there are none if the debt followed an extension.
func (e *editor) markShort(address string, record bucket.Record) error {
	for !record.Amount.IsZero() {
		var slot, expiry int64
		var key, item string
		var amount uint256.Int
		err := e.QueryRowContext(e.ctx, `SELECT slot, key_id, item, expiry, amount FROM usage
			WHERE denom = $1 AND address = $2 AND amount <> '0' ORDER BY expiry = $3 DESC, last_at DESC LIMIT 1`,
			e.denom, address, record.Expiry).Scan(&slot, &key, &item, &expiry, &amount)
		if errors.Is(err, sql.ErrNoRows) {
			return nil
		}
		if err != nil {
			return err
		}
		short := rules.Least(amount, record.Amount)
		amount, record.Amount = rules.Minus(amount, short), rules.Minus(record.Amount, short)
		_, err = e.ExecContext(e.ctx, `UPDATE usage SET amount = $7, short = add_units(short, $8)
			WHERE denom = $1 AND address = $2 AND slot = $3 AND key_id = $4 AND item = $5 AND expiry = $6`,
			e.denom, address, slot, key, item, expiry, amount.Dec(), short.Dec())
		if err != nil {
			return err
		}
		if err := e.noteIfBackdated(address, slot); err != nil {
			return err
		}
	}
	return nil
}

// limits gives what each of a customer's keys that has a limit may still spend.
// The lock on the tab guards it.
func (e *editor) limits(address string) (rules.Limits, error) {
	limits := rules.Limits{}
	err := store.Each(e.ctx, e, func(row *sql.Rows) error {
		var id string
		var limit, spent uint256.Int
		err := row.Scan(&id, &limit, &spent)
		limits[id] = rules.Minus(limit, spent)
		return err
	}, `SELECT id, spend_limit, spent FROM api_keys WHERE address = $1 AND denom = $2 AND spend_limit <> ''`, address, e.denom)
	return limits, err
}

// Covers gives a customer's usage that was set against units which lapsed after a time.
func Covers(ctx context.Context, q store.Querier, denom, address string, after int64) (rules.Units, error) {
	return store.Select(ctx, q, func(row *sql.Rows) (record bucket.Record, err error) {
		err = row.Scan(&record.Expiry, &record.Amount)
		return record, err
	}, `SELECT expiry, amount FROM covers WHERE denom = $1 AND address = $2 AND expiry > $3 ORDER BY expiry`, denom, address, after)
}
