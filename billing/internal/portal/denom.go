package portal

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/statement"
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
	Periods []period
	Period  period
	Step    string
	// These are the period's. Used is before refunds, as in a statement.
	Issued, Used, Lapsed uint256.Int
	Usage, Live          chart
	// Rows are the charts' figures, newest first.
	Rows    []denomRow
	Ranking ranking
}

type denomRow struct {
	Name string
	statement.Sums
}

// ranking is who is about to lose the most.
type ranking struct {
	Days    int64
	Total   uint256.Int
	Count   int64
	Holders []atRisk
}

type atRisk struct {
	Address         string
	Amount, Balance uint256.Int
	First           int64
}

func (p *portal) denom(v *visit) error {
	key := cmp.Or(v.param("period"), "30d")
	i := slices.IndexFunc(periods, func(p period) bool { return p.Key == key })
	if i < 0 {
		return problem{http.StatusBadRequest, "No such period", "The period is one of 24h, 30d and 12m."}
	}
	return p.readBooks(v, func(view *books.View) (err error) {
		page := denomPage{Periods: periods, Period: periods[i], Step: periods[i].step.Name}
		if page.Denom, err = p.openDenom(v, view); err != nil {
			return err
		}
		if err := page.addActivity(v, view); err != nil {
			return err
		}
		if page.Ranking, err = p.rank(v, view); err != nil {
			return err
		}
		return v.render("denom", "Supply and usage", &page)
	})
}

func (page *denomPage) addActivity(v *visit, view *books.View) error {
	c := page.Period.step.span(view.Time.In(v.Zone), 1-page.Period.count, page.Period.count)
	sums := make([]statement.Sums, c.len())
	activity, err := view.Activity(v.Context(), page.Name, c.edges[:c.len()])
	for i, f := range activity.Periods {
		sums[i] = statement.Sums{Granted: f.Granted.All, Received: f.Arrived.All, Refunded: f.Refunded.All,
			Sent: f.Departed.All, Spent: f.Used.All, Expired: f.Expired.All, Voided: f.Voided.All}
	}
	issued, used, lapsed, live := newSeries(c, "", ""), newSeries(c, "later", "used"), newSeries(c, "soon", "lapsed unused"), newSeries(c, "", "live")
	// The supply is known as it is now, so each earlier one comes from undoing a step.
	supply := page.Supply.Live()
	supply.Sub(&supply, &activity.Owed)
	for i, s := range slices.Backward(sums) {
		if !c.edges[i+1].After(view.KnownSince) {
			break
		}
		s.Granted.Add(&s.Granted, &s.Received) // Vouchers are issued by arriving.
		s.Closing = supply
		supply.Add(&supply, &s.Voided)
		supply.Add(&supply, &s.Spent).Add(&supply, &s.Sent).Add(&supply, &s.Expired).Sub(&supply, &s.Granted).Sub(&supply, &s.Refunded)
		issued.amounts[i], used.amounts[i], lapsed.amounts[i], live.amounts[i] = s.Granted, s.Spent, s.Expired, s.Closing
		page.Rows = append(page.Rows, denomRow{c.edges[i].Format(c.long), s})
	}
	page.Issued, page.Used, page.Lapsed = issued.sum(), used.sum(), lapsed.sum()
	page.Usage = newChart("Usage and breakage by the "+c.Name+". The table below has the same figures.", c, v.Token, used, lapsed)
	page.Live = newChart("Live supply at the end of each "+c.Name+". The table below has the same figures.", c, v.Token, live).asLine()
	return err
}

// rank looks a week ahead, or further if nothing lapses by then. It reads every
// holder concerned, so its result is kept for twenty times as long as it took.
func (p *portal) rank(v *visit, view *books.View) (r ranking, err error) {
	if r, fresh := p.rankings.get(v.Token.Denom); fresh {
		return r, nil
	}
	began := time.Now()
	for _, days := range []int64{7, 31, 90, 366} {
		r = ranking{Days: days}
		by := view.Time.Unix() + days*24*60*60
		err := view.Lapsing(v.Context(), v.Token.Denom, by, func(a books.Account) error {
			lapsing, _ := a.Records.Split(by)
			r.add(atRisk{Address: a.Address, Amount: lapsing.Sum(), Balance: a.Records.Sum(), First: lapsing[0].Expiry})
			return nil
		})
		if err != nil {
			return r, err
		}
		if r.Count > 0 {
			break
		}
	}
	p.rankings.put(v.Token.Denom, r, 20*time.Since(began))
	return r, nil
}

func (r *ranking) add(holder atRisk) {
	r.Count++
	r.Total.Add(&r.Total, &holder.Amount)
	i, _ := slices.BinarySearchFunc(r.Holders, holder, func(a, b atRisk) int {
		return cmp.Or(b.Amount.Cmp(&a.Amount), cmp.Compare(a.Address, b.Address))
	})
	r.Holders = slices.Insert(r.Holders, i, holder)
	r.Holders = r.Holders[:min(len(r.Holders), mostAtRisk)]
}
