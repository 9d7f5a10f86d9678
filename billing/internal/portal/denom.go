package portal

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

const mostAtRisk = 10

// period is a choice of how far back a denom's page looks.
type period struct {
	Key, Name string
	step      step
	count     int
}

var periods = []period{{"24h", "24 hours", hours, 24}, {"30d", "30 days", days, 30}, {"12m", "12 months", months, 12}}

type denomPage struct {
	books.Denom
	books.Activity
	Choices []period
	Period  period
	Step    string
	// Outstanding is what all holders have now, and Issued what they were given in the period.
	Outstanding, Issued uint256.Int
	Usage, Live         chart
	// Rows are the charts' figures, newest first.
	Rows    []denomRow
	Splits  []splitRow
	Outlook outlook
}

type denomRow struct {
	Name string
	books.Flows
	Issued, Closing uint256.Int
}

// splitRow parts a sum by how its grants were come by. Unknown is usage that has not been matched to its grants yet.
type splitRow struct {
	Name                     string
	Paid, Free, Unknown, All uint256.Int
}

// outlook is who is about to lose the most.
type outlook struct {
	Days    int64
	Total   uint256.Int
	Count   int64
	Holders []atRisk
	// Settling means that usage may yet be charged to units that have lapsed.
	Settling bool
}

type atRisk struct {
	Address, CustomerID string
	Amount, Balance     uint256.Int
	First               int64
}

func (p *portal) denom(v *visit) error {
	key := cmp.Or(v.param("period"), "30d")
	i := slices.IndexFunc(periods, func(p period) bool { return p.Key == key })
	if i < 0 {
		return problem{http.StatusBadRequest, "No such period", "The period is one of 24h, 30d and 12m."}
	}
	page := denomPage{Choices: periods, Period: periods[i], Step: periods[i].step.Name}
	err := p.readBooks(v, func(view *books.View) (err error) {
		page.Denom, _, err = view.Denom(v.Context(), v.Token.Denom)
		if err != nil {
			return err
		}
		if err := page.addActivity(v, view); err != nil {
			return err
		}
		page.Outlook, err = v.denom.lookAhead(v, view)
		return err
	})
	if err == nil && v.Private {
		page.addSplits()
		err = p.nameHolders(v, page.Outlook.Holders)
	}
	if err != nil {
		return err
	}
	v.Tab, v.Live = "denom", 10*time.Second
	return v.render("denom", "Supply and usage", &page)
}

func (page *denomPage) addActivity(v *visit, view *books.View) (err error) {
	c := page.Period.step.span(view.Time.In(v.Zone), 1-page.Period.count, page.Period.count)
	page.Activity, err = view.Activity(v.Context(), page.Name, c.edges[:c.len()])
	if err != nil {
		return err
	}
	used, lapsed, live := newSeries(c, "later", "used"), newSeries(c, "soon", "lapsed unused"), newSeries(c, "", "live")
	page.Outstanding, page.Issued = rules.Minus(page.Supply.Live(), page.Owed), issued(page.Total)
	// The supply is known as it is now, so each earlier one comes from undoing a step.
	supply := page.Outstanding
	for i, f := range slices.Backward(page.Periods) {
		if !c.edges[i+1].After(view.KnownSince) {
			break
		}
		page.Rows = append(page.Rows, denomRow{c.edges[i].Format(c.long), f, issued(f), supply})
		used.amounts[i], lapsed.amounts[i], live.amounts[i] = f.Used.All, f.Expired.All, supply
		lost := rules.Plus(rules.Plus(f.Used.All, f.Expired.All), rules.Plus(f.Voided.All, f.Departed.All))
		supply = rules.Minus(rules.Plus(supply, lost), rules.Plus(issued(f), f.Refunded.All))
	}
	page.Usage = newChart("Usage and breakage by the "+c.Name+". The table below has the same figures.", c, v.Token, used, lapsed)
	page.Live = newChart("Live supply at the end of each "+c.Name+". The table below has the same figures.", c, v.Token, live).asLine()
	return nil
}

// issued counts vouchers, which are issued by arriving.
func issued(f books.Flows) uint256.Int { return rules.Plus(f.Granted.All, f.Arrived.All) }

func (page *denomPage) addSplits() {
	add := func(name string, s books.Split, unknown uint256.Int) {
		page.Splits = append(page.Splits, splitRow{name, s.Paid, rules.Minus(s.Free(), unknown), unknown, s.All})
	}
	add("Issued", books.Split{All: page.Issued, Paid: page.Total.Granted.Paid}, uint256.Int{})
	add("Used", page.Total.Used, page.Owed)
	add("Lapsed", page.Total.Expired, uint256.Int{})
	add("Taken back", page.Total.Voided, uint256.Int{})
}

func (p *portal) nameHolders(v *visit, holders []atRisk) (err error) {
	for i := range holders {
		holders[i].CustomerID, err = store.CustomerID(v.Context(), p.DB, holders[i].Address)
		if err != nil {
			return err
		}
	}
	return nil
}

// lookAhead reads every holder concerned, so its result is kept for twenty times as long as it took.
func (d *served) lookAhead(v *visit, view *books.View) (outlook, error) {
	d.ranking.Lock()
	defer d.ranking.Unlock()
	if began := time.Now(); began.After(d.outlookUntil) {
		fresh, err := readOutlook(v, view, d.ledger.HoldFor)
		if err != nil {
			return fresh, err
		}
		d.outlook, d.outlookUntil = fresh, time.Now().Add(20*time.Since(began))
	}
	own := d.outlook
	own.Holders = slices.Clone(own.Holders)
	return own, nil
}

// readOutlook looks a week ahead, or further if nothing lapses by then. No lease outlives holdFor.
func readOutlook(v *visit, view *books.View, holdFor time.Duration) (o outlook, err error) {
	now := view.Time.Unix()
	for _, days := range []int64{7, 31, 90, 366} {
		o.Days = days
		by := now + days*24*60*60
		err := view.Lapsing(v.Context(), v.Token.Denom, by, func(a books.Account) error {
			if lapsing, _ := a.Records.Split(by); len(lapsing) > 0 {
				o.add(atRisk{Address: a.Address, Amount: lapsing.Sum(), Balance: a.Records.Sum(), First: lapsing[0].Expiry})
			}
			return nil
		})
		if err != nil {
			return o, err
		}
		if o.Count > 0 {
			break
		}
	}
	err = view.Lapses(v.Context(), v.Token.Denom, view.Time.Add(-2*holdFor).Unix(), now, func(l books.Lapse) error {
		o.Settling = o.Settling || !l.Settled
		return nil
	})
	return o, err
}

func (o *outlook) add(holder atRisk) {
	o.Count++
	o.Total.Add(&o.Total, &holder.Amount)
	i, _ := slices.BinarySearchFunc(o.Holders, holder, func(a, b atRisk) int {
		return cmp.Or(b.Amount.Cmp(&a.Amount), cmp.Compare(a.Address, b.Address))
	})
	o.Holders = slices.Insert(o.Holders, i, holder)
	o.Holders = o.Holders[:min(len(o.Holders), mostAtRisk)]
}
