package plan

import (
	"cmp"
	"context"
	"database/sql"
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

	// movedTo is the plan that a change led to, until either is cancelled.
	movedTo string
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
		added, err = subscribeAll(ctx, tx, p, denom, requests)
		return err
	})
	return added, err
}

func (r Request) name() string {
	if r.CustomerID != "" {
		return parse.Quote("id:" + r.CustomerID)
	}
	return r.Address
}

func subscribe(
	ctx context.Context, tx *sql.Tx, p Plan, denom *types.QueryDenomResponse, r Request, notBefore int64,
) (isNew bool, err error) {
	old, _, err := Find(ctx, tx, p.Name, r.Address)
	if err != nil {
		return false, err
	}
	now := denom.AsOf.Unix()
	s := Subscription{Plan: p.Name, Address: r.Address, GrantedUntil: old.GrantedUntil, Active: true}
	s.StartsAt = max(now, notBefore, r.Start.Unix())
	// A subscription that resumes before its last period is over keeps its calendar.
	continues := old.Active || old.GrantedUntil > now
	zone := cmp.Or(r.Zone, p.Zone)
	if continues {
		zone = cmp.Or(r.Zone, old.Anchor.Location())
	}
	sameZone := continues && zone.String() == old.Anchor.Location().String()
	start := time.Unix(s.owedFrom(), 0).In(zone)
	switch {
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
			return false, refuse("already on %s, in %s and counting from %s; cancel it first to change its zone or start",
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

// Cancel ends a subscription after the last period that has been granted, and
// returns it. A plan that it was changed to ends too, and is returned after it.
// If that one has begun, Cancel refuses. Cancelling again changes nothing.
func Cancel(ctx context.Context, db *store.DB, p Plan, address string, now int64) (ended []Subscription, err error) {
	err = db.Write(ctx, lock, func(tx *sql.Tx) error {
		// Subscribing clears movedTo, so the trail has no loop.
		for name := p.Name; name != ""; {
			s, found, err := Find(ctx, tx, name, address)
			if err != nil {
				return err
			}
			if !found {
				return notSubscribed(p, address)
			}
			if name != p.Name && s.Active && s.hasBegun(now) {
				return refuse("%s has moved from %s to %s, which has begun; cancel %[3]s to end it", address, p.Name, name)
			}
			_, err = tx.ExecContext(ctx, `UPDATE subscriptions SET due_at = NULL, moved_to = ''
				WHERE address = $1 AND (plan = $2 OR moved_to = $2)`, address, name)
			if err != nil {
				return err
			}
			if s.Active || name == p.Name {
				s.Active = false
				ended = append(ended, s)
			}
			name = s.movedTo
		}
		return nil
	})
	return ended, err
}

func (s Subscription) hasBegun(now int64) bool {
	return s.StartsAt <= now && s.GrantedUntil > s.StartsAt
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
		target, _, err := Find(ctx, tx, to.Name, address)
		if err != nil {
			return err
		}
		if target.Active {
			return refuse("%s is already on %s", address, to.Name)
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
		old.Active, old.movedTo = false, to.Name
		return old.save(ctx, tx, from)
	})
}

func notSubscribed(p Plan, address string) error {
	return refuse("%s is not subscribed to %s", address, p.Name)
}

func (s Subscription) save(ctx context.Context, tx *sql.Tx, p Plan) error {
	due := sql.NullInt64{Int64: s.owedFrom() - p.Lead, Valid: s.Active}
	_, err := tx.ExecContext(ctx, `INSERT INTO subscriptions VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT (plan, address)
		DO UPDATE SET zone = $3, anchor = $4, starts_at = $5, granted_until = $6, due_at = $7, moved_to = $8`,
		s.Plan, s.Address, s.Anchor.Location().String(), s.Anchor.Unix(), s.StartsAt, s.GrantedUntil, due, s.movedTo)
	return err
}

const selectSubscriptions = `SELECT plan, address, zone, anchor, starts_at, granted_until, due_at IS NOT NULL, moved_to FROM subscriptions `

func scanSubscription(row *sql.Rows) (s Subscription, err error) {
	var zoneName string
	var anchor int64
	if err := row.Scan(&s.Plan, &s.Address, &zoneName, &anchor, &s.StartsAt, &s.GrantedUntil, &s.Active, &s.movedTo); err != nil {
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

// Allowance is the next that a subscriber is to get, and the start of its period.
type Allowance struct {
	Plan
	Start int64
}

// NextAllowances gives one for each plan of a denom that an address is on, the soonest first.
func NextAllowances(ctx context.Context, q store.Querier, denom, address string, now int64) (next []Allowance, err error) {
	active, err := store.Select(ctx, q, scanSubscription, selectSubscriptions+`WHERE address = $1 AND due_at IS NOT NULL
		AND plan IN (SELECT name FROM plans WHERE denom = $2) ORDER BY due_at, plan`, address, denom)
	if err != nil {
		return nil, err
	}
	for _, s := range active {
		p, err := Get(ctx, q, s.Plan)
		if err != nil {
			return nil, err
		}
		start, _ := s.Next(p, now)
		next = append(next, Allowance{p, start})
	}
	return next, nil
}
