package books

import (
	"context"
	"database/sql"
	"maps"
	"slices"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

// UsageSum is some of a customer's usage.
type UsageSum struct {
	// Group is a key's id, an item, or a day such as 2027-01-31. Reported usage has no key.
	Group    string
	Requests int64
	// Amount is what the customer was charged, and Short what they could not pay.
	Amount, Short uint256.Int
}

func (s *UsageSum) add(other UsageSum) {
	s.Requests += other.Requests
	s.Amount.Add(&s.Amount, &other.Amount)
	s.Short.Add(&s.Short, &other.Short)
}

// UsageReport sums the same usage in each way. The lists are in order of Group.
type UsageReport struct {
	ByKey, ByItem, ByDay []UsageSum
	Total                UsageSum
}

// Usage sums a customer's usage with since <= time < until. Usage is stored by the
// quarter hour, and a quarter's counts at the time of its last request.
func (v *View) Usage(ctx context.Context, denom, address string, since, until time.Time, zone *time.Location) (r UsageReport, err error) {
	byKey, byItem, byDay := usageGroups{}, usageGroups{}, usageGroups{}
	err = v.eachUsage(ctx, denom, address, since.Unix()-rules.QuarterHour, until.Unix()+1, func(u usageRow) {
		if u.lastAt < At(since) || u.lastAt >= At(until) {
			return
		}
		r.Total.add(u.UsageSum)
		byKey.add(u.key, u.UsageSum)
		byItem.add(u.item, u.UsageSum)
		byDay.add(time.Unix(0, u.lastAt).In(zone).Format(time.DateOnly), u.UsageSum)
	})
	r.ByKey, r.ByItem, r.ByDay = byKey.sorted(), byItem.sorted(), byDay.sorted()
	return r, err
}

type usageGroups map[string]*UsageSum

func (g usageGroups) add(group string, usage UsageSum) {
	if g[group] == nil {
		g[group] = &UsageSum{Group: group}
	}
	g[group].add(usage)
}

func (g usageGroups) sorted() (sums []UsageSum) {
	for _, group := range slices.Sorted(maps.Keys(g)) {
		sums = append(sums, *g[group])
	}
	return sums
}

type usageRow struct {
	UsageSum
	key, item string
	lastAt    int64
}

// eachUsage visits the rows of the quarter hours that begin at since <= time < until, in Unix seconds.
func (v *View) eachUsage(ctx context.Context, denom, address string, since, until int64, visit func(usageRow)) error {
	return store.Each(ctx, v.tx, func(row *sql.Rows) error {
		var u usageRow
		err := row.Scan(&u.key, &u.item, &u.lastAt, &u.Requests, &u.Amount, &u.Short)
		visit(u)
		return err
	}, `SELECT key_id, item, last_at, requests, amount, short FROM usage WHERE denom = $1 AND address = $2 AND slot >= $3 AND slot < $4`,
		denom, address, since, until)
}

// Since is what happened to a customer's records after a time.
type Since struct {
	// Lapsed is what lapsed on the chain, and Rolled what a plan granted again of that.
	Lapsed, Rolled rules.Units
	// Gained is what they have had since, at its present expiries.
	Gained rules.Units
}

// Since says which units usage of an earlier time may take.
func (v *View) Since(ctx context.Context, denom, address string, at time.Time) (s Since, err error) {
	const ofAccount = ` WHERE account = (SELECT id FROM accounts WHERE denom = $1 AND address = $2) AND at >= $3`
	var moving uint256.Int
	err = store.Visit(ctx, v.tx, scanEntry, func(e Entry) error {
		records := rules.Units(e.Records)
		switch {
		case e.Kind == Expiry:
			s.Lapsed = s.Lapsed.Plus(rules.UnitsAt(e.Amount, e.Time().Unix()))
		case e.Kind.Gains() && e.At > At(at):
			s.Gained = s.Gained.Plus(records)
		case e.Kind == ExtendedFrom:
			moving = s.Gained.Common(records).Sum()
			s.Gained = s.Gained.Minus(records)
		case e.Kind == ExtendedTo:
			s.Gained = s.Gained.Plus(rules.UnitsAt(moving, records.FirstExpiry()))
		}
		return nil
	}, selectEntries+ofAccount+` AND kind <> 'debit' UNION ALL SELECT `+moveAsEntry+` FROM moves`+ofAccount+` ORDER BY 1, 2`,
		denom, address, At(at))
	if err != nil || len(s.Lapsed) == 0 {
		return s, err
	}
	err = store.Visit(ctx, v.tx, scanUnits, func(units rules.Units) error {
		s.Rolled = s.Rolled.Plus(units)
		return nil
	}, `SELECT amount, rolled_from FROM grants WHERE address = $1 AND rolled_from > $2
		AND denom = $3 AND state <> 'missed'`, address, max(at.Unix(), 0), denom)
	return s, err
}

func scanUnits(row *sql.Rows) (rules.Units, error) {
	var amount uint256.Int
	var expiry int64
	err := row.Scan(&amount, &expiry)
	return rules.UnitsAt(amount, expiry), err
}
