package plan

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"fmt"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/grant"
	"github.com/timebucket/ephemeral/billing/internal/store"
)

// page bounds the rows that one query or transaction handles.
const page = 200

// Grant is one mint: a period's allowance, or a rollover into the period.
type Grant struct {
	Reference, Plan, Address, Denom string
	Amount                          uint256.Int
	Start, End                      int64
	// RolledFrom is the expiry whose unused units it carries over, or zero for an allowance.
	RolledFrom int64
	State      grant.State
	// Expiry is what the chain gave it, once it has landed.
	Expiry int64
	TxHash string
	// Problem is why the last try failed.
	Problem string
}

// fix writes a grant's row, unless it has one. The reference follows from what
// the grant is for, so the chain also refuses a repeat by a database that was
// restored from a recent backup.
func (g Grant) fix(ctx context.Context, tx *sql.Tx, p Plan) error {
	digest := sha256.Sum256(fmt.Appendf(nil, "%s %s %d %d", p.Name, g.Address, g.End, g.RolledFrom))
	terms := grant.Terms{Denom: p.Denom, Address: g.Address, Amount: g.Amount, Lifetime: grant.Lifetime{End: g.End},
		Plan: p.Name, Start: g.Start, RolledFrom: g.RolledFrom}
	terms.Name, terms.Label = fmt.Sprintf("%s%s:%d", grant.PlanPrefix, p.Name, g.End), p.Name+" allowance"
	if g.RolledFrom != 0 {
		terms.Name, terms.Label = fmt.Sprintf("%s:%d", terms.Name, g.RolledFrom), p.Name+" rollover"
	}
	return grant.Fix(ctx, tx, fmt.Sprintf("plan-%x", digest[:16]), terms, !p.RolloverCap.IsZero())
}

// fixAllowances makes a grant for each subscription that is due. After downtime
// that is the grant of the present period: those that are over do not pile up.
func fixAllowances(ctx context.Context, db *store.DB, now int64) error {
	for {
		// Looking first keeps an idle runner from taking the lock.
		var anyDue bool
		err := db.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM subscriptions WHERE due_at <= $1)`, now).Scan(&anyDue)
		if err != nil || !anyDue {
			return err
		}
		err = db.Write(ctx, lock, func(tx *sql.Tx) error {
			due, err := store.Select(ctx, tx, scanSubscription, selectSubscriptions+`WHERE due_at <= $1
				ORDER BY due_at LIMIT $2`, now, page)
			if err != nil {
				return err
			}
			var p Plan
			for _, s := range due {
				if s.Plan != p.Name {
					p, err = Get(ctx, tx, s.Plan)
					if err != nil {
						return err
					}
				}
				g := Grant{Address: s.Address, Amount: p.Amount}
				g.Start, g.End = s.Next(p, now)
				if err := g.fix(ctx, tx, p); err != nil {
					return err
				}
				s.GrantedUntil = g.End
				if err := s.save(ctx, tx, p); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
}

const selectGrants = `SELECT reference, plan, address, denom, amount, period_start, period_end, rolled_from,
	state, expiry, tx_hash, problem FROM grants `

func scanGrant(row *sql.Rows) (g Grant, err error) {
	err = row.Scan(&g.Reference, &g.Plan, &g.Address, &g.Denom, &g.Amount, &g.Start, &g.End, &g.RolledFrom,
		&g.State, &g.Expiry, &g.TxHash, &g.Problem)
	return g, err
}

// Grants returns a subscription's grants, oldest first.
func Grants(ctx context.Context, q store.Querier, plan, address string) ([]Grant, error) {
	return store.Select(ctx, q, scanGrant, selectGrants+`WHERE plan = $1 AND address = $2 ORDER BY period_end, rolled_from`, plan, address)
}
