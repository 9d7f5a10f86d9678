package plan

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/internal/input/table"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

var (
	zoneField = table.Field{Name: "tz", Words: []string{"timezone", "zone"}, Fits: func(cell string) bool {
		_, err := parse.Zone(cell)
		return err == nil
	}}
	startField = table.Field{Name: "start", Words: []string{"startdate", "starts", "startsat", "anniversary", "anchor", "billingcycleanchor"}}
	planField  = table.Field{Name: "plan", Words: []string{"planname", "tier"}}
)

// File says how to read a CSV of one plan's subscribers.
type File struct {
	Plan Plan
	// Zone and Start, as the flags give them, are for a row that has none.
	Zone  *time.Location
	Start string
	// Order is the value of --date-order, if any.
	Order parse.DateOrder
	// Columns are the values of --column.
	Columns []string
	// Address turns a cell into an address as the chain spells it.
	Address func(cell string) (string, error)
}

// Read returns a request for each subscriber, and notes on what it left unread.
// If the file has a plan column, the rows of other plans are left out.
func (f File) Read(r io.Reader) (requests []Request, notes []string, err error) {
	t, err := table.Read(r, table.Options{Fields: []table.Field{table.Address, zoneField, startField, planField}, Columns: f.Columns})
	if err != nil {
		return nil, nil, err
	}
	for _, column := range t.Unread() {
		t.Note("Ignoring %s. If it gives the tz, start or plan, say so with --column.", t.Describe(column))
	}
	_, hasPlans := t.Index(planField.Name)
	calendar, lines, others := parse.Calendar{Order: f.Order}.Learn(t.Column(startField.Name)), map[string]int{}, 0
	for row := range t.Rows() {
		if hasPlans && !strings.EqualFold(row.Cell(planField.Name), f.Plan.Name) {
			others++
			continue
		}
		request, err := f.request(row, calendar)
		if first, repeated := lines[request.Address]; err == nil && repeated {
			err = fmt.Errorf("the subscriber is on line %d too", first)
		} else if err == nil {
			lines[request.Address], requests = row.Line, append(requests, request)
		}
		t.Refuse(row.Line, err)
	}
	if others > 0 {
		t.Note("Leaving out the rows whose plan is not %s: %d.", f.Plan.Name, others)
	}
	switch {
	case len(t.Problems) > 0:
		return nil, t.Notes, t.Problems
	case len(requests) == 0:
		return nil, t.Notes, fmt.Errorf("no row is for plan %s; to take every row, add --column plan=", f.Plan.Name)
	}
	return requests, t.Notes, nil
}

func (f File) request(row table.Row, calendar parse.Calendar) (r Request, err error) {
	r.Zone = f.Zone
	cell := row.Cell(table.Address.Name)
	if r.Address, err = f.Address(cell); err != nil {
		return r, err
	}
	if id, isCustomer := strings.CutPrefix(cell, client.CustomerPrefix); isCustomer {
		r.CustomerID = id
	}
	if name := row.Cell(zoneField.Name); name != "" {
		if r.Zone, err = parse.Zone(name); err != nil {
			return r, err
		}
	}
	if start := cmp.Or(row.Cell(startField.Name), f.Start); start != "" {
		calendar.Zone = cmp.Or(r.Zone, f.Plan.Zone)
		r.Start, err = calendar.Start(start)
	}
	return r, err
}
