package portal

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

// mostGroups are the keys or items that have a row of their own.
const mostGroups = 12

// usageSpans are the numbers of days that a customer can look back on.
var usageSpans = []string{"7", "30", "90"}

type usageSection struct {
	Spans []string
	Days  string
	Total books.UsageSum
	Chart chart
	// These have the name to show as their Group, and leave out what is zero.
	ByDay, ByKey, ByItem []books.UsageSum
}

func (u *usageSection) read(v *visit, view *books.View, kept *books.Days, keys []apikey.Key) error {
	u.Spans, u.Days = usageSpans, cmp.Or(v.param("days"), "30")
	count, err := strconv.Atoi(u.Days)
	if err != nil || !slices.Contains(usageSpans, u.Days) {
		return problem{http.StatusBadRequest, "No such period", "Usage is shown for 7, 30 or 90 days."}
	}
	c := days.span(v.Now.In(v.Zone), 1-count, count)
	report, err := view.UsageOfDays(v.Context(), kept, v.Token.Denom, v.Address, c.edges)
	if err != nil {
		return err
	}
	used := newSeries(c, "later", "used")
	for i, day := range slices.Backward(report.ByDay) {
		used.amounts[i], day.Group = day.Amount, c.edges[i].Format(c.long)
		if day.Requests > 0 || !day.Amount.IsZero() {
			u.ByDay = append(u.ByDay, day)
		}
	}
	u.Total, u.Chart = report.Total, newChart("Usage by the day. The table by day has the same figures.", c, v.Token, used)
	if v.Private {
		u.ByKey = largest(report.ByKey, func(id string) string { return keyName(keys, id) })
		u.ByItem = largest(report.ByItem, itemName)
	}
	return nil
}

// largest names the groups that cost the most, and sums the rest.
func largest(groups []books.UsageSum, name func(string) string) []books.UsageSum {
	slices.SortStableFunc(groups, func(a, b books.UsageSum) int { return b.Amount.Cmp(&a.Amount) })
	for i := range groups {
		groups[i].Group = name(groups[i].Group)
	}
	if len(groups) <= mostGroups+1 {
		return groups
	}
	rest := books.UsageSum{Group: plural(int64(len(groups)-mostGroups), "other")}
	for _, group := range groups[mostGroups:] {
		rest.Requests, rest.Amount = rest.Requests+group.Requests, rules.Plus(rest.Amount, group.Amount)
	}
	return append(groups[:mostGroups], rest)
}

// keyName adds the id to a label that another key has too.
func keyName(keys []apikey.Key, id string) string {
	i := slices.IndexFunc(keys, func(key apikey.Key) bool { return key.ID == id })
	switch {
	case i < 0 || keys[i].Label == "":
		return cmp.Or(id, "Without a key")
	case slices.ContainsFunc(keys, func(key apikey.Key) bool { return key.Label == keys[i].Label && key.ID != id }):
		return keys[i].Label + " (" + id + ")"
	}
	return keys[i].Label
}

func itemName(item string) string {
	switch item {
	case "", tab.RecoveredItem:
		return "Other usage"
	case "/*": // The meter's name for its default price.
		return "Standard requests"
	}
	return item
}
