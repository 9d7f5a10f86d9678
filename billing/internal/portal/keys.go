package portal

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/store"
)

const (
	// maxKeysADay bounds the rows that a customer can add by making and revoking keys.
	maxKeysADay     = 100
	revokedKeysSeen = 5
)

type keysPage struct {
	SignedIn, Known bool
	ChainID         string
	// CustomerID is the visitor's own, if they have no wallet.
	CustomerID      string
	Active, Revoked []apikey.Key
	// Secret is that of the key that this very request made.
	Secret       string
	Label, Fault string
}

func (p *portal) keys(v *visit) error {
	account, signedIn, err := p.identify(v)
	if err != nil {
		return err
	}
	if !signedIn {
		v.Tab = "keys"
		return v.render("keys", "Sign in", keysPage{Known: account.Known(), ChainID: p.ChainID})
	}
	return p.renderKeys(v, keysPage{})
}

// renderKeys is for a visit that requireSession or identify has let in.
func (p *portal) renderKeys(v *visit, page keysPage) error {
	keys, err := apikey.List(v.Context(), p.DB, v.Token.Denom, v.Address)
	if err != nil {
		return err
	}
	slices.SortStableFunc(keys, func(a, b apikey.Key) int { return b.Revoked.Compare(a.Revoked) })
	for _, key := range keys {
		if key.Revoked.IsZero() {
			page.Active = append(page.Active, key)
		} else if len(page.Revoked) < revokedKeysSeen {
			page.Revoked = append(page.Revoked, key)
		}
	}
	if page.CustomerID, err = store.CustomerID(v.Context(), p.DB, v.Address); err != nil {
		return err
	}
	page.SignedIn, v.Tab = true, "keys"
	return v.render("keys", "API keys", page)
}

func (p *portal) createKey(v *visit) error {
	if err := p.requireSession(v); err != nil {
		return err
	}
	label := strings.TrimSpace(v.field("label"))
	refuse := func(why string) error {
		v.status = http.StatusUnprocessableEntity
		return p.renderKeys(v, keysPage{Label: label, Fault: "No key was made: " + why + "."})
	}
	keys, err := apikey.List(v.Context(), p.DB, v.Token.Denom, v.Address)
	if err != nil {
		return err
	}
	if len(keys) >= maxKeysADay && time.Since(keys[maxKeysADay-1].Created) < 24*time.Hour {
		return refuse("you have made too many today")
	}
	_, secret, err := apikey.Create(v.Context(), p.DB, v.Token.Denom, v.Address, label)
	switch {
	case errors.Is(err, apikey.ErrLabel), errors.Is(err, apikey.ErrTooMany):
		return refuse(err.Error())
	case err != nil:
		return err
	}
	return p.renderKeys(v, keysPage{Secret: secret})
}

func (p *portal) revokeKey(v *visit) error {
	if err := p.requireSession(v); err != nil {
		return err
	}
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
