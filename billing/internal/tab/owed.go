package tab

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

// OwedAt gives the usage that a reader of the chain up to a block has not seen
// debited: what is on the tabs, and what later debits burned. It is for one
// address, or for all if that is empty.
func OwedAt(ctx context.Context, q store.Querier, denom, address string, height int64, at time.Time) (map[string]rules.Units, error) {
	owed := map[string]rules.Units{}
	err := eachOwing(ctx, q, denom, address, func(holder string, t *rules.Tab) { owed[holder] = t.Owed })
	if err != nil {
		return nil, err
	}
	err = store.Visit(ctx, q, store.ScanOne[[]byte], func(text []byte) error {
		var burned burns
		err := json.Unmarshal(text, &burned)
		for holder, units := range burned {
			if address == "" || holder == address {
				owed[holder] = owed[holder].Plus(units)
			}
		}
		return err
	}, `SELECT burned FROM debits WHERE denom = $1 AND height > $2 AND at >= $3`, denom, height, at.Unix())
	return owed, err
}

// PendingDebit gives the reference of the debit under way, its units for one
// address or for all, and a time before its block. They are still on the tabs.
func PendingDebit(
	ctx context.Context, q store.Querier, denom, address string,
) (reference string, units map[string]rules.Units, since time.Time, err error) {
	s, err := readSettling(ctx, q, denom, "")
	if errors.Is(err, sql.ErrNoRows) {
		return "", nil, since, nil
	}
	if err != nil || s.pending == nil {
		return "", nil, since, err
	}
	units = map[string]rules.Units{}
	err = eachOwing(ctx, q, denom, address, func(holder string, t *rules.Tab) {
		if t.Debit != nil {
			units[holder] = t.Debit.Units
		}
	})
	// The clock that planned it may be ahead of the chain's.
	return debitReference(s.id, s.pending.Number), units, time.Unix(s.pending.PlannedAt, 0).Add(-time.Hour), err
}

func eachOwing(ctx context.Context, q store.Querier, denom, address string, visit func(string, *rules.Tab)) error {
	query, args := `SELECT address, state FROM tabs WHERE denom = $1 AND owed <> '0' AND `, []any{denom}
	if address == "" {
		query += `due_at IS NOT NULL`
	} else {
		query, args = query+`address = $2`, append(args, address)
	}
	return store.Each(ctx, q, func(row *sql.Rows) error {
		var holder, state string
		if err := row.Scan(&holder, &state); err != nil {
			return err
		}
		t, err := decode(state)
		visit(holder, t)
		return err
	}, query, args...)
}

// knowsLastDebit reports whether the database has the last of a customer's debits that the books have read from the chain.
func knowsLastDebit(ctx context.Context, q store.Querier, denom, address string) (bool, error) {
	s, err := readSettling(ctx, q, denom, "")
	if err != nil {
		return false, err
	}
	if s.pending != nil {
		s.landed++
	}
	last, err := store.Select(ctx, q, store.ScanOne[string], `SELECT reference FROM entries
		WHERE account = (SELECT id FROM accounts WHERE denom = $1 AND address = $2) AND kind = 'debit'
		ORDER BY at DESC, number DESC LIMIT 1`, denom, address)
	if err != nil || len(last) == 0 {
		return err == nil, err
	}
	number, notOurs := strconv.ParseInt(strings.TrimPrefix(last[0], holdPrefix(s.id)), 10, 64)
	return notOurs != nil || number <= s.landed, nil //nolint:nilerr // Any burner can write such a reference.
}
