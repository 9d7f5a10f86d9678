package portal

import (
	"errors"
	"net/http"
	"strings"

	"github.com/cosmos/cosmos-sdk/types/bech32"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/signin"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// errSignIn gives the same page whether or not what was asked for exists.
var errSignIn = errors.New("the page needs a session that the visitor lacks")

// page makes the answer to a visit.
type page func(*visit) error

// forOwner lets in the customer whose account the URL names, and the operator.
func (p *portal) forOwner(next page) page {
	return p.forViewer(func(v *visit) error {
		if !v.Private {
			return errSignIn
		}
		return next(v)
	})
}

// forViewer is forOwner, but on a public portal it lets anyone in.
func (p *portal) forViewer(next page) page {
	return func(v *visit) error {
		if err := p.openAccount(v); err != nil {
			return err
		}
		if !v.Private && !p.Public {
			return errSignIn
		}
		return next(v)
	}
}

// forOperator lets in the operator of the URL's denom and, if the page is open, anyone.
func (p *portal) forOperator(open bool, next page) page {
	return func(v *visit) error {
		if err := p.openDenom(v, v.param("denom")); err != nil {
			return err
		}
		v.Private = v.Operator()
		if !v.Private && !open {
			return errSignIn
		}
		return next(v)
	}
}

// openAccount sets the visit's address and denom to those in its URL.
func (p *portal) openAccount(v *visit) error {
	if err := p.openDenom(v, v.param("denom")); err != nil {
		return err
	}
	text := v.PathValue("address")
	address, err := p.address(v, text)
	if err != nil {
		return err
	}
	isID := strings.HasPrefix(text, client.CustomerPrefix)
	// A page for an id would confirm a stranger's guess at it.
	if isID && !v.session.Opens(v.Token.Denom, address) {
		return errSignIn
	}
	v.Address = address
	if v.param("denom") == "" && !isID {
		if err := p.chooseDenom(v); err != nil {
			return err
		}
	}
	v.Private = v.session.Opens(v.Token.Denom, address)
	return nil
}

// address reads an address in either spelling, or id:TEXT in the visit's denom.
func (p *portal) address(v *visit, text string) (string, error) {
	if id, isID := strings.CutPrefix(text, client.CustomerPrefix); isID {
		address, err := p.Node.Customer(v.Token.Denom, id)
		if err != nil {
			return "", problem{http.StatusBadRequest, "That is not a customer's id", "Check it for stray spaces and characters."}
		}
		return address, nil
	}
	address, err := p.Node.Holder(v.Context(), v.Token.Denom, text)
	if err == nil {
		return address, nil
	}
	why := "Addresses here start with " + p.Node.Prefix() + "1."
	if _, _, err := bech32.DecodeAndConvert(text); err != nil {
		why += " As it stands, " + parse.AddressFault(text, err) + "."
	}
	return "", problem{http.StatusBadRequest, "That is not an address", why}
}

// chooseDenom opens the first denom of which the account has some, or else has had some.
func (p *portal) chooseDenom(v *visit) error {
	if len(p.denoms) == 1 {
		return nil
	}
	var holdings []otherDenom
	err := p.readBooks(v, func(view *books.View) (err error) {
		holdings, err = p.denomsOf(v, view)
		return err
	})
	if err != nil || len(holdings) == 0 {
		return err
	}
	for _, holding := range holdings {
		if holding.hasSome {
			return p.openDenom(v, holding.Denom)
		}
	}
	return p.openDenom(v, holdings[0].Denom)
}

type otherDenom struct {
	description
	hasSome bool
}

// denomsOf gives those that the visit's account has had, and that the visitor may see.
func (p *portal) denomsOf(v *visit, view *books.View) (found []otherDenom, err error) {
	for _, d := range p.denoms {
		if !p.Public && !v.session.Opens(d.ledger.Denom, v.Address) {
			continue
		}
		account, err := view.Account(v.Context(), d.ledger.Denom, v.Address)
		if err != nil {
			return nil, err
		}
		if account.Known() {
			found = append(found, otherDenom{p.describe(v.Context(), d), len(account.Records) > 0})
		}
	}
	return found, nil
}

// Operator says whether the visitor is signed in as the operator of the page's denom.
func (v *visit) Operator() bool { return v.session == signin.Operator(v.Token.Denom) }

// ShowsAccount says whether the page is about an account that the visitor may see.
func (v *visit) ShowsAccount() bool {
	return v.Address != "" && v.denom != nil && (v.Private || v.Public)
}

// SignedIn says whether the visitor has any session.
func (v *visit) SignedIn() bool { return v.session != signin.Customer{} }
