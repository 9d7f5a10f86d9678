package api

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/grant"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

const (
	// Usage dated up to mostAhead means now, since clocks differ.
	mostAhead = 5 * time.Minute
	// Usage dated within justNow needs no look at what the customer had then. A block's own time is no closer.
	justNow = 2 * time.Second
)

func (s *service) addUsage(api huma.API) {
	route(s, api, "putUsage", "PUT "+customerPath+"/usage/{name}", "Charge for usage, once for each name", s.putUsage)
	route(s, api, "getUsage", "GET "+customerPath+"/usage", "Sum a customer's usage by key, item or day", s.getUsage)
}

type usageRequest struct {
	Amount units     `json:"amount"`
	Time   time.Time `json:"time,omitzero" doc:"When it happened, by default now. Newer credits never pay for it"`
	Item   string    `json:"item,omitempty" maxLength:"100" doc:"What was used, such as a model's name"`
}

type charge struct {
	Charged uint256.Int `json:"charged"`
	Short   uint256.Int `json:"short" doc:"What the customer could not pay. It is no debt"`
}

// event is a row of usage_events.
type event struct {
	charge
	item string
	at   int64
}

func (r usageRequest) storedTime() int64 {
	if r.Time.IsZero() {
		return 0
	}
	return books.At(r.Time)
}

func (s *service) putUsage(ctx context.Context, in *struct {
	Named
	Body usageRequest
}) (*charge, error) {
	c, err := s.owner(ctx, in.Named)
	if err == nil {
		err = checkText("item", in.Body.Item)
	}
	if err == nil && in.Body.Item == tab.RecoveredItem {
		err = invalid("item", fmt.Errorf("%q is for what recover finds", tab.RecoveredItem))
	}
	if err != nil {
		return nil, err
	}
	e, err := s.readEvent(ctx, c, in.Name)
	if errors.Is(err, sql.ErrNoRows) {
		e, err = s.report(ctx, c, in.Name, in.Body)
	}
	if err != nil {
		return nil, err
	}
	if e.item != in.Body.Item || e.at != in.Body.storedTime() || rules.Plus(e.Charged, e.Short) != in.Body.Amount.value() {
		return nil, grant.ErrConflict
	}
	return &e.charge, nil
}

const selectEvent = `SELECT item, at, charged, short FROM usage_events WHERE denom = $1 AND address = $2 AND name = $3`

func (s *service) readEvent(ctx context.Context, c customer, name string) (e event, err error) {
	err = s.findEvent.QueryRowContext(ctx, s.Denom, c.address, name).Scan(&e.item, &e.at, &e.Charged, &e.Short)
	return e, err
}

// report charges for an event in the transaction that writes its row, unless another call has written that first.
func (s *service) report(ctx context.Context, c customer, name string, r usageRequest) (event, error) {
	e := event{item: r.Item, at: r.storedTime()}
	at, past, err := s.date(ctx, c, r.Time)
	if err != nil {
		return e, err
	}
	var isNew bool
	record := func(q store.Querier, charged, short uint256.Int) (bool, error) {
		ctx := context.WithoutCancel(ctx) // The transaction is shared, so a caller who leaves must not end it.
		result, err := q.ExecContext(ctx, `INSERT INTO usage_events VALUES ($1, $2, $3, $4, $5, $6, $7)
			ON CONFLICT DO NOTHING`, s.Denom, c.address, name, e.item, e.at, charged.Dec(), short.Dec())
		if err != nil {
			return false, err
		}
		inserted, err := result.RowsAffected()
		isNew = inserted > 0
		return isNew, err
	}
	e.Charged, e.Short, err = s.Report(ctx, tab.Report{
		Address: c.address, Keyless: c.id != "", Item: r.Item, Amount: r.Amount.value(),
		At: at, Dated: !r.Time.IsZero(), Past: past, Record: record,
	})
	if err != nil || isNew {
		return e, err
	}
	return s.readEvent(ctx, c, name)
}

// date gives the time at which usage counts, and what has happened to the customer's credits since.
func (s *service) date(ctx context.Context, c customer, given time.Time) (at time.Time, past tab.Past, err error) {
	now := s.Now()
	switch {
	case given.After(now.Add(mostAhead)):
		return at, past, invalid("time", fmt.Errorf("%s is more than %s ahead", given.Format(time.RFC3339), mostAhead))
	case given.IsZero() || given.After(now):
		return now, past, nil
	case given.After(now.Add(-justNow)):
		return given, past, nil
	}
	// If the node is away, the books and the tab have stopped at much the same block.
	if s.desk.Books.Progress().Err == nil {
		s.desk.Books.Refresh(ctx)
	}
	at = time.Unix(0, books.At(given))
	err = books.Read(ctx, s.DB, func(v *books.View) error {
		since, err := v.Since(ctx, s.Denom, c.address, at)
		past = tab.Past{Lapsed: bucket.Book(since.Lapsed), Rolled: bucket.Book(since.Rolled), Gained: bucket.Book(since.Gained)}
		return err
	})
	return at, past, err
}

type usage struct {
	Rows []usageRow `json:"rows"`
	Next string     `json:"next,omitempty" doc:"If there are more rows, the value of after that gives them"`
}

type usageRow struct {
	Group    string      `json:"group" doc:"A key's id, an item or a date. Reported usage has no key"`
	Requests int64       `json:"requests"`
	Amount   uint256.Int `json:"amount"`
	Short    uint256.Int `json:"short"`
}

func (s *service) getUsage(ctx context.Context, in *struct {
	OfCustomer
	Period
	By    string `query:"by" enum:"key,item,day" default:"day"`
	After string `query:"after"`
}) (*usage, error) {
	c, err := s.customerOf(ctx, in.OfCustomer)
	if err != nil {
		return nil, err
	}
	since, until, zone, err := in.read()
	if err != nil {
		return nil, err
	}
	if err := s.Drain(ctx, c.address); err != nil {
		return nil, err
	}
	var report books.UsageReport
	err = s.readBooks(ctx, func(v *books.View) (err error) {
		report, err = v.Usage(ctx, s.Denom, c.address, since, until, zone)
		return err
	})
	sums := map[string][]books.UsageSum{"key": report.ByKey, "item": report.ByItem, "day": report.ByDay}[in.By]
	out := &usage{Rows: []usageRow{}}
	sums, out.Next = pageAfter(sums, in.After, func(sum books.UsageSum) string { return sum.Group })
	for _, sum := range sums {
		out.Rows = append(out.Rows, usageRow(sum))
	}
	return out, err
}

// pageAfter cuts a sorted list down to the limit, and gives the key after which the rest come.
func pageAfter[T any](all []T, after string, keyOf func(T) string) (page []T, next string) {
	for after != "" && len(all) > 0 && keyOf(all[0]) <= after {
		all = all[1:]
	}
	if len(all) <= maxListed {
		return all, ""
	}
	return all[:maxListed], keyOf(all[maxListed-1])
}
