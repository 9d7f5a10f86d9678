package portal

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/plan"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

const (
	// grantsInView are listed before the rest are folded away, and none past mostGrants.
	grantsInView = 5
	mostGrants   = 500
	// expiriesForChart is how many it takes for a chart to say more than the list.
	expiriesForChart = 5
	// soon is when a lapse deserves a warning colour.
	soon = 7 * 24 * time.Hour
)

type accountPage struct {
	Known, Frozen bool
	// Elsewhere is in the holds of others, and no part of Balance.
	Balance, Elsewhere uint256.Int
	// Next is nil if nothing can lapse.
	Next       *bucket.Record
	Allowances []plan.Allowance
	// Denoms are all that the account has had.
	Denoms []otherDenom

	Grants, MoreGrants []grantLine
	UnlistedGrants     int64
	Lapses             *chart

	Usage   usageSection
	History historySection
	TopUp   string
	// From and To are the dates that the statement's form starts with.
	From, To string
}

type grantLine struct {
	grantName
	Amount, Remaining uint256.Int
	Expiry            int64
}

// grantName is what a customer knows a grant by. Both parts are empty for units that came any other way.
type grantName struct{ Title, Detail string }

func (v *visit) nameOf(terms books.GrantTerms) grantName {
	switch {
	case !v.Private: // The chain does not have these names.
		return grantName{}
	case terms.Label == "" || terms.Label == terms.Name || terms.Plan != "":
		return grantName{Title: cmp.Or(terms.Label, terms.Name)}
	}
	return grantName{terms.Label, terms.Name}
}

func (p *portal) account(v *visit) error {
	funds := p.askLedger(v)
	page := accountPage{Frozen: funds.Frozen, TopUp: p.topUpLink(v)}
	var keys []apikey.Key
	var err error
	if v.Private {
		keys, err = apikey.List(v.Context(), p.DB, v.Token.Denom, v.Address)
	}
	if err != nil {
		return err
	}
	if err := p.nameCustomer(v); err != nil {
		return err
	}
	err = p.readBooks(v, func(view *books.View) error {
		if err := page.addBalance(v, view, funds); err != nil {
			return err
		}
		if err := page.Usage.read(v, view, &p.days, keys); err != nil {
			return err
		}
		if err := page.History.read(v, view, &p.days); err != nil || len(p.denoms) == 1 {
			return err
		}
		page.Denoms, err = p.denomsOf(v, view)
		return err
	})
	if err != nil {
		return err
	}
	page.Allowances, err = p.allowances(v)
	if err != nil {
		return err
	}
	today := v.Now.In(v.Zone)
	page.From, page.To = months.start(today, 0).Format(time.DateOnly), today.Format(time.DateOnly)
	v.Tab, v.Live = "balance", 2*time.Second
	return v.render("account", "Balance", &page)
}

// nameCustomer gives the visit the account's id, for a visitor who may see it.
func (p *portal) nameCustomer(v *visit) (err error) {
	if !v.Private {
		return nil
	}
	id, isID := strings.CutPrefix(v.PathValue("address"), client.CustomerPrefix)
	if !isID {
		id, err = store.CustomerID(v.Context(), p.DB, v.Address)
	}
	v.CustomerID = id
	return err
}

func (p *portal) allowances(v *visit) ([]plan.Allowance, error) {
	if !v.Private {
		return nil, nil
	}
	return plan.NextAllowances(v.Context(), p.DB, v.Token.Denom, v.Address, v.Now.Unix())
}

// addBalance takes the balance from the same snapshot as the usage and the history,
// so that they agree while requests come in. Books that lag yield to the ledger.
func (page *accountPage) addBalance(v *visit, view *books.View, funds tab.Balance) error {
	account, err := view.Account(v.Context(), v.Token.Denom, v.Address)
	if err != nil {
		return err
	}
	elsewhere := rules.Units(funds.Elsewhere)
	if funds.AsOf.IsZero() {
		elsewhere = rules.Units(account.Held)
	}
	records := rules.Units(account.Records).Minus(elsewhere)
	if view.Time.Before(funds.AsOf) {
		records = rules.Units(funds.Records)
	}
	records = records.Live(v.Now.Unix())
	page.Known, page.Balance, page.Elsewhere = account.Known(), records.Sum(), elsewhere.Live(v.Now.Unix()).Sum()

	expiring := records.Lapsed(bucket.Never - 1)
	if len(expiring) > 0 {
		page.Next = &expiring[0]
	}
	if len(expiring) >= expiriesForChart {
		page.Lapses = lapseChart(v, expiring)
	}
	holdings, err := view.Holdings(v.Context(), v.Token.Denom, v.Address, bucket.Book(records), v.Now.Unix())
	page.addGrants(v, holdings)
	return err
}

// addGrants lists them as they will be spent, and then those that are used up.
func (page *accountPage) addGrants(v *visit, holdings []books.Holding) {
	var left, usedUp []grantLine
	for _, h := range holdings {
		line := grantLine{v.nameOf(h.GrantTerms), h.Amount, h.Remaining, h.Expiry}
		if !h.Remaining.IsZero() {
			left = append(left, line)
		} else if line.Title != "" {
			usedUp = append(usedUp, line)
		}
	}
	all := slices.Concat(left, usedUp)
	listed, inView := min(len(all), mostGrants), min(len(all), grantsInView)
	page.Grants, page.MoreGrants, page.UnlistedGrants = all[:inView], all[inView:listed], int64(len(all)-listed)
}

func lapseChart(v *visit, expiring rules.Units) *chart {
	// A bar stands on the last instant at which its units can be used.
	lastUse := func(r bucket.Record) time.Time { return time.Unix(r.Expiry, -1) }
	c := calendarUntil(v.Now.In(v.Zone), lastUse(expiring[len(expiring)-1]))
	early, late := newSeries(c, "soon", "lapsing within 7 days"), newSeries(c, "later", "lapsing")
	for _, record := range expiring {
		into := late
		if v.Soon(record.Expiry) {
			into = early
		}
		into.add(c.index(lastUse(record)), record.Amount)
	}
	drawn := newChart("What lapses, by the "+c.Name+". The table above has the same figures.", c, v.Token, early, late)
	return &drawn
}
