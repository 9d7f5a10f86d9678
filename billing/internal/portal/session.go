package portal

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/signin"
)

func (p *portal) secure() bool { return strings.HasPrefix(p.Origin, "https://") }

// cookieName has the prefix that keeps a sibling site from setting it, where browsers allow that.
func (p *portal) cookieName() string {
	if p.secure() {
		return "__Host-session"
	}
	return "session"
}

// setSession gives the browser a token, or takes it away if that is empty.
func (p *portal) setSession(v *visit, token string) {
	cookie := http.Cookie{Name: p.cookieName(), Value: token, Path: "/", MaxAge: int(signin.SessionLife.Seconds()),
		HttpOnly: true, Secure: p.secure(), SameSite: http.SameSiteLaxMode}
	if token == "" {
		cookie.MaxAge = -1
	}
	v.header.Add("Set-Cookie", cookie.String())
}

func (p *portal) readSession(v *visit) (err error) {
	for _, cookie := range v.CookiesNamed(p.cookieName()) {
		v.sessionToken = cookie.Value
	}
	if v.sessionToken != "" {
		v.session, err = p.desk.Session(v.Context(), v.sessionToken)
	}
	return err
}

// goHome sends the visitor to the first page of a session.
func (v *visit) goHome(c signin.Customer) error {
	if c == signin.Operator(c.Denom) {
		return v.redirect(v.Link("/denom", "denom", c.Denom))
	}
	return v.redirect(v.Link("/accounts/"+c.Address, "denom", c.Denom))
}

type signInPage struct {
	// ForOperator means that no wallet could open the page.
	ForOperator bool
	// Ended means that the browser still has the token of a session that is over.
	Ended bool
}

func (p *portal) askToSignIn(v *visit) error {
	isAccount := v.PathValue("address") != ""
	if v.Method != http.MethodGet {
		return v.renderProblem(problem{http.StatusForbidden, "You are not signed in",
			"Your session has ended, or is for another account. Nothing was changed."})
	}
	v.status = http.StatusForbidden
	return v.render("sign-in", "Sign in", signInPage{ForOperator: !isAccount, Ended: v.sessionToken != "" && !v.SignedIn()})
}

func (p *portal) challenge(v *visit) error {
	if err := p.openWallet(v); err != nil {
		return err
	}
	return v.renderJSON(p.desk.Challenge(v.Address))
}

func (p *portal) openWallet(v *visit) (err error) {
	v.Address, err = p.address(v, v.PathValue("address"))
	return err
}

func (p *portal) signInWithWallet(v *visit) error {
	if err := p.openWallet(v); err != nil {
		return err
	}
	var answer signin.Answer
	if json.Unmarshal(v.sent, &answer) != nil {
		return signin.ErrSignature
	}
	token, err := p.desk.UseAnswer(v.Context(), v.Address, answer, func() error { return p.requireHolder(v) })
	if err != nil {
		return err
	}
	p.setSession(v, token)
	return v.renderJSON(struct{}{})
}

// requireHolder keeps addresses, which anyone can make for nothing, from filling the
// database. It does not wait for the books to catch up, since revoking a key cannot wait.
func (p *portal) requireHolder(v *visit) error {
	err := books.Read(v.Context(), p.DB, func(view *books.View) error {
		for _, d := range p.denoms {
			account, err := view.AccountOnChain(v.Context(), d.ledger.Denom, v.Address)
			if err != nil || account.Known() {
				return err
			}
		}
		return signin.Refusal("This wallet's account has never had credits here. Choose another account, or ask your provider for a link.")
	})
	if errors.Is(err, books.ErrNotStarted) {
		return errNodeAway
	}
	return err
}

// describeChain gives what a wallet asks of a chain that it does not list.
func (p *portal) describeChain(v *visit) error {
	type object = map[string]any
	var currencies []object
	add := func(denom, symbol string, decimals uint32) {
		currencies = append(currencies, object{"coinMinimalDenom": denom, "coinDenom": symbol, "coinDecimals": decimals})
	}
	_ = p.ask(v.Context(), func(ctx context.Context) error { // Signing in pays no fee.
		staking, err := stakingtypes.NewQueryClient(p.Node).Params(ctx, &stakingtypes.QueryParamsRequest{})
		if err == nil {
			add(staking.Params.BondDenom, staking.Params.BondDenom, 0)
		}
		return err
	})
	for _, d := range p.denoms {
		token := p.describe(v.Context(), d)
		add(token.Denom, token.Unit(), token.Metadata.Decimals)
	}
	prefixes := object{}
	for role, suffix := range map[string]string{"Acc": "", "Val": "valoper", "Cons": "valcons"} {
		prefixes["bech32Prefix"+role+"Addr"] = p.Node.Prefix() + suffix
		prefixes["bech32Prefix"+role+"Pub"] = p.Node.Prefix() + suffix + "pub"
	}
	return v.renderJSON(object{
		"chainId": p.Node.ChainID(), "chainName": p.Node.ChainID(), "rpc": p.WalletRPC, "rest": p.WalletREST,
		"bip44": object{"coinType": 118}, "bech32Config": prefixes, "currencies": currencies, "feeCurrencies": currencies[:1],
	})
}

// unlessUsedHere sends the browser that has used a link, as after Back, to the page that it led to.
func (p *portal) unlessUsedHere(next page) page {
	return func(v *visit) error {
		usedHere, err := p.desk.BeganWith(v.Context(), v.sessionToken, v.linkToken())
		if err != nil {
			return err
		}
		if usedHere && v.SignedIn() {
			return v.goHome(v.session)
		}
		return next(v)
	}
}

func (v *visit) linkToken() string {
	if v.Method == http.MethodPost {
		return v.field("token")
	}
	return v.param("token")
}

func (p *portal) showLink(v *visit) error {
	customer, err := p.desk.PeekLink(v.Context(), v.linkToken())
	if err != nil {
		return err
	}
	if err := p.openDenom(v, customer.Denom); err != nil {
		return err
	}
	return v.render("link", "Sign in", struct {
		Token       string
		ForOperator bool
	}{v.linkToken(), customer == signin.Operator(customer.Denom)})
}

func (p *portal) signInWithLink(v *visit) error {
	customer, token, err := p.desk.UseLink(v.Context(), v.linkToken())
	if err != nil {
		return err
	}
	p.setSession(v, token)
	return v.goHome(customer)
}

func (p *portal) signOut(v *visit) error {
	if v.SignedIn() {
		if err := p.desk.SignOut(v.Context(), v.sessionToken); err != nil {
			return err
		}
	}
	p.setSession(v, "")
	return v.redirect(v.Link("/"))
}
