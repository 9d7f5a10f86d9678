package api

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/grant"
	"github.com/timebucket/ephemeral/billing/internal/tab"
)

func (s *service) addGrants(api huma.API) {
	route(s, api, "getCustomer", "GET "+customerPath, "A customer's balance, and what is left of each grant", s.getCustomer)
	route(s, api, "putGrant", "PUT "+customerPath+"/grants/{name}", "Grant credits, once for each name", s.putGrant)
	route(s, api, "getGrant", "GET "+customerPath+"/grants/{name}", "One grant, even if it has lapsed", s.getGrant)
	route(s, api, "voidGrant", "POST "+customerPath+"/grants/{name}/void", "Take back what is left of a grant", s.voidGrant)
	route(s, api, "putExtension", "PUT "+customerPath+"/extensions/{name}", "Make credits last longer, once for each name", s.putExtension)
}

type balance struct {
	Address string      `json:"address"`
	Balance uint256.Int `json:"balance" doc:"What the customer can spend"`
	Grants  []holding   `json:"grants" doc:"Those that have not lapsed, in the order that they are spent"`
	More    bool        `json:"more,omitempty" doc:"Some grants are not listed"`
	Frozen  bool        `json:"frozen,omitempty"`
	Stale   bool        `json:"stale,omitempty" doc:"The node is away, and the figures are the last that are known"`
}

type holding struct {
	Name      string      `json:"name" doc:"Empty for credits that came any other way"`
	Label     string      `json:"label"`
	Amount    uint256.Int `json:"amount"`
	Remaining uint256.Int `json:"remaining"`
	ExpiresAt time.Time   `json:"expires_at,omitzero"`
	Paid      *price      `json:"paid,omitempty"`
}

type price struct {
	Amount   uint256.Int `json:"amount" doc:"In minor units, such as cents"`
	Currency string      `json:"currency"`
}

func priceOf(amount uint256.Int, currency string) *price {
	if currency == "" {
		return nil
	}
	return &price{amount, currency}
}

func (s *service) getCustomer(ctx context.Context, in *OfCustomer) (*balance, error) {
	c, err := s.customerOf(ctx, *in)
	if err != nil {
		return nil, err
	}
	funds, holdings, err := s.holdings(ctx, c.address)
	if err != nil {
		return nil, err
	}
	out := &balance{Address: c.address, Balance: funds.Records.Sum(), Grants: []holding{}, Frozen: funds.Frozen, Stale: funds.Stale}
	if len(holdings) > maxListed {
		out.More = true
		holdings = slices.DeleteFunc(holdings, func(h books.Holding) bool { return h.Remaining.IsZero() })
	}
	for _, h := range holdings[:min(len(holdings), maxListed)] {
		out.Grants = append(out.Grants, holding{h.Name, h.Label, h.Amount, h.Remaining, timeOf(h.Expiry), priceOf(h.Paid, h.Currency)})
	}
	return out, nil
}

func (s *service) holdings(ctx context.Context, address string) (funds tab.Balance, holdings []books.Holding, err error) {
	funds, err = s.Balance(ctx, address)
	if err != nil {
		return funds, nil, err
	}
	err = s.readBooks(ctx, func(v *books.View) (err error) {
		holdings, err = v.Holdings(ctx, s.Denom, address, funds.Records, max(s.Now().Unix(), v.Time.Unix()))
		return err
	})
	return funds, holdings, err
}

// readBooks waits for them if they have yet to begin.
func (s *service) readBooks(ctx context.Context, work func(*books.View) error) error {
	err := books.Read(ctx, s.DB, work)
	if errors.Is(err, books.ErrNotStarted) {
		s.desk.Books.Refresh(ctx)
		return books.Read(ctx, s.DB, work)
	}
	return err
}

type grantRequest struct {
	Amount units `json:"amount"`
	Lasting
	Label string   `json:"label,omitempty" maxLength:"100" doc:"What the customer sees it called"`
	Paid  *payment `json:"paid,omitempty" doc:"Left out for free credits"`
}

type payment struct {
	Amount   minorUnits `json:"amount" doc:"In minor units, such as cents"`
	Currency string     `json:"currency" pattern:"^[A-Za-z][A-Za-z0-9]{2,11}$" patternDescription:"a code such as usd"`
}

