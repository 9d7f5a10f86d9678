package api

import (
	"context"
	"errors"
	"fmt"

	"github.com/danielgtaylor/huma/v2"

	"github.com/timebucket/ephemeral/billing/internal/statement"
)

func (s *service) addStatements(api huma.API) {
	huma.Register(api, operation("getStatement", "GET /v1/statement", "Sum up a period for all customers"), s.getStatement)
	huma.Register(api, operation("getCustomerStatement", "GET "+customerPath+"/statement", "Sum up a period for one customer"),
		s.getOwnStatement)
	csv := operation("getStatementCSV", "GET /v1/statement.csv", "A row for each customer, with no limit")
	csv.Responses = map[string]*huma.Response{"200": {
		Description: "OK", Content: map[string]*huma.MediaType{"text/csv": {Schema: &huma.Schema{Type: huma.TypeString}}},
	}}
	huma.Register(api, csv, s.getStatementCSV)
}

type statementPage struct {
	statement.Statement
	Next string `json:"next,omitempty" doc:"If there are more holders, the value of after that gives them"`
}

func (s *service) getStatement(ctx context.Context, in *struct {
	Period
	After string `query:"after"`
}) (*answer[statementPage], error) {
	all, err := s.statementOf(ctx, in.Period, "")
	if err != nil {
		return nil, err
	}
	page := &statementPage{Statement: *all}
	page.Holders, page.Next = pageAfter(all.Holders, in.After, func(row statement.Row) string { return row.Address })
	return &answer[statementPage]{page}, nil
}

func (s *service) getStatementCSV(ctx context.Context, in *Period) (*huma.StreamResponse, error) {
	all, err := s.statementOf(ctx, *in, "")
	return &huma.StreamResponse{Body: func(out huma.Context) {
		out.SetHeader("Content-Type", "text/csv; charset=utf-8")
		_ = all.WriteCSV(out.BodyWriter()) // A caller who has gone needs no answer.
	}}, err
}

func (s *service) getOwnStatement(ctx context.Context, in *struct {
	OfCustomer
	Period
}) (*answer[statement.Statement], error) {
	c, err := s.customerOf(ctx, in.OfCustomer)
	if err != nil {
		return nil, err
	}
	own, err := s.statementOf(ctx, in.Period, c.address)
	return &answer[statement.Statement]{own}, err
}

// statementOf gives errors their statuses.
func (s *service) statementOf(ctx context.Context, period Period, holder string) (_ *statement.Statement, err error) {
	r := statement.Request{Denom: s.Denom, Holder: holder, MaxEntries: maxEntries}
	r.Since, r.Until, r.Zone, err = period.read()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, statementTime)
	defer cancel()
	select {
	case s.statements <- struct{}{}:
		defer func() { <-s.statements }()
	case <-ctx.Done():
		return nil, s.problemOf(ctx.Err())
	}
	if err := s.Drain(ctx, holder); err != nil {
		return nil, s.problemOf(err)
	}
	made, err := statement.Latest(ctx, s.DB, s.Chain, s.desk.Books, r)
	if errors.Is(err, statement.ErrTooLong) {
		return nil, huma.Error422UnprocessableEntity(fmt.Sprintf("the period has more than %d entries; ask for a shorter one", maxEntries))
	}
	return made, s.problemOf(err)
}
