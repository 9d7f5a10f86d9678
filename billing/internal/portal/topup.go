package portal

import (
	"context"
	"net/url"
	"strings"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/plan"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (p *portal) topUpLink(v *visit) string {
	if p.TopUpURL == "" {
		return v.AccountLink("/top-up")
	}
	return strings.NewReplacer("{address}", v.Address, "{denom}", url.QueryEscape(v.Token.Denom)).Replace(p.TopUpURL)
}

type topUpPage struct {
	Frozen     bool
	Allowances []plan.Allowance
	// Sale is nil if the denom is not for sale, or if Unknown.
	Sale    *types.Sale
	Unknown bool
	Units   uint256.Int
	// Site is where the provider sells more or, failing that, its own.
	Site string
}

// topUp says how to get more where the operator has given no URL for that.
func (p *portal) topUp(v *visit) (err error) {
	if !v.Token.Known {
		return errNodeAway
	}
	page := topUpPage{Frozen: p.askLedger(v).Frozen}
	err = p.ask(v.Context(), func(ctx context.Context) error {
		answer, err := p.Node.Query().Sale(ctx, &types.QuerySaleRequest{Denom: v.Token.Denom})
		if err == nil && answer.Sale != nil {
			page.Sale = answer.Sale
			page.Units.SetUint64(max(1, answer.Sale.PerUnits))
		}
		return err
	})
	page.Unknown = err != nil
	if p.TopUpURL != "" {
		page.Site = p.topUpLink(v)
	} else if isWebURL(v.Token.Metadata.Uri) {
		page.Site = v.Token.Metadata.Uri
	}
	page.Allowances, err = p.allowances(v)
	if err != nil {
		return err
	}
	if err := p.nameCustomer(v); err != nil {
		return err
	}
	return v.render("top-up", "Top up", &page)
}
