package books

import (
	"context"
	"database/sql"
	"slices"
	"strings"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

// paidPrefix and a kind name the row of activity that has the paid part of that kind's.
const paidPrefix = "paid "

// slot is the quarter hour in whose activity an entry counts. A debit that comes
// just after one ends is for the usage in it.
func (e Entry) slot() int64 {
	at := e.At
	if e.Kind == Debit {
		at -= int64(time.Minute)
	}
	return at / int64(time.Second) / rules.QuarterHour * rules.QuarterHour
}

// Split is an amount, and the part of it that is known to be of grants that were paid for.
type Split struct{ All, Paid uint256.Int }

// Free is the rest.
func (s Split) Free() uint256.Int { return rules.Minus(s.All, s.Paid) }

// Flows are what all of a denom's holders gained and lost in a period. Used is before refunds.
type Flows struct {
	Granted, Refunded, Used, Expired, Voided Split
	// These are vouchers that came from their own chain, and went back.
	Arrived, Departed Split
}

func (f *Flows) of(kind Kind) *Split {
	switch kind {
	case Grant, Purchase:
		return &f.Granted
	case Refund:
		return &f.Refunded
	case Burn, Charge, Fee, Covered, Debit:
		return &f.Used
	case Expiry:
		return &f.Expired
	case Void:
		return &f.Voided
	case Arrival:
		return &f.Arrived
	case Departure:
		return &f.Departed
	}
	return new(Split)
}

// Activity is a denom's flows over some periods.
type Activity struct {
	Periods []Flows
	Total   Flows
	// KnownSince is set if the denom has a history from before then, which the flows leave out.
	KnownSince time.Time
	// Owed is the part of Used that has not reached the chain. It is in the last
	// period, and is not known to be paid until it does.
	Owed uint256.Int
	// Unsettled is the part of Expired that is in open holds, and may yet turn out to be usage.
	Unsettled uint256.Int
}

// Activity sums the periods that begin at starts, which rise and are on quarter
// hours. The last runs to the present. It reads no customer's history.
func (v *View) Activity(ctx context.Context, denom string, starts []time.Time) (Activity, error) {
	a, since := Activity{Periods: make([]Flows, len(starts))}, starts[0].Unix()
	stored, _, err := v.Denom(ctx, denom)
	if err != nil {
		return a, err
	}
	if !stored.Start.Minted.IsZero() && starts[0].Before(v.KnownSince) {
		a.KnownSince = v.KnownSince
	}
	// flowsAt gives the two sums in which a Unix time counts.
	flowsAt := func(at int64) [2]*Flows {
		after, _ := slices.BinarySearchFunc(starts, time.Unix(at, 1), time.Time.Compare)
		return [2]*Flows{&a.Periods[after-1], &a.Total}
	}
	if err := v.addEntries(ctx, denom, since, flowsAt); err != nil {
		return a, err
	}
	cover := func(units rules.Units) error {
		for _, record := range units.Live(max(since, v.KnownSince.Unix())).Lapsed(v.Time.Unix()) {
			for _, flows := range flowsAt(record.Expiry - 1) {
				flows.cover(record.Amount)
			}
		}
		return nil
	}
	err = store.Visit(ctx, v.tx, scanUnits, cover, `SELECT amount, expiry FROM covers WHERE denom = $1 AND expiry > $2`, denom, since)
	if err != nil {
		return a, err
	}
	owed, err := v.owedBy(ctx, denom, "")
	if err != nil {
		return a, err
	}
	for _, units := range owed {
		_ = cover(units) // It never fails.
		a.Owed = rules.Plus(a.Owed, units.Live(v.Time.Unix()).Sum())
	}
	for _, flows := range [2]*Flows{&a.Periods[len(starts)-1], &a.Total} {
		flows.Used.All.Add(&flows.Used.All, &a.Owed)
	}
	a.Unsettled, err = v.Unsettled(ctx, denom, "", starts[0], v.Time)
	return a, err
}

func (v *View) addEntries(ctx context.Context, denom string, since int64, flowsAt func(int64) [2]*Flows) error {
	return store.Each(ctx, v.tx, func(row *sql.Rows) error {
		var slot int64
		var kind string
		var amount uint256.Int
		if err := row.Scan(&slot, &kind, &amount); err != nil {
			return err
		}
		kind, isPaid := strings.CutPrefix(kind, paidPrefix)
		for _, flows := range flowsAt(slot) {
			split := flows.of(Kind(kind))
			if isPaid {
				split.Paid.Add(&split.Paid, &amount)
			} else {
				split.All.Add(&split.All, &amount)
			}
		}
		return nil
	}, `SELECT slot, kind, amount FROM activity WHERE denom = $1 AND slot >= $2`, denom, since)
}

// cover turns units that the chain counts as expired into usage, the free ones first.
func (f *Flows) cover(amount uint256.Int) {
	paid := rules.Least(f.Expired.Paid, rules.Minus(amount, f.Expired.Free()))
	f.Expired = Split{All: rules.Minus(f.Expired.All, amount), Paid: rules.Minus(f.Expired.Paid, paid)}
	f.Used = Split{All: rules.Plus(f.Used.All, amount), Paid: rules.Plus(f.Used.Paid, paid)}
}

// Unsettled sums what lapsed with since < expiry <= until in holds that are still
// open, for one address or, if that is empty, for all.
func (v *View) Unsettled(ctx context.Context, denom, address string, since, until time.Time) (sum uint256.Int, err error) {
	where, args := `WHERE denom = $1 AND held <> ''`, []any{denom}
	if address != "" {
		where, args = where+` AND address = $2`, append(args, address)
	}
	err = store.Visit(ctx, v.tx, scanAccount, func(a Account) error {
		sum = rules.Plus(sum, rules.Units(a.Held).Live(since.Unix()).Lapsed(min(until.Unix(), v.Time.Unix())).Sum())
		return nil
	}, selectAccounts+where, args...)
	return sum, err
}