// Grant is one as it was made, and never changes.
type Grant struct {
	Name      string      `json:"name"`
	Label     string      `json:"label"`
	Amount    uint256.Int `json:"amount"`
	ExpiresAt time.Time   `json:"expires_at" doc:"Before any extension"`
	Paid      *price      `json:"paid,omitempty"`
}

func grantOf(g grant.Grant) Grant {
	return Grant{g.Name, g.Label, g.Amount, timeOf(g.Expiry), priceOf(g.Paid, g.Currency)}
}

func (s *service) putGrant(ctx context.Context, in *struct {
	Named
	Body grantRequest
}) (*Grant, error) {
	c, err := s.owner(ctx, in.Named)
	if err != nil {
		return nil, err
	}
	terms, err := in.Body.terms(in.Name)
	if err != nil {
		return nil, err
	}
	terms.Denom, terms.Address = s.Denom, c.address
	g, err := s.desk.Put(ctx, terms, c.id)
	made := grantOf(g)
	return &made, err
}

func (r grantRequest) terms(name string) (t grant.Terms, err error) {
	t = grant.Terms{Name: name, Label: r.Label, Amount: r.Amount.value()}
	if r.Paid != nil && !r.Paid.Amount.IsZero() {
		t.Paid, t.Currency = r.Paid.Amount.Int, strings.ToLower(r.Paid.Currency)
	}
	switch {
	case strings.HasPrefix(name, grant.PlanPrefix):
		return t, invalid("name", fmt.Errorf("those that start with %s are the plans' own", grant.PlanPrefix))
	case t.Amount.IsZero():
		return t, invalid("amount", errors.New("a grant is at least 1"))
	}
	if err := checkText("label", r.Label); err != nil {
		return t, err
	}
	t.Lifetime, err = r.lifetime()
	return t, err
}

type grantState struct {
	Grant
	Remaining uint256.Int `json:"remaining"`
	Voided    uint256.Int `json:"voided"`
}

func (s *service) getGrant(ctx context.Context, in *Named) (*grantState, error) {
	c, err := s.owner(ctx, *in)
	if err != nil {
		return nil, err
	}
	g, err := s.desk.Await(ctx, c.address, in.Name)
	if err != nil {
		return nil, err
	}
	out := &grantState{Grant: grantOf(g)}
	out.Voided, err = grant.Voided(ctx, s.DB, g)
	if err != nil {
		return nil, err
	}
	_, holdings, err := s.holdings(ctx, c.address)
	for _, h := range holdings {
		if h.Reference == g.Reference {
			out.Remaining.Add(&out.Remaining, &h.Remaining)
		}
	}
	return out, err
}

type voidRequest struct {
	Amount units `json:"amount,omitempty" doc:"The total to have voided, so that a repeat takes nothing. By default all that is left"`
}

type void struct {
	Voided uint256.Int `json:"voided" doc:"What this grant's voids have taken in all"`
}

func (s *service) voidGrant(ctx context.Context, in *struct {
	Named
	Body *voidRequest
}) (*void, error) {
	c, err := s.owner(ctx, in.Named)
	if err != nil {
		return nil, err
	}
	total := new(uint256.Int).SetAllOne()
	if in.Body != nil && in.Body.Amount != "" {
		*total = in.Body.Amount.value()
	}
	voided, err := s.desk.Void(ctx, c.address, in.Name, *total)
	return &void{voided}, err
}

type extension struct {
	Name      string      `json:"name"`
	Amount    uint256.Int `json:"amount" doc:"The credits that would have lapsed sooner"`
	ExpiresAt time.Time   `json:"expires_at,omitzero" doc:"When those lapse now"`
}

func (s *service) putExtension(ctx context.Context, in *struct {
	Named
	Body Lasting
}) (*extension, error) {
	c, err := s.owner(ctx, in.Named)
	if err != nil {
		return nil, err
	}
	asked, err := in.Body.lifetime()
	if err != nil {
		return nil, err
	}
	done, err := s.desk.Extend(ctx, c.address, in.Name, asked)
	return &extension{in.Name, done.Amount, timeOf(done.Expiry)}, err
}
