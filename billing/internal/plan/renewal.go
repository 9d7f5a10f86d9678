package plan

import (
	"context"
	"database/sql"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

// Lapse names one customer's units of one expiry.
type Lapse struct {
	Address string
	Expiry  int64
}

// Renewals say how much of what lapses is no loss, because a plan gives it again.
type Renewals struct {
	renewed map[Lapse]uint256.Int
	// undecided are the lapses that wait for their rollover.
	undecided map[Lapse]bool
	// sending is the end of the period whose grant may have landed, at an expiry that is not known yet.
	sending map[string]int64
}

// Loss takes what is renewed off the amount of a lapse. If it is not known, ask again later.
func (r Renewals) Loss(l Lapse, amount uint256.Int) (loss uint256.Int, known bool) {
	end, isSending := r.sending[l.Address]
	mayBeThatGrant := isSending && end <= l.Expiry
	return rules.Minus(amount, r.renewed[l]), !r.undecided[l] && !mayBeThatGrant
}

// ReadRenewals covers the expiries from after to now + within. Up to now, what is
// renewed is what rolled over. From then on it is what can roll over or, where the
// whole period is no longer than within and another follows, all of the grant.
func ReadRenewals(ctx context.Context, db *store.DB, denom string, after, now, within int64) (Renewals, error) {
	r := Renewals{renewed: map[Lapse]uint256.Int{}, undecided: map[Lapse]bool{}, sending: map[string]int64{}}
	return r, db.Read(ctx, func(tx *sql.Tx) error {
		if err := r.readGrants(ctx, tx, denom, after, now, within); err != nil {
			return err
		}
		err := store.Each(ctx, tx, func(row *sql.Rows) error {
			var l Lapse
			var amount uint256.Int
			err := row.Scan(&l.Address, &l.Expiry, &amount)
			r.renewed[l] = rules.Plus(r.renewed[l], amount)
			return err
		}, `SELECT address, rolled_from, amount FROM grants
			WHERE denom = $1 AND rolled_from > 0 AND rolled_from > $2 AND rolled_from <= $3 AND state <> 'missed'`, denom, after, now)
		if err != nil {
			return err
		}
		return store.Each(ctx, tx, func(row *sql.Rows) error {
			var l Lapse
			err := row.Scan(&l.Address, &l.Expiry)
			r.sending[l.Address] = l.Expiry
			return err
		}, `SELECT address, period_end FROM grants
			WHERE state = 'pending' AND ticket <> '' AND plan <> '' AND denom = $1 ORDER BY period_end DESC`, denom)
	})
}

func (r Renewals) readGrants(ctx context.Context, tx *sql.Tx, denom string, after, now, within int64) error {
	type planLapse struct {
		Lapse
		plan string
	}
	// A period's allowance and its rollover share one cap.
	rolling := map[planLapse]uint256.Int{}
	return store.Each(ctx, tx, func(row *sql.Rows) error {
		var l planLapse
		var amount, limit uint256.Int
		var length int64
		var awaitsRollover, active, changed bool
		if err := row.Scan(&l.plan, &l.Address, &l.Expiry, &amount, &limit, &length, &awaitsRollover, &active, &changed); err != nil {
			return err
		}
		switch {
		case l.Expiry <= now:
			r.undecided[l.Lapse] = r.undecided[l.Lapse] || awaitsRollover && active
		case length <= within && (active || changed):
			r.renewed[l.Lapse] = rules.Plus(r.renewed[l.Lapse], amount)
		case active:
			amount = rules.Least(amount, rules.Minus(limit, rolling[l]))
			rolling[l] = rules.Plus(rolling[l], amount)
			r.renewed[l.Lapse] = rules.Plus(r.renewed[l.Lapse], amount)
		}
		return nil
	}, `SELECT g.plan, g.address, expiry, g.amount, rollover_cap, period_end - period_start,
			awaits_expiry, due_at IS NOT NULL, moved_to <> ''
		FROM grants AS g JOIN plans AS p ON p.name = g.plan JOIN subscriptions AS s ON s.plan = g.plan AND s.address = g.address
		WHERE g.plan IS NOT NULL AND g.denom = $1 AND expiry > $2 AND expiry <= $3 AND state = 'landed'`, denom, after, now+within)
}
