package plan

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/internal/input/table"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// File says how to read a CSV of one plan's subscribers.
type File struct {
	Plan Plan
	// Zone and Start, as the flags give them, are for a row that has none.
	Zone  *time.Location
	Start string
	// Order is the value of --date-order, if any.
	Order parse.DateOrder
	// Columns, Ignore and Statuses are the values of --column, --ignore and --status.
	Columns, Ignore, Statuses []string
	// IDs says that the addresses are customers' ids without "id:".
	IDs bool
	// Address turns a cell into an address as the chain spells it.
	Address func(cell string) (string, error)
}

// Roster is what a file says of a plan.
type Roster struct {
	Current []Request
	// Former are those whom the file shows only as having left.
	Former []Request
	// Notes name what was left unread.
	Notes []string
}

// Read leaves out the rows of other plans, and of those who have left. Beside an
// error, the roster has only notes.
func (f File) Read(r io.Reader) (Roster, error) {
	t, err := table.Read(r, table.Options{Fields: fileFields, Columns: f.Columns, IDs: f.IDs})
	if err != nil {
		return Roster{}, err
	}
	if _, found := t.Index(statusField.Name); !found && len(f.Statuses) > 0 {
		return Roster{}, errors.New("--status has no column to go by; name one with --column status=HEADER")
	}
	unread, err := watchUnreadColumns(t, f.Ignore)
	if err != nil {
		return Roster{}, err
	}
	calendar := parse.Calendar{Order: f.Order}.Learn(t.Column(startField.Name))
	if t.InUTC(startField.Name) {
		calendar.Zone = time.UTC
	}
	_, hasPlans := t.Index(planField.Name)
	var roster Roster
	var otherPlans, ended int
	lines := map[string]int{}
	for row := range t.Rows() {
		if hasPlans && !strings.EqualFold(row.Cell(planField.Name), f.Plan.Name) {
			otherPlans++
			continue
		}
		hasLeft, err := f.hasLeft(t, row)
		t.Refuse(row.Line, "status", err)
		request, err := f.subscriber(t, row)
		if hasLeft {
			ended++
			if err == nil {
				roster.Former = append(roster.Former, request)
			}
			continue
		}
		unread.watch(row)
		t.Refuse(row.Line, "address", err)
		t.Refuse(row.Line, "start", f.readStart(&request, row, calendar))
		if first, repeated := lines[request.Address]; repeated {
			t.Refuse(row.Line, "repeat", fmt.Errorf("the subscriber is on line %d too", first))
		} else if err == nil {
			lines[request.Address] = row.Line
			roster.Current = append(roster.Current, request)
		}
	}
	unread.report()
	if otherPlans > 0 {
		t.Note("Leaving out the rows whose plan is not %s: %d.", f.Plan.Name, otherPlans)
	}
	if ended > 0 {
		t.Note("Leaving out the rows of those who have left, or whose status is not taken: %d.", ended)
	}
	switch {
	case len(t.Problems) > 0:
		return Roster{Notes: t.Notes}, t.Problems
	case len(roster.Current) == 0 && ended > 0:
		return Roster{Notes: t.Notes}, fmt.Errorf("no row is of a current subscriber of %s", f.Plan.Name)
	case len(roster.Current) == 0:
		return Roster{Notes: t.Notes}, fmt.Errorf("no row is for plan %s; to take every row, add --column plan=", f.Plan.Name)
	}
	roster.Former = slices.DeleteFunc(roster.Former, func(r Request) bool { return lines[r.Address] > 0 })
	roster.Notes = t.Notes
	return roster, nil
}

func (f File) subscriber(t *table.Table, row table.Row) (Request, error) {
	address, err := f.Address(row.Holder())
	if err != nil && !table.Address.Fits(row.Holder()) {
		err = t.OfferIDs(err)
	}
	request := Request{Address: address, Zone: f.Zone}
	if id, isCustomer := strings.CutPrefix(row.Holder(), client.CustomerPrefix); isCustomer {
		request.CustomerID = id
	}
	return request, err
}

// readStart reads a row's start in the calendar's zone, if its header named one, and
// otherwise in the subscriber's.
func (f File) readStart(r *Request, row table.Row, calendar parse.Calendar) (err error) {
	if name := row.Cell(zoneField.Name); name != "" {
		r.Zone, err = parse.Zone(name)
		if err != nil {
			return err
		}
	}
	start := row.Cell(startField.Name)
	if start == "" {
		start, calendar.Zone = f.Start, nil
	}
	if start != "" {
		calendar.Zone = cmp.Or(calendar.Zone, r.Zone, f.Plan.Zone)
		r.Start, err = calendar.Start(start)
	}
	return err
}

var errDryRun = errors.New("dry run")

// TrySubscribe answers as Subscribe would, and changes nothing.
func TrySubscribe(ctx context.Context, db *store.DB, p Plan, denom *types.QueryDenomResponse, requests ...Request) (added int, err error) {
	err = db.Write(ctx, lock, func(tx *sql.Tx) error {
		added, err = subscribeAll(ctx, tx, p, denom, requests)
		return cmp.Or(err, errDryRun) // Any error rolls the transaction back.
	})
	if errors.Is(err, errDryRun) {
		return added, nil
	}
	return 0, err
}

func subscribeAll(ctx context.Context, tx *sql.Tx, p Plan, denom *types.QueryDenomResponse, requests []Request) (added int, _ error) {
	for _, r := range requests {
		isNew, err := subscribe(ctx, tx, p, denom, r, 0)
		if err != nil {
			return 0, fmt.Errorf("%s: %w", r.name(), err)
		}
		if isNew {
			added++
		}
	}
	return added, nil
}

// StillOn names those of the former subscribers who are on the plan, which a file never cancels.
func (r Roster) StillOn(ctx context.Context, q store.Querier, p Plan) (names []string, _ error) {
	for _, former := range r.Former {
		s, _, err := Find(ctx, q, p.Name, former.Address)
		if err != nil {
			return nil, err
		}
		if s.Active {
			names = append(names, former.name())
		}
	}
	return names, nil
}
