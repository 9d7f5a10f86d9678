package portal

import (
	"net/http"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

type homePage struct {
	Prefix string
	// Typed and Fault are the address that could not be opened, and why.
	Typed, Fault string
	Denoms       []listedDenom
}

type listedDenom struct {
	Token   description
	Holders int64
}

func (p *portal) home(v *visit) error {
	switch {
	case p.Public:
		return p.search(v)
	case v.SignedIn():
		return v.goHome(v.session)
	}
	if err := p.openDenom(v, ""); err != nil {
		return err
	}
	return v.render("sign-in", "Sign in", signInPage{})
}

// search is the first page of a public portal.
func (p *portal) search(v *visit) error {
	page := homePage{Prefix: p.Node.Prefix(), Typed: strings.TrimSpace(v.param("address"))}
	if strings.HasPrefix(page.Typed, client.CustomerPrefix) {
		page.Fault, v.status = "A customer id cannot be looked up here.", http.StatusBadRequest
	} else if page.Typed != "" {
		address, err := p.address(v, page.Typed)
		if err == nil {
			return v.redirect(v.Link("/accounts/"+address, "denom", v.param("denom")))
		}
		page.Fault, v.status = err.Error(), http.StatusBadRequest
	}
	return p.readBooks(v, func(view *books.View) error {
		for _, d := range p.denoms {
			denom, _, err := view.Denom(v.Context(), d.ledger.Denom)
			if err != nil {
				return err
			}
			page.Denoms = append(page.Denoms, listedDenom{p.describe(v.Context(), d), denom.Holders})
		}
		return v.render("home", "See what lapses when", page)
	})
}
