// Package plan grants subscribers an allowance each period, as a mint that
// expires at the period's end.
//
// The database is the lasting record, since the chain forgets references. A row
// fixes each grant before anything is sent, and a Runner sends it exactly once.
// Times are Unix seconds on the chain's clock.
package plan

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"regexp"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// lock orders all changes to subscriptions, and the making of grants from them.
const lock = "plans"

var planName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

// Refusal is an error that comes from a plan's or a subscription's terms, so that a repeat would get it too.
type Refusal string

func (r Refusal) Error() string { return string(r) }

func refuse(format string, args ...any) error { return Refusal(fmt.Sprintf(format, args...)) }

// Plan is an allowance and its calendar. It never changes: subscribers move to another.
type Plan struct {
	Name, Denom string
	Amount      uint256.Int
	Every       Every
	// Zone is that of a subscriber who names none.
	Zone *time.Location
	// Anniversary counts periods from each subscription's start, not from the calendar's edge.
	Anniversary bool
	// RolloverCap is the most that one period takes over from those before it.
	RolloverCap uint256.Int
	// Lead is how many seconds before its period a grant is made. Zero asks Create to choose.
	Lead int64
}

// Create stores a plan that its denom can hold, and returns it with its defaults.
// Creating the same plan again changes nothing.
func Create(ctx context.Context, db *store.DB, p Plan, denom *types.QueryDenomResponse) (Plan, error) {
	length := p.Every.nominal()
	if p.Lead == 0 {
		p.Lead = min(hour, max(length/24, min(15, length/2)))
	}
	p.Anniversary = p.Anniversary || !p.Every.hasEdge()
	switch {
	case !planName.MatchString(p.Name):
		return p, fmt.Errorf("a plan's name is 1 to 64 letters, digits, dots, dashes and underscores, "+
			"starting with a letter or digit, and %s is not", parse.Quote(p.Name))
	case p.Lead > length/2:
		return p, fmt.Errorf("a lead of %s is more than half of the period", parse.Span(p.Lead))
	}
	if err := p.fits(denom, p.Zone); err != nil {
		return p, err
	}
	return p, db.Write(ctx, lock, func(tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, `INSERT INTO plans VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING`,
			p.Name, p.Denom, p.Amount.Dec(), p.Every.String(), p.Zone.String(), p.Anniversary, p.RolloverCap.Dec(), p.Lead)
		if err != nil {
			return err
		}
		stored, err := Get(ctx, tx, p.Name)
		if err == nil && stored.String() != p.String() {
			err = fmt.Errorf("plan %s exists, as %s; make one with a new name, and move subscribers with `plan change`", p.Name, stored)
		}
		return err
	})
}

// String gives all of a plan's terms.
func (p Plan) String() string {
	text := fmt.Sprintf("%s%s every %s in %s", p.Amount.Dec(), p.Denom, p.Every, p.Zone)
	if p.Anniversary {
		text += " from each subscriber's start"
	}
	if !p.RolloverCap.IsZero() {
		text += ", with a rollover of up to " + p.RolloverCap.Dec()
	}
	return text + ", granted " + parse.Span(p.Lead) + " ahead"
}

// fits refuses a plan whose grants in a zone would have to outlive the denom's lifetime.
func (p Plan) fits(denom *types.QueryDenomResponse, zone *time.Location) error {
	ttl, longest := denom.Denom.TtlSeconds, p.Every.longest(zone, denom.AsOf.Unix())
	switch {
	case ttl == 0:
		return refuse("%s comes from another chain, and cannot be minted here", p.Denom)
	case longest+p.Lead > ttl:
		return refuse("%s has a lifetime of %s, too short for a period of up to %s in %s that is granted %s ahead; "+
			"use a denom with --ttl %s or more, or have its admin raise it with set-schedule",
			p.Denom, parse.Span(ttl), parse.Span(longest), zone, parse.Span(p.Lead), parse.Span(longest+p.Lead))
	}
	return nil
}

// Lateness says in a sentence how long after a period's end its units can last.
func Lateness(denom *types.QueryDenomResponse) string {
	late := parse.Span(denom.WidthSeconds - 1)
	switch {
	case denom.WidthSeconds == 1:
		return "Periods end exactly."
	case denom.Denom.Adaptive:
		return fmt.Sprintf("Periods end exactly while %s has slots to spare, and %d are free. "+
			"Once they run low, a period can end up to %s late.", denom.Denom.Name, denom.FreeSlots, late)
	}
	return fmt.Sprintf("A period can end up to %s late, since %s rounds expiries up. An adaptive denom ends them exactly.",
		late, denom.Denom.Name)
}

const selectPlans = `SELECT name, denom, amount, every, zone, anniversary, rollover_cap, lead_seconds FROM plans `

func scanPlan(row *sql.Rows) (p Plan, err error) {
	var every, zone string
	if err := row.Scan(&p.Name, &p.Denom, &p.Amount, &every, &zone, &p.Anniversary, &p.RolloverCap, &p.Lead); err != nil {
		return p, err
	}
	var zoneErr error
	p.Every, err = ParseEvery(every)
	p.Zone, zoneErr = parse.Zone(zone)
	return p, errors.Join(err, zoneErr)
}

// Get returns the plan with a name.
func Get(ctx context.Context, q store.Querier, name string) (Plan, error) {
	unknown := fmt.Errorf("there is no plan %s; `plan list` shows those there are", parse.Quote(name))
	if !planName.MatchString(name) {
		return Plan{}, unknown
	}
	found, err := store.Select(ctx, q, scanPlan, selectPlans+`WHERE name = $1`, name)
	if len(found) == 0 {
		return Plan{}, cmp.Or(err, unknown)
	}
	return found[0], err
}

// List returns every plan, by name.
func List(ctx context.Context, q store.Querier) ([]Plan, error) {
	return store.Select(ctx, q, scanPlan, selectPlans+`ORDER BY name`)
}
