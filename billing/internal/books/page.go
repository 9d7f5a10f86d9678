package books

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/internal/input/parse"
)

// Mark is a place in a history, and the balance there. The zero Mark is the present.
type Mark struct {
	Position
	Balance uint256.Int
}

// String gives a text for a link, which ParseMark reads.
func (m Mark) String() string { return fmt.Sprintf("%d_%d_%s", m.At, m.Number, m.Balance.Dec()) }

// ParseMark reads what String gave. The empty text is the present.
func ParseMark(text string) (m Mark, err error) {
	if text == "" {
		return m, nil
	}
	var balance string
	_, err = fmt.Sscanf(text, "%d_%d_%s", &m.At, &m.Number, &balance)
	if err != nil || m.Balance.SetFromDecimal(balance) != nil {
		return Mark{}, errors.New("that is not a place in a history")
	}
	return m, nil
}

func (p Position) compare(other Position) int {
	return cmp.Or(cmp.Compare(p.At, other.At), cmp.Compare(p.Number, other.Number))
}

// Page returns up to limit entries of a history before a mark, newest first, and
// the mark of the next page, which is zero after the last. Each day's usage in the
// zone is one entry, dated by its last request. It reads only the days that it returns.
func (v *View) Page(
	ctx context.Context, kept *Days, denom, address string, before Mark, zone *time.Location, limit int,
) ([]Entry, Mark, error) {
	account, err := v.Account(ctx, denom, address)
	if err != nil {
		return nil, Mark{}, err
	}
	if before == (Mark{}) {
		before = Mark{Position: End, Balance: account.Records.Sum()}
	}
	days, err := v.usageDays(ctx, kept, account, before.Position, zone, limit+1)
	if err != nil {
		return nil, Mark{}, err
	}
	var since int64
	if len(days) > limit {
		since = days[limit].At
	}
	entries, err := store.Select(ctx, v.tx, scanEntry, selectEntries+`WHERE account = $1 AND (at, number) < ($2, $3) AND at >= $4
		AND kind <> 'debit' ORDER BY at DESC, number DESC LIMIT $5`, account.id, before.At, before.Number, since, limit+1)
	if err != nil {
		return nil, Mark{}, err
	}
	entries = append(entries, days...)
	slices.SortFunc(entries, func(a, b Entry) int { return b.compare(a.Position) })
	isLast := len(entries) <= limit
	entries = entries[:min(len(entries), limit)]
	if err := v.lessenExpiries(ctx, account, entries); err != nil {
		return nil, Mark{}, err
	}
	for i := range entries {
		before.stepBack(&entries[i])
	}
	if isLast {
		before = Mark{}
	}
	return slices.DeleteFunc(entries, func(e Entry) bool { return e.Amount.IsZero() }), before, nil
}

// stepBack gives an entry the mark's balance, and moves the mark to before it.
func (m *Mark) stepBack(e *Entry) {
	m.Position, e.Balance = e.Position, m.Balance
	switch {
	case e.Kind == Opening:
		e.Amount = e.Balance
	case e.Kind.Gains():
		m.Balance = rules.Minus(m.Balance, e.Amount)
	default:
		m.Balance = rules.Plus(m.Balance, e.Amount)
	}
}

func (v *View) lessenExpiries(ctx context.Context, a Account, entries []Entry) error {
	owed, err := v.owedBy(ctx, a.Denom, a.Address)
	if err != nil {
		return err
	}
	for i := range entries {
		e := &entries[i]
		if e.Kind != Expiry {
			continue
		}
		var covered uint256.Int
		expiry := e.Time().Unix()
		err := v.tx.QueryRowContext(ctx, `SELECT amount FROM covers WHERE denom = $1 AND address = $2 AND expiry = $3`,
			a.Denom, a.Address, expiry).Scan(&covered)
		if err != nil && !errors.Is(err, sql.ErrNoRows) {
			return err
		}
		e.Amount = rules.Minus(e.Amount, rules.Plus(covered, owed[a.Address].At(expiry)))
	}
	return nil
}

// usageDays returns an entry for each of the last days with usage before a position.
func (v *View) usageDays(ctx context.Context, kept *Days, a Account, before Position, zone *time.Location, limit int) ([]Entry, error) {
	read, err := v.dayReader(ctx, kept, a.Denom, a.Address)
	if err != nil {
		return nil, err
	}
	until := int64(math.MaxInt64)
	if before != End {
		_, until = dayAround(before.At/int64(time.Second), zone)
	}
	var days []Entry
	for len(days) < limit {
		var last sql.NullInt64
		err := v.tx.QueryRowContext(ctx, `SELECT MAX(slot) FROM usage WHERE denom = $1 AND address = $2 AND slot < $3 AND slot > $4`,
			a.Denom, a.Address, until, v.KnownSince.Unix()-rules.QuarterHour).Scan(&last)
		if err != nil || !last.Valid {
			return days, err
		}
		// The day before one with usage is likely to have some too, and to be kept.
		for at := last.Int64; len(days) < limit; at = until - 1 {
			start, end := dayAround(at, zone)
			day, err := read(start, end)
			if err != nil {
				return nil, err
			}
			until = min(start, at)
			if day.entry.At == 0 {
				break
			}
			if day.entry.compare(before) < 0 {
				days = append(days, day.entry)
			}
		}
	}
	return days, nil
}

// dayAround gives the midnights before and after a Unix time.
func dayAround(at int64, zone *time.Location) (start, end int64) {
	year, month, day := time.Unix(at, 0).In(zone).Date()
	return parse.Midnight(year, month, day, zone).Unix(), parse.Midnight(year, month, day+1, zone).Unix()
}
