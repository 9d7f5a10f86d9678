package portal

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/internal/input/parse"
)

const (
	// maxKeysADay bounds the rows that a customer can add by making and revoking keys.
	maxKeysADay   = 100
	endedKeysSeen = 5
)

type keysPage struct {
	// Keys are those that work, and then the last few that were revoked or have expired.
	Keys   []keyLine
	AnyUse bool
	// Secret is that of the key that this very request made.
	Secret string
	// Form is what was refused, for the reason in Fault.
	Form  keyForm
	Fault string
}

type keyLine struct {
	apikey.Key
	Expired, AtLimit bool
}

// Ended is when the key stopped working, or zero if it has not.
func (k keyLine) Ended() time.Time {
	if k.Revoked.IsZero() && k.Expired {
		return k.Expires
	}
	return k.Revoked
}

type keyForm struct{ Label, Limit, Expires string }

// keys needs no books, since revoking a key cannot wait for them.
func (p *portal) keys(v *visit) error {
	if p.Follower.Progress().Err == nil {
		p.askLedger(v)
	}
	v.Live = 5 * time.Second
	return p.renderKeys(v, keysPage{})
}

func (p *portal) renderKeys(v *visit, page keysPage) error {
	keys, err := apikey.List(v.Context(), p.DB, v.Token.Denom, v.Address)
	if err != nil {
		return err
	}
	var ended []keyLine
	for _, key := range keys {
		line := keyLine{key, !key.Expires.IsZero() && !key.Expires.After(v.Now), key.Limit != nil && !key.Spent.Lt(key.Limit)}
		if line.Ended().IsZero() {
			page.Keys = append(page.Keys, line)
		} else {
			ended = append(ended, line)
		}
	}
	slices.SortStableFunc(ended, func(a, b keyLine) int { return b.Ended().Compare(a.Ended()) })
	page.AnyUse = len(page.Keys) > 0
	page.Keys = append(page.Keys, ended[:min(len(ended), endedKeysSeen)]...)
	if err := p.nameCustomer(v); err != nil {
		return err
	}
	v.Tab = "keys"
	return v.render("keys", "API keys", page)
}

// key gives the one that the form asks for, or an error that is fit to show.
func (f keyForm) key(v *visit) (key apikey.Key, err error) {
	key = apikey.Key{Denom: v.Token.Denom, Address: v.Address, Label: f.Label}
	if f.Limit != "" {
		limit, isAmount := v.Token.parse(f.Limit)
		if !isAmount || limit.IsZero() {
			return key, errors.New("the limit must be an amount above zero, such as 1000, with no commas or spaces")
		}
		key.Limit = &limit
	}
	if f.Expires == "" {
		return key, nil
	}
	key.Expires, err = parse.Calendar{Zone: v.Zone}.End(f.Expires)
	if err != nil {
		return key, errors.New("the last day must be a date like 2027-01-31")
	}
	return key, nil
}

func (p *portal) createKey(v *visit) error {
	form := keyForm{strings.TrimSpace(v.field("label")), strings.TrimSpace(v.field("limit")), v.field("expires")}
	refuse := func(why string) error {
		v.status = http.StatusUnprocessableEntity
		return p.renderKeys(v, keysPage{Form: form, Fault: "No key was made: " + why + "."})
	}
	key, err := form.key(v)
	if err != nil {
		return refuse(err.Error())
	}
	keys, err := apikey.List(v.Context(), p.DB, v.Token.Denom, v.Address)
	if err != nil {
		return err
	}
	if len(keys) >= maxKeysADay && time.Since(keys[maxKeysADay-1].Created) < 24*time.Hour {
		return refuse("you have made too many today")
	}
	_, secret, err := apikey.CreateWith(v.Context(), p.DB, key)
	switch {
	case errors.Is(err, apikey.ErrLabel), errors.Is(err, apikey.ErrTooMany), errors.Is(err, apikey.ErrExpiry):
		return refuse(err.Error())
	case err != nil:
		return err
	}
	return p.renderKeys(v, keysPage{Secret: secret})
}

func (p *portal) revokeKey(v *visit) error {
	key, err := apikey.Get(v.Context(), p.DB, v.PathValue("id"))
	if err == nil && key.Denom != v.Token.Denom {
		err = apikey.ErrNotFound
	}
	if err == nil {
		err = apikey.Revoke(v.Context(), p.DB, v.Address, key.ID)
	}
	switch {
	case errors.Is(err, apikey.ErrNotFound):
		return problem{http.StatusNotFound, "No such key", "You have no API key with that id."}
	case err != nil:
		return err
	}
	return v.redirect(v.AccountLink("/keys"))
}
