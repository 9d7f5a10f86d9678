package plan

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"strings"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// fixRollovers makes a grant of what subscribers left unused, for each grant that
// the books show to have lapsed with no hold still open on it.
func fixRollovers(ctx context.Context, db *store.DB, now int64) error {
	for last := (Grant{}); ; {
		var lapsed []Grant
		lapses := map[string]books.Lapse{}
		err := books.Read(ctx, db, func(v *books.View) (err error) {
			lapsed, err = store.Select(ctx, db, scanGrant, selectGrants+`WHERE awaits_expiry AND state = 'landed' AND expiry <= $1
				AND (expiry, reference) > ($2, $3) ORDER BY expiry, reference LIMIT $4`, v.Time.Unix(), last.Expiry, last.Reference, page)
			if err != nil {
				return err
			}
			for _, g := range lapsed {
				lapse, err := v.LapsedOnChain(ctx, g.Denom, g.Address, g.Expiry)
				if err != nil && !errors.Is(err, books.ErrUnknown) {
					return err
				}
				// What lapsed before the books began will never be known, and carries nothing over.
				if lapse.Settled || err != nil {
					lapses[g.Reference] = lapse
				}
			}
			return nil
		})
		if errors.Is(err, books.ErrNotStarted) {
			return nil
		}
		if err == nil && len(lapses) > 0 {
			// Tabs are locked in order of address.
			byAddress := slices.Clone(lapsed)
			slices.SortStableFunc(byAddress, func(a, b Grant) int { return strings.Compare(a.Address, b.Address) })
			err = db.Write(ctx, lock, func(tx *sql.Tx) error {
				for _, g := range byAddress {
					if lapse, settled := lapses[g.Reference]; settled {
						if err := rollOverUnused(ctx, db, tx, g, lapse.Amount, now); err != nil {
							return err
						}
					}
				}
				return nil
			})
		}
		if err != nil || len(lapsed) < page {
			return err
		}
		last = lapsed[len(lapsed)-1]
	}
}

// rollOverUnused takes the customer's usage off what the chain counts as expired.
// It does nothing until their leases have drained.
func rollOverUnused(ctx context.Context, db *store.DB, tx *sql.Tx, g Grant, expired uint256.Int, now int64) error {
	lapsed := bucket.Record{Amount: expired, Expiry: g.Expiry}
	return tab.RollOver(ctx, db, tx, g.Denom, g.Address, lapsed, now, func(unused uint256.Int) (uint256.Int, error) {
		return rollOver(ctx, tx, g, unused, now)
	})
}

// rollOver deals with all of a subscription's grants that lapsed with g. What
// they left goes to the period in which they lapsed, unless that is over.
func rollOver(ctx context.Context, tx *sql.Tx, g Grant, unused uint256.Int, now int64) (carried uint256.Int, err error) {
	// A grant that is not known to have landed may be part of the same record.
	var unsure bool
	err = tx.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM grants
		WHERE plan = $1 AND address = $2 AND period_end BETWEEN $3 AND $4 AND state = 'pending')`,
		g.Plan, g.Address, g.End, g.Expiry).Scan(&unsure)
	if err != nil || unsure {
		return carried, err
	}
	granted, err := store.Sum(ctx, tx, `UPDATE grants SET awaits_expiry = FALSE
		WHERE plan = $1 AND address = $2 AND expiry = $3 AND awaits_expiry RETURNING amount`, g.Plan, g.Address, g.Expiry)
	if err != nil || granted.IsZero() {
		return carried, err
	}
	p, err := Get(ctx, tx, g.Plan)
	if err != nil {
		return carried, err
	}
	s, _, err := Find(ctx, tx, g.Plan, g.Address)
	if err != nil || !s.Active {
		return carried, err
	}
	next := Grant{Address: g.Address, RolledFrom: g.Expiry}
	next.Start, next.End = periods{p.Every, s.Anchor}.around(g.Expiry)
	if next.End <= max(now, s.StartsAt) {
		return carried, nil
	}
	// One record can hold several plans' grants, and several records can lapse in one period.
	claimed, err := store.Sum(ctx, tx, `SELECT amount FROM grants WHERE address = $1 AND rolled_from = $2 AND denom = $3`,
		g.Address, g.Expiry, g.Denom)
	if err != nil {
		return carried, err
	}
	received, err := store.Sum(ctx, tx,
		`SELECT amount FROM grants WHERE plan = $1 AND address = $2 AND period_end = $3 AND rolled_from > 0`,
		g.Plan, g.Address, next.End)
	if err != nil {
		return carried, err
	}
	next.Amount = rules.Least(granted, rules.Least(rules.Minus(unused, claimed), rules.Minus(p.RolloverCap, received)))
	if next.Amount.IsZero() {
		return carried, nil
	}
	return next.Amount, next.fix(ctx, tx, p)
}
