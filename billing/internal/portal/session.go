package portal

import (
	"encoding/json"
	"net/http"
	"strings"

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

func (v *visit) customer() signin.Customer {
	return signin.Customer{Denom: v.Token.Denom, Address: v.Address}
}

// identify opens the URL's account, and says whether the visitor is signed in to
// it. It does not wait for the books to catch up, since revoking a key cannot wait.
func (p *portal) identify(v *visit) (account books.Account, signedIn bool, err error) {
	v.anyBooks = true
	if account, err = p.enterAccount(v); err != nil {
		return account, false, err
	}
	cookie, noCookie := v.Cookie(p.cookieName())
	if noCookie == nil {
		var session signin.Customer
		session, err = p.desk.Session(v.Context(), cookie.Value)
		signedIn = session == v.customer()
	}
	return account, signedIn, err
}

func (p *portal) requireSession(v *visit) error {
	_, signedIn, err := p.identify(v)
	if err == nil && !signedIn {
		return signin.Refusal("Your session has ended, or is for another account. Nothing was changed.")
	}
	return err
}

// requireHolder keeps addresses, which anyone can make for nothing, from filling the database.
func (p *portal) requireHolder(v *visit) error {
	account, _, err := p.identify(v)
	if err == nil && !account.Known() {
		return signin.Refusal("This account has never had any " + v.Token.Unit() + ". Top up first.")
	}
	return err
}

func (p *portal) challenge(v *visit) error {
	if err := p.requireHolder(v); err != nil {
		return err
	}
	return v.renderJSON(p.desk.Challenge(v.customer()))
}

func (p *portal) signInWithWallet(v *visit) error {
	if err := p.requireHolder(v); err != nil {
		return err
	}
	var answer signin.Answer
	if json.Unmarshal(v.sent, &answer) != nil {
		return signin.ErrSignature
	}
	token, err := p.desk.UseAnswer(v.Context(), v.customer(), answer)
	if err != nil {
		return err
	}
	p.setSession(v, token)
	return v.renderJSON(struct{}{})
}

func (p *portal) showLink(v *visit) error {
	customer, err := p.desk.PeekLink(v.Context(), v.param("token"))
	if err != nil {
		return err
	}
	v.Token = p.describe(v, customer.Denom)
	return v.render("link", "Sign in", v.param("token"))
}

func (p *portal) signInWithLink(v *visit) error {
	customer, token, err := p.desk.UseLink(v.Context(), v.field("token"))
	if err != nil {
		return err
	}
	p.setSession(v, token)
	return v.redirect(v.Link("/accounts/"+customer.Address+"/keys", "denom", customer.Denom))
}

func (p *portal) signOut(v *visit) error {
	if cookie, err := v.Cookie(p.cookieName()); err == nil {
		if err := p.desk.SignOut(v.Context(), cookie.Value); err != nil {
			return err
		}
	}
	p.setSession(v, "")
	if _, _, err := p.identify(v); err != nil {
		return err
	}
	return v.redirect(v.AccountLink("/keys"))
}
