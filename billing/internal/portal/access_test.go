package portal_test

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
)

var secretKey = regexp.MustCompile(`eph_([a-z0-9]+)_[A-Z0-9]+`)

func TestNoPageOpensWithoutItsOwnersSignInOrTheOperators(t *testing.T) {
	chain := marchChain(t)
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		s := chain.start(t, db, nil)
		owner, boss, wallet := s.as(ann), s.as(operator), s.visitor()
		wallet.signIn(bob, wallet.answer(bob, "bob"), http.StatusOK)
		for _, v := range []*visitor{s.visitor(), s.as(bob), wallet} {
			for _, below := range []string{"", "/statement.csv", "/top-up", "/keys"} {
				owner.get(account(ann, below))
				boss.get(account(ann, below))
				refused := v.do(http.StatusForbidden, http.MethodGet, account(ann, below), "")
				nobody := followertest.Address("nobody")
				require.Equal(t, v.do(http.StatusForbidden, http.MethodGet, account(nobody, below), ""),
					strings.ReplaceAll(refused, ann, nobody))
			}
			for _, path := range []string{"/denom", "/customers?q=a", "/accounts/" + ann, "/accounts/id:acme"} {
				v.do(http.StatusForbidden, http.MethodGet, path, "")
			}
			require.NotContains(t, v.get("/?address="+ann), "1,23")
		}
		owner.do(http.StatusForbidden, http.MethodGet, "/denom", "")
	})
}

func TestAPublicPortalShowsOnlyWhatTheChainHas(t *testing.T) {
	s := marchChain(t).start(t, storetest.Open(t, t.TempDir(), ""), public)
	execSQL(t, s.db, `INSERT INTO customers VALUES ($1, 'acme-secret')`, ann)
	s.charge(ann, 1, "secret-model", march)
	const private = `acme-secret|secret-model|in_42|Big pack|next allowance|Paid and free`
	for _, path := range []string{"/denom", account(ann, ""), account(ann, "/statement.csv"), account(ann, "/top-up")} {
		require.NotRegexp(t, private, s.visitor().get(path), path)
		require.Regexp(t, private, s.as(operator).get(path), path)
	}
	s.visitor().do(http.StatusForbidden, http.MethodGet, "/customers", "")
	s.visitor().do(http.StatusForbidden, http.MethodGet, account(ann, "/keys"), "")
}

func TestOnlyItsOwnerMakesOrRevokesAKey(t *testing.T) {
	chain := marchChain(t)
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		s := chain.start(t, db, nil)
		acme := s.customer("acme")
		owner, link := s.visitor(), s.link(acme)
		require.NotContains(t, owner.get(link), "acme", "opening a link must not use it")
		requireWords(t, owner.useLink(link, http.StatusOK), "Customer acme")
		requireWords(t, owner.get(link), "Your balance")
		requireWords(t, owner.useLink(link, http.StatusOK), "Your balance")
		s.as(bob).useLink(link, http.StatusForbidden)

		made := secretKey.FindStringSubmatch(owner.do(http.StatusOK, http.MethodPost, account(acme, "/keys"),
			"label=ci&limit=1250.5&expires=2099-01-31"))
		id, listed := made[1], owner.get(account(acme, "/keys"))
		require.NotContains(t, listed, made[0], "a secret is shown once")
		requireWords(t, listed, "Spent 0.00 Limit 1,250.50 Expires Sat 31 Jan 2099, end of day Last used Never")
		for _, form := range []string{"label=a%00b", "limit=1,000", "limit=0.001", "limit=0", "limit=.", "expires=2001-01-01",
			"expires=soon"} {
			requireWords(t, owner.do(http.StatusUnprocessableEntity, http.MethodPost, account(acme, "/keys"), form), "No key was made")
		}

		neighbour := s.as(ann)
		neighbour.do(http.StatusNotFound, http.MethodPost, account(ann, "/keys/"+id+"/revoke"), "")
		for _, v := range []*visitor{s.visitor(), neighbour} {
			v.do(http.StatusForbidden, http.MethodPost, account(acme, "/keys"), "")
			v.do(http.StatusForbidden, http.MethodPost, account(acme, "/keys/"+id+"/revoke"), "")
		}

		// A session is for one denom, and for the portal's own forms.
		foreign, _, err := apikey.Create(t.Context(), db, "other", acme, "")
		require.NoError(t, err)
		owner.do(http.StatusNotFound, http.MethodPost, account(acme, "/keys/"+foreign.ID+"/revoke"), "")
		owner.header.Set("Sec-Fetch-Site", "cross-site")
		owner.do(http.StatusForbidden, http.MethodPost, account(acme, "/keys/"+id+"/revoke"), "")
		owner.header.Del("Sec-Fetch-Site")

		keys, err := apikey.List(t.Context(), db, credits, acme)
		require.NoError(t, err)
		require.Len(t, keys, 1)
		require.Zero(t, keys[0].Revoked)
		requireWords(t, owner.do(http.StatusOK, http.MethodPost, account(acme, "/keys/"+id+"/revoke"), ""), id+" · revoked")

		// Signing out ends the session itself, and not only the browser's copy.
		origin, err := url.Parse(s.url)
		require.NoError(t, err)
		kept := s.visitor()
		kept.client.Jar.SetCookies(origin, owner.client.Jar.Cookies(origin))
		kept.get(account(acme, "/keys"))
		owner.do(http.StatusOK, http.MethodPost, "/sign-out", "")
		requireWords(t, kept.do(http.StatusForbidden, http.MethodGet, account(acme, ""), ""), "Your session has ended.")
		kept.do(http.StatusForbidden, http.MethodGet, link, "")
	})
}

func TestAWalletsSignatureIsGoodOnceForOneAccountAtOnePortal(t *testing.T) {
	chain := marchChain(t)
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		v := chain.start(t, db, nil).visitor()
		answer := v.answer(ann, "ann")
		for _, part := range []string{v.url, ann, "Chain ID: " + followertest.ChainID, "Nonce: " + answer.Nonce, "Expires: 2"} {
			require.Contains(t, answer.Text, part)
		}

		v.signIn(ann, v.answer(ann, "bob"), http.StatusForbidden)
		v.signIn(bob, answer, http.StatusForbidden)
		startSite(t, db, chain.Chain, nil).catchUp().visitor().signIn(ann, answer, http.StatusForbidden)
		later, unsigned, keyless := answer, answer, answer
		later.Expires, unsigned.Signature, keyless.PublicKey = answer.Expires+1, v.answer(ann, "ann").Signature, nil
		v.signIn(ann, later, http.StatusForbidden)
		v.signIn(ann, unsigned, http.StatusForbidden)
		v.signIn(ann, keyless, http.StatusForbidden)
		stranger := followertest.Address("stranger")
		v.signIn(stranger, v.answer(stranger, "stranger"), http.StatusForbidden)
		v.do(http.StatusForbidden, http.MethodGet, account(ann, "/keys"), "")

		v.signIn(ann, answer, http.StatusOK)
		v.get(account(ann, "/keys"))
		v.do(http.StatusOK, http.MethodPost, "/sign-out", "")
		v.signIn(ann, answer, http.StatusForbidden)
	})
}
