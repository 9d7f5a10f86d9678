package portal_test

import (
	"net/http"
	"net/url"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var secretKey = regexp.MustCompile(`eph_([a-z0-9]+)_[A-Z0-9]+`)

func TestNobodyReachesAnothersKeysOrCustomerID(t *testing.T) {
	chain, other := marchChain(t), types.FullDenom(bob, "other")
	chain.Send("bob", &types.MsgCreateDenom{Sender: bob, Subdenom: "other", TtlSeconds: 60})
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		s := startSite(t, db, chain, nil)
		acme := s.customer("acme-secret")
		chain.Send("issuer", followertest.Mint(acme, 999_999, day, ""))
		owner, link := s.catchUp().visitor(), s.link(acme)
		require.NotContains(t, owner.get(link), "acme-secret", "opening a link must not use it")
		require.Contains(t, words(owner.useLink(link, http.StatusOK)), "Signed in as acme-secret")
		s.visitor().useLink(link, http.StatusForbidden)
		made := secretKey.FindStringSubmatch(owner.do(http.StatusOK, http.MethodPost, account(acme, "/keys"), "label=private-label"))
		id := made[1]
		require.NotContains(t, owner.get(account(acme, "/keys")), made[0], "a secret is shown once")
		owner.do(http.StatusUnprocessableEntity, http.MethodPost, account(acme, "/keys"), "label=a%00b")

		neighbour := s.visitor()
		neighbour.signIn(ann, neighbour.answer(ann, "ann"), http.StatusOK)
		neighbour.do(http.StatusNotFound, http.MethodPost, account(ann, "/keys/"+id+"/revoke"), "")
		for _, v := range []*visitor{s.visitor(), neighbour} {
			for _, path := range []string{"/", "/denom?denom=credits", account(acme, ""), account(acme, "/keys"), account(acme, "/statement.csv"), account(ann, "/keys")} {
				require.NotRegexp(t, "acme-secret|private-label|"+id, v.get(path), path)
			}
			v.do(http.StatusForbidden, http.MethodPost, account(acme, "/keys"), "")
			v.do(http.StatusForbidden, http.MethodPost, account(acme, "/keys/"+id+"/revoke"), "")
		}

		// A session is for one denom, and for the portal's own forms.
		foreign, _, err := apikey.Create(t.Context(), db, other, acme, "")
		require.NoError(t, err)
		owner.do(http.StatusNotFound, http.MethodPost, account(acme, "/keys/"+foreign.ID+"/revoke"), "")
		owner.do(http.StatusForbidden, http.MethodPost, "/accounts/"+acme+"/keys?denom="+url.QueryEscape(other), "")
		owner.header.Set("Sec-Fetch-Site", "cross-site")
		owner.do(http.StatusForbidden, http.MethodPost, account(acme, "/keys/"+id+"/revoke"), "")
		owner.header.Del("Sec-Fetch-Site")

		keys, err := apikey.List(t.Context(), db, credits, acme)
		require.NoError(t, err)
		require.Equal(t, []apikey.Key{{ID: id, Denom: credits, Address: acme, Label: "private-label", Created: keys[0].Created}}, keys)
		require.Contains(t, words(owner.do(http.StatusOK, http.MethodPost, account(acme, "/keys/"+id+"/revoke"), "")), id+" · revoked")

		// Signing out ends the session itself, and not only the browser's copy.
		origin, err := url.Parse(s.url)
		require.NoError(t, err)
		kept := s.visitor()
		kept.client.Jar.SetCookies(origin, owner.client.Jar.Cookies(origin))
		require.Contains(t, kept.get(account(acme, "/keys")), "acme-secret")
		owner.do(http.StatusOK, http.MethodPost, account(acme, "/sign-out"), "")
		kept.do(http.StatusForbidden, http.MethodPost, account(acme, "/keys"), "")
	})
}

func TestAWalletsSignatureIsGoodOnceForOneAccountAtOnePortal(t *testing.T) {
	chain := marchChain(t)
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		v := startSite(t, db, chain, nil).catchUp().visitor()
		answer := v.answer(ann, "ann")
		for _, part := range []string{v.url, ann, "Chain ID: " + followertest.ChainID, "Nonce: " + answer.Nonce, "Expires: 2"} {
			require.Contains(t, answer.Text, part)
		}

		v.signIn(ann, v.answer(ann, "bob"), http.StatusForbidden)
		v.signIn(bob, answer, http.StatusForbidden)
		startSite(t, db, chain, nil).catchUp().visitor().signIn(ann, answer, http.StatusForbidden)
		later, unsigned, keyless := answer, answer, answer
		later.Expires, unsigned.Signature, keyless.PublicKey = answer.Expires+1, v.answer(ann, "ann").Signature, nil
		v.signIn(ann, later, http.StatusForbidden)
		v.signIn(ann, unsigned, http.StatusForbidden)
		v.signIn(ann, keyless, http.StatusForbidden)
		v.do(http.StatusForbidden, http.MethodPost, account(followertest.Address("stranger"), "/challenge"), "")
		require.NotContains(t, v.get(account(ann, "/keys")), "Signed in")

		v.signIn(ann, answer, http.StatusOK)
		require.Contains(t, v.get(account(ann, "/keys")), "Signed in")
		v.do(http.StatusOK, http.MethodPost, account(ann, "/sign-out"), "")
		v.signIn(ann, answer, http.StatusForbidden)
	})
}
