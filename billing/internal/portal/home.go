package portal

import (
	"net/http"
	"strings"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/books"
)

type homePage struct {
	Prefix string
	// Typed and Fault are the address that could not be opened, and why.
	Typed, Fault string
	Denoms       []listedDenom
}

type listedDenom struct {
	Token   description
	Live    uint256.Int
	Holders int64
}

func (p *portal) home(v *visit) error {
	page := homePage{Prefix: p.Prefix, Typed: strings.TrimSpace(v.param("address"))}
	if page.Typed != "" {
		address, err := p.canonical(page.Typed)
		if err == nil {
			return v.redirect(v.Link("/accounts/"+address, "denom", v.param("denom")))
		}
		page.Fault, v.status = err.Error(), http.StatusBadRequest
	}
	return p.readBooks(v, func(view *books.View) error {
		denoms, err := p.shown(v, view)
		if err != nil {
			return err
		}
		for _, denom := range denoms {
			page.Denoms = append(page.Denoms, listedDenom{p.describe(v, denom.Name), denom.Supply.Live(), denom.Holders})
		}
		return v.render("home", "See what lapses when", page)
	})
}
