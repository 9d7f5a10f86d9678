package api

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/timebucket/ephemeral/billing/internal/plan"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (s *service) addPlans(api huma.API) {
	const path = customerPath + "/subscriptions"
	route(s, api, "listSubscriptions", "GET "+path, "A customer's plans, cancelled ones too", s.listSubscriptions)
	route(s, api, "putSubscription", "PUT "+path+"/{plan}", "Put a customer on a plan, or move them from another", s.putSubscription)
	route(s, api, "cancelSubscription", "DELETE "+path+"/{plan}", "End a plan after the last period that is granted", s.cancelSubscription)
}

// OfPlan is in each call about one subscription.
type OfPlan struct {
	OfCustomer
	Plan string `path:"plan" doc:"The name that 'plan create' gave it"`
}

type subscription struct {
	Plan         string    `json:"plan"`
	Active       bool      `json:"active"`
	Zone         string    `json:"tz"`
	StartsAt     time.Time `json:"starts_at"`
	GrantedUntil time.Time `json:"granted_until,omitzero"`
}

func subscriptionOf(s plan.Subscription) *subscription {
	return &subscription{s.Plan, s.Active, s.Anchor.Location().String(), timeOf(s.StartsAt), timeOf(s.GrantedUntil)}
}

type subscriptionList struct {
	Subscriptions []subscription `json:"subscriptions"`
}

func (s *service) listSubscriptions(ctx context.Context, in *OfCustomer) (*subscriptionList, error) {
	c, err := s.customerOf(ctx, *in)
	if err != nil {
		return nil, err
	}
	plans, err := s.plans(ctx)
	if err != nil {
		return nil, err
	}
	out := &subscriptionList{Subscriptions: []subscription{}}
	for _, p := range plans {
		one, found, err := plan.Find(ctx, s.DB, p.Name, c.address)
		if err != nil {
			return nil, err
		}
		if found {
			out.Subscriptions = append(out.Subscriptions, *subscriptionOf(one))
		}
	}
	return out, nil
}

func (s *service) plans(ctx context.Context) ([]plan.Plan, error) {
	all, err := plan.List(ctx, s.DB)
	return slices.DeleteFunc(all, func(p plan.Plan) bool { return p.Denom != s.Denom }), err
}

func (s *service) planNamed(ctx context.Context, name string) (plan.Plan, error) {
	plans, err := s.plans(ctx)
	if err != nil {
		return plan.Plan{}, err
	}
	i := slices.IndexFunc(plans, func(p plan.Plan) bool { return p.Name == name })
	if i < 0 {
		return plan.Plan{}, huma.Error404NotFound(fmt.Sprintf("%s has no plan %s", s.Denom, parse.Quote(name)))
	}
	return plans[i], nil
}

// subscriber gives a call's customer and plan, and the subscription, whose Plan is empty if there has been none.
func (s *service) subscriber(ctx context.Context, in OfPlan) (c customer, p plan.Plan, stored plan.Subscription, err error) {
	c, err = s.customerOf(ctx, in.OfCustomer)
	if err == nil {
		p, err = s.planNamed(ctx, in.Plan)
	}
	if err == nil {
		stored, _, err = plan.Find(ctx, s.DB, p.Name, c.address)
	}
	return c, p, stored, err
}

type subscriptionRequest struct {
	Zone     string    `json:"tz,omitempty" doc:"The IANA zone of its periods, by default the plan's"`
	Start    time.Time `json:"start,omitzero" doc:"When it begins, by default now. A past time only sets the anniversary"`
	Replaces string    `json:"replaces,omitempty" doc:"A plan to leave. The new one begins where that one's grants end"`
	Now      bool      `json:"now,omitempty" doc:"With replaces, begin at once"`
}

func (s *service) putSubscription(ctx context.Context, in *struct {
	OfPlan
	Body *subscriptionRequest
}) (*subscription, error) {
	c, p, stored, err := s.subscriber(ctx, in.OfPlan)
	if err != nil {
		return nil, err
	}
	denom, err := s.Chain.Query().Denom(ctx, &types.QueryDenomRequest{Denom: s.Denom})
	if err != nil {
		return nil, err
	}
	r := cmp.Or(in.Body, &subscriptionRequest{})
	switch {
	case r.Replaces == "":
		err = s.subscribe(ctx, c, p, denom, r)
	case r.Zone != "" || !r.Start.IsZero():
		err = huma.Error422UnprocessableEntity("a plan that replaces another keeps its tz and its start")
	default:
		err = s.replace(ctx, c, p, stored, denom, r)
	}
	if err != nil {
		return nil, err
	}
	stored, _, err = plan.Find(ctx, s.DB, p.Name, c.address)
	return subscriptionOf(stored), err
}

func (s *service) subscribe(ctx context.Context, c customer, p plan.Plan, denom *types.QueryDenomResponse, r *subscriptionRequest) error {
	request := plan.Request{Address: c.address, CustomerID: c.id, Start: r.Start}
	if r.Zone != "" {
		zone, err := parse.Zone(r.Zone)
		if err != nil {
			return invalid("tz", err)
		}
		request.Zone = zone
	}
	_, err := plan.Subscribe(ctx, s.DB, p, denom, request)
	return err
}

func (s *service) replace(
	ctx context.Context, c customer, p plan.Plan, stored plan.Subscription, denom *types.QueryDenomResponse, r *subscriptionRequest,
) error {
	from, err := s.planNamed(ctx, r.Replaces)
	if err != nil {
		return err
	}
	old, _, err := plan.Find(ctx, s.DB, from.Name, c.address)
	if err != nil || stored.Active && !old.Active { // It is a repeat.
		return err
	}
	return plan.Change(ctx, s.DB, from, p, denom, c.address, r.Now)
}

func (s *service) cancelSubscription(ctx context.Context, in *OfPlan) (*subscription, error) {
	c, p, stored, err := s.subscriber(ctx, *in)
	if err != nil {
		return nil, err
	}
	if stored.Plan == "" {
		return nil, huma.Error404NotFound("the customer has never been on " + p.Name)
	}
	if _, err := plan.Cancel(ctx, s.DB, p, c.address, s.Now().Unix()); err != nil {
		return nil, err
	}
	stored, _, err = plan.Find(ctx, s.DB, p.Name, c.address)
	return subscriptionOf(stored), err
}
