package statement

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

// Money is what became of the price of the grants that were paid for in one
// currency, in its minor units. It satisfies
//
//	opening + paid = earned + expired + voided + moved + deferred
type Money struct {
	Currency string `json:"currency"`
	// Opening is what was deferred when the period began.
	Opening  uint256.Int `json:"opening"`
	Paid     uint256.Int `json:"paid"`
	Earned   uint256.Int `json:"earned"`
	Expired  uint256.Int `json:"expired"`
	Voided   uint256.Int `json:"voided"`
	Moved    uint256.Int `json:"moved"`
	Deferred uint256.Int `json:"deferred"`
}

var moneyColumnNames = []string{"opening", "paid", "earned", "expired", "voided", "moved", "deferred"}

func (m *Money) columns() []*uint256.Int {
	return []*uint256.Int{&m.Opening, &m.Paid, &m.Earned, &m.Expired, &m.Voided, &m.Moved, &m.Deferred}
}

// paidGrant is the running totals of one grant's units, at the period's start and at its end.
type paidGrant struct {
	books.GrantTerms
	before, through Sums
}

// valued gives running totals in money. Each is rounded down, and the remainder is
// deferred: with 1 of 3 units spent, a price of 100 has earned 33 and defers 67.
func (g *paidGrant) valued(units Sums) Money {
	share := func(part uint256.Int) (money uint256.Int) {
		money.MulDivOverflow(&g.Paid, &part, &g.Amount) // It is no more than the price.
		return money
	}
	m := Money{Paid: share(units.Granted),
		Earned: share(units.Spent), Expired: share(units.Expired), Voided: share(units.Voided), Moved: share(units.Sent)}
	m.Deferred = rules.Minus(m.Paid, rules.Plus(rules.Plus(m.Earned, m.Expired), rules.Plus(m.Voided, m.Moved)))
	return m
}

// pricer follows the grants that were paid for through one history after another.
type pricer struct {
	terms        map[string]books.GrantTerms
	since, until int64
	// units and money sum up the accounts that are closed.
	units Sums
	money map[string]*Money

	lots   books.Lots
	grants map[string]*paidGrant
}

func (p *pricer) add(e books.Entry) {
	if len(p.terms) == 0 {
		return
	}
	if e.Kind == books.Expiry {
		p.count(p.lots.Lapse(e.Time().Unix()), e.Kind, e.At)
		return
	}
	// Usage can be dated a moment after its units' last, by another machine's clock.
	if e.Kind != books.Usage {
		p.count(p.lots.Lapse(e.At/int64(time.Second)), books.Expiry, e.At)
	}
	switch {
	case e.Kind.IsMove():
		p.lots.Move(e)
		if e.Kind == books.Restated {
			p.open(p.lots, 0)
		}
	case e.Kind == books.Opening:
	case e.Kind.Gains():
		p.lots.Add(e.GrantReference(), false, e.Records)
		p.open(books.Lots{{Reference: e.GrantReference(), Amount: e.Amount}}, e.At)
	default:
		p.count(p.lots.Take(e.Records, e.GrantReference()), e.Kind, e.At)
	}
}

// open begins the totals of new lots. What a lot lacks of its grant went before
// the books began, and counts as spent then.
func (p *pricer) open(lots books.Lots, at int64) {
	for _, lot := range lots {
		terms := p.terms[lot.Reference]
		if terms.Currency == "" {
			continue
		}
		if p.grants[lot.Reference] == nil {
			p.grants[lot.Reference] = &paidGrant{GrantTerms: terms}
		}
		p.count(books.Lots{{Reference: lot.Reference, Amount: terms.Amount}}, books.Grant, at)
		p.count(books.Lots{{Reference: lot.Reference, Amount: rules.Minus(terms.Amount, lot.Amount)}}, books.Usage, at)
	}
}

func (p *pricer) count(lots books.Lots, kind books.Kind, at int64) {
	for _, lot := range lots {
		g := p.grants[lot.Reference]
		if g != nil && at < p.since {
			g.before.add(kind, lot.Amount)
		}
		if g != nil && at < p.until {
			g.through.add(kind, lot.Amount)
		}
	}
}

func (p *pricer) closeAccount() {
	for _, g := range p.grants {
		before, through := g.valued(g.before), g.valued(g.through)
		through.Opening, before.Deferred = before.Deferred, uint256.Int{}
		if p.money[g.Currency] == nil {
			p.money[g.Currency] = &Money{Currency: g.Currency}
		}
		addDifference(p.money[g.Currency].columns(), through.columns(), before.columns())

		g.through.Opening, g.before.Closing = g.before.Closing, uint256.Int{}
		addDifference(p.units.columns(), g.through.columns(), g.before.columns())
	}
	p.lots = p.lots[:0]
	clear(p.grants)
}

func addDifference(totals, later, earlier []*uint256.Int) {
	for i, total := range totals {
		*total = rules.Plus(*total, rules.Minus(*later[i], *earlier[i]))
	}
}

// currencies gives those that the period has anything to say of, in order.
func (p *pricer) currencies() []Money {
	all := []Money{}
	for money := range maps.Values(p.money) {
		if *money != (Money{Currency: money.Currency}) {
			all = append(all, *money)
		}
	}
	slices.SortFunc(all, func(a, b Money) int { return cmp.Compare(a.Currency, b.Currency) })
	return all
}
