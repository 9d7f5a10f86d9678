package plan

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Subscription is one customer on one plan.
type Subscription struct {
	Plan, Address string
	// Anchor is what periods count from, in the subscriber's zone.
	Anchor time.Time
	// StartsAt is when the first period begins, which may be in its middle.
	StartsAt int64
	// GrantedUntil is the end of the last period whose grant is fixed, or zero.
	GrantedUntil int64
	Active       bool
}

// Request asks for a subscription. Its zero values mean the plan's zone, and now.
type Request struct {
	Address string
	// CustomerID is the text of an id: customer, to be remembered.
	CustomerID string
	Zone       *time.Location
	// Start, if past, only sets the anniversary: no earlier period is granted.
	Start time.Time
}

// Next is the period that is to be granted next, cut to the part that the subscription is owed.
func (s Subscription) Next(p Plan, now int64) (start, end int64) {
	start, end = periods{p.Every, s.Anchor}.around(max(s.owedFrom(), now))
	return max(start, s.owedFrom()), end
}

func (s Subscription) owedFrom() int64 { return max(s.StartsAt, s.GrantedUntil) }

// Subscribe takes all of the requests or none, and says how many were new. One
// that is already subscribed on the same terms changes nothing.
func Subscribe(ctx context.Context, db *store.DB, p Plan, denom *types.QueryDenomResponse, requests ...Request) (added int, err error) {
	err = db.Write(ctx, lock, func(tx *sql.Tx) error {
		for _, r := range requests {
			isNew, err := subscribe(ctx, tx, p, denom, r, 0)
			if err != nil {
				return fmt.Errorf("%s: %w", r.name(), err)
			}
			if isNew {
				added++
			}
		}
		return nil
	})
	return added, err
}

func (r Request) name() string {
	if r.CustomerID != "" {
		return parse.Quote("id:" + r.CustomerID)
	}
	return r.Address
}

func subscribe(ctx context.Context, tx *sql.Tx, p Plan, denom *types.QueryDenomResponse, r Request, notBefore int64) (isNew bool, err error) {
	old, _, err := Find(ctx, tx, p.Name, r.Address)
	if err != nil {
		return false, err
	}
	now := denom.AsOf.Unix()
	s := Subscription{Plan: p.Name, Address: r.Address, StartsAt: max(now, notBefore, r.Start.Unix()), GrantedUntil: old.GrantedUntil, Active: true}
	// A subscription that resumes before its last period is over keeps its calendar.
	continues := old.Active || old.GrantedUntil > now
	zone := cmp.Or(r.Zone, p.Zone)
	if continues {
		zone = cmp.Or(r.Zone, old.Anchor.Location())
	}
	sameZone := continues && zone.String() == old.Anchor.Location().String()
	switch start := time.Unix(s.owedFrom(), 0).In(zone); {
	case p.Anniversary && !r.Start.IsZero():
		s.Anchor = time.Unix(r.Start.Unix(), 0).In(zone)
	case sameZone:
		s.Anchor = old.Anchor
	case p.Anniversary:
		s.Anchor = start
	default:
		s.Anchor = p.Every.edgeBefore(start)
	}
	if old.Active {
		if !sameZone || !s.Anchor.Equal(old.Anchor) || r.Start.Unix() > max(now, old.StartsAt) {
			return false, fmt.Errorf("already on %s, in %s and counting from %s; cancel it first to change its zone or start",
				p.Name, old.Anchor.Location(), old.Anchor.Format(time.RFC3339))
		}
		return false, nil
	}
	if err := p.fits(denom, zone); err != nil {
		return false, err
	}
	if r.CustomerID != "" {
		if err := store.RememberCustomer(ctx, tx, r.Address, r.CustomerID); err != nil {
			return false, err
		}
	}
	return true, s.save(ctx, tx, p)
}

// Cancel ends a subscription after the last period that has been granted. Doing
// so again changes nothing.
func Cancel(ctx context.Context, db *store.DB, p Plan, address string) (s Subscription, err error) {
	err = db.Write(ctx, lock, func(tx *sql.Tx) error {
		var found bool
		if s, found, err = Find(ctx, tx, p.Name, address); err != nil {
			return err
		} else if !found {
			return notSubscribed(p, address)
		}
		s.Active = false
		return s.save(ctx, tx, p)
	})
	return s, err
}

// Change moves a subscriber to another plan, in the same zone. The new plan
// starts at once or, so that there is no gap and no overlap, where the old
// one's grants end.
func Change(ctx context.Context, db *store.DB, from, to Plan, denom *types.QueryDenomResponse, address string, atOnce bool) error {
	return db.Write(ctx, lock, func(tx *sql.Tx) error {
		old, _, err := Find(ctx, tx, from.Name, address)
		if err != nil {
			return err
		}
		if target, _, err := Find(ctx, tx, to.Name, address); err != nil {
			return err
		} else if target.Active {
			return fmt.Errorf("%s is already on %s", address, to.Name)
		}
		if !old.Active {
			return notSubscribed(from, address)
		}
		r, notBefore := Request{Address: address, Zone: old.Anchor.Location()}, old.owedFrom()
		if atOnce {
			notBefore = 0
		}
		if from.Every == to.Every && from.Anniversary && to.Anniversary && (!atOnce || !old.Anchor.After(denom.AsOf)) {
			r.Start = old.Anchor
		}
		if _, err := subscribe(ctx, tx, to, denom, r, notBefore); err != nil {
			return err
		}
		old.Active = false
		return old.save(ctx, tx, from)
	})
}

func notSubscribed(p Plan, address string) error {
	return fmt.Errorf("%s is not subscribed to %s", address, p.Name)
}

func (s Subscription) save(ctx context.Context, tx *sql.Tx, p Plan) error {
	_, err := tx.ExecContext(ctx, `INSERT INTO subscriptions VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (plan, address) DO UPDATE SET
		zone = excluded.zone, anchor = excluded.anchor, starts_at = excluded.starts_at, granted_until = excluded.granted_until, due_at = excluded.due_at`,
		s.Plan, s.Address, s.Anchor.Location().String(), s.Anchor.Unix(), s.StartsAt, s.GrantedUntil, sql.NullInt64{Int64: s.owedFrom() - p.Lead, Valid: s.Active})
	return err
}

const selectSubscriptions = `SELECT plan, address, zone, anchor, starts_at, granted_until, due_at IS NOT NULL FROM subscriptions `

func scanSubscription(row *sql.Rows) (s Subscription, err error) {
	var zoneName string
	var anchor int64
	if err := row.Scan(&s.Plan, &s.Address, &zoneName, &anchor, &s.StartsAt, &s.GrantedUntil, &s.Active); err != nil {
		return s, err
	}
	zone, err := parse.Zone(zoneName)
	if err == nil {
		s.Anchor = time.Unix(anchor, 0).In(zone)
	}
	return s, err
}

// Find returns an address's subscription to a plan, even if it is cancelled.
func Find(ctx context.Context, q store.Querier, plan, address string) (s Subscription, found bool, err error) {
	all, err := store.Select(ctx, q, scanSubscription, selectSubscriptions+`WHERE plan = $1 AND address = $2`, plan, address)
	if len(all) == 0 {
		return s, false, err
	}
	return all[0], true, err
}

// Subscriptions returns a plan's, cancelled ones included, by address.
func Subscriptions(ctx context.Context, q store.Querier, plan string) ([]Subscription, error) {
	return store.Select(ctx, q, scanSubscription, selectSubscriptions+`WHERE plan = $1 ORDER BY address`, plan)
}
