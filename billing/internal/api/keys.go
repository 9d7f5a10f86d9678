package api

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/signin"
	"github.com/timebucket/ephemeral/internal/input/parse"
)

func (s *service) addKeys(api huma.API) {
	route(s, api, "createKey", "POST "+customerPath+"/keys", "Make an API key, and show it once", s.createKey)
	route(s, api, "listKeys", "GET "+customerPath+"/keys", "A customer's keys", s.listKeys)
	route(s, api, "revokeKey", "DELETE "+customerPath+"/keys/{id}", "End a key", s.revokeKey)
	route(s, api, "createPortalLink", "POST "+customerPath+"/portal-links", "Make a link that signs a customer in, once", s.createLink)
}

type keyRequest struct {
	Label     string    `json:"label,omitempty" maxLength:"100"`
	Limit     units     `json:"limit,omitempty" doc:"The most that it may ever spend"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
}

type newKey struct {
	apikey.Key
	Secret string `json:"key" doc:"What the customer sends. It is never shown again"`
}

func (s *service) createKey(ctx context.Context, in *struct {
	OfCustomer
	Body *keyRequest
}) (*newKey, error) {
	c, err := s.customerOf(ctx, in.OfCustomer)
	if err == nil {
		err = c.remember(ctx, s.DB)
	}
	if err != nil {
		return nil, err
	}
	r := cmp.Or(in.Body, &keyRequest{})
	key := apikey.Key{Denom: s.Denom, Address: c.address, Label: r.Label, Expires: r.ExpiresAt}
	if r.Limit != "" {
		limit := r.Limit.value()
		key.Limit = &limit
	}
	key, secret, err := apikey.CreateWith(ctx, s.DB, key)
	return &newKey{key, secret}, err
}

type keyList struct {
	Keys []apikey.Key `json:"keys" doc:"Those in use come first, and then the newest"`
	More bool         `json:"more,omitempty" doc:"Some that have ended are not listed"`
}

func (s *service) listKeys(ctx context.Context, in *OfCustomer) (*keyList, error) {
	c, err := s.customerOf(ctx, *in)
	if err == nil {
		err = s.Drain(ctx, c.address)
	}
	if err != nil {
		return nil, err
	}
	keys, err := apikey.List(ctx, s.DB, s.Denom, c.address)
	inUse, ended := []apikey.Key{}, []apikey.Key{}
	for _, key := range keys {
		if key.Revoked.IsZero() && (key.Expires.IsZero() || key.Expires.After(s.Now())) {
			inUse = append(inUse, key)
		} else {
			ended = append(ended, key)
		}
	}
	listed := append(inUse, ended...)
	return &keyList{Keys: slices.Clip(listed[:min(len(listed), maxListed)]), More: len(listed) > maxListed}, err
}

func (s *service) revokeKey(ctx context.Context, in *struct {
	OfCustomer
	ID string `path:"id"`
}) (*apikey.Key, error) {
	c, err := s.customerOf(ctx, in.OfCustomer)
	if err != nil {
		return nil, err
	}
	key, err := apikey.Get(ctx, s.DB, in.ID)
	if err == nil && key.Denom != s.Denom {
		err = apikey.ErrNotFound
	}
	if err == nil {
		err = apikey.Revoke(ctx, s.DB, c.address, in.ID)
	}
	if err != nil {
		return nil, err
	}
	key, err = apikey.Get(ctx, s.DB, in.ID)
	return &key, err
}

type linkRequest struct {
	TTL string `json:"ttl,omitempty" doc:"The time within which it must be used, by default 15m and at most 24h"`
}

func (s *service) createLink(ctx context.Context, in *struct {
	OfCustomer
	Body *linkRequest
}) (*signin.Link, error) {
	c, err := s.customerOf(ctx, in.OfCustomer)
	if err != nil {
		return nil, err
	}
	seconds, err := parse.Duration(cmp.Or(cmp.Or(in.Body, &linkRequest{}).TTL, "15m"))
	if err == nil && seconds > int64(signin.MaxLinkLife/time.Second) {
		err = fmt.Errorf("a link lasts at most %s", signin.MaxLinkLife)
	}
	if err != nil {
		return nil, invalid("ttl", err)
	}
	if err := c.remember(ctx, s.DB); err != nil {
		return nil, err
	}
	link, err := signin.NewLink(ctx, s.DB, signin.Customer{Denom: s.Denom, Address: c.address}, time.Duration(seconds)*time.Second)
	return &link, err
}
