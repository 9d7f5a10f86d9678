//go:build e2e

package api_test

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
)

func TestTheAPI(t *testing.T) {
	t.Parallel()
	billingtest.Each(t, func(t *testing.T, e *billingtest.Env) {
		t.Parallel()
		e.Tx("set-schedule", "credits", "--adaptive", "--from", "issuer")
		served := newReplica(e, "issuer").spawn().ready()
		t.Run("calls", func(t *testing.T) {
			for name, test := range map[string]func(*testing.T, *replica){
				"a void takes only what is left": testVoid, "an extension keeps names": testExtension, "reported usage": testUsage,
				"keys": testKeys, "plans and links": testPlans, "bad input": testBadInput, "a customer with a key": testWallet,
				"the service's own key as a customer": testOwnKey,
			} {
				t.Run(name, func(t *testing.T) {
					t.Parallel()
					r := *served
					r.t, r.env = t, &billingtest.Env{T: t, Node: e.Node, DB: e.DB}
					test(t, &r)
				})
			}
		})
		all := served.ok("GET /v1/statement", "")
		require.Equal(t, "eur 500 0 0 500 0, usd 1000 800 0 200 0",
			all.list("money", "currency", "paid", "earned", "expired", "voided", "deferred"))
		require.NotContains(t, all.get("notes"), "recover")
		require.Contains(t, served.ok("GET /v1/statement.csv", "").body, ",id:refund,200\n")
		ready, err := send(http.MethodGet, "http://"+served.admin+"/readyz", "", "")
		require.NoError(t, err)
		require.Equal(t, "ok\n", ready.body)

		served.Await("a notice", served.noticed.Load)

		served.Stop()
		var printed struct{ Total map[string]string }
		e.JSON(&printed, "statement", "credits", "--since", "2020-01-01", "--until", "2200-01-01", "--tz", "UTC")
		require.Equal(t, supply(e)["live"], printed.Total["closing"])
		require.Contains(t, e.Run("recover"), "agree")
		require.Contains(t, e.Run("reindex"), "The history is known")
		require.Equal(t, all.get("money"), served.spawn().ready().ok("GET /v1/statement", "").get("money"))

		testRecover(t, served)

		e.Tx("create-denom", "other", "--ttl", "1d", "--burnable", "--from", "issuer")
		other := "ephemeral/" + e.Address("issuer") + "/other"
		require.Contains(t, e.Fail("api-key", "create", "id:ada", "--denom", other), "no meter of "+other)
	})
}

// testRecover edits rows as restores would. The guide's own test makes real ones, on SQLite.
func testRecover(t *testing.T, r *replica) {
	r.ok("PUT id:lost/grants/known", `{"amount": "40", "ttl": "1d"}`)
	r.ok("POST id:lost/grants/known/void", `{"amount": "10"}`)
	customer := r.ok("GET id:lost", "").get("address")
	for _, query := range []string{
		`DELETE FROM amendments WHERE address = $1`,
		`UPDATE grants SET reference = 'grant-00000000000000000000000000000000', name = 'lost', amount = '5' WHERE address = $1`,
		`INSERT INTO amendments VALUES ('extend-lost', 'credits', $1, 'extension', 'outage', 864000, 0, 'landed', 1, '', '35', 1, 2, 1)`,
	} {
		_, err := r.env.Store().Exec(query, customer)
		require.NoError(t, err)
	}
	said := r.env.Run("recover", "--from", "issuer")
	for _, part := range []string{"a grant of 40", "a void of 10", `"lost" of 5`, "it was of 35, and is of 35"} {
		require.Contains(t, said, part)
	}
	require.Equal(t, "The database and the node agree.\n", r.env.Run("recover"))
	r.expect(http.StatusConflict, "PUT id:lost/grants/known", `{"amount": "41", "ttl": "1d"}`)
	r.ok("PUT id:lost/grants/known", `{"amount": "40", "ttl": "1d"}`)
	require.Equal(t, "10", r.ok("POST id:lost/grants/known/void", `{"amount": "10"}`).get("voided"))
	require.Equal(t, "known 30, lost 5", r.ok("GET id:lost", "").list("grants", "name", "remaining"))
}

func testVoid(t *testing.T, r *replica) {
	at := stamp(time.Now().Add(24 * time.Hour).Truncate(time.Second))
	purchase := `{"amount": "1000", "expires_at": "` + at + `", "label": "Pack", "paid": {"amount": "1000", "currency": "USD"}}`
	first := r.ok("PUT id:refund/grants/ch_1", purchase)
	require.JSONEq(t, `{"name": "ch_1", "label": "Pack", "amount": "1000", "expires_at": "`+at+`",
		"paid": {"amount": "1000", "currency": "usd"}}`, first.body)
	r.ok("PUT id:refund/grants/gift", `{"amount": "5000", "expires_at": "`+at+`"}`)
	r.ok("PUT id:refund/usage/job", `{"amount": "797"}`)
	key := r.ok("POST id:refund/keys", "").get("key")
	r.use(key, 3, http.StatusOK)
	require.Equal(t, "ch_1 200, gift 5000", r.ok("GET id:refund", "").list("grants", "name", "remaining"))

	for range 2 {
		require.Equal(t, "50", r.ok("POST id:refund/grants/ch_1/void", `{"amount": "50"}`).get("voided"))
	}
	for range 2 {
		require.Equal(t, "200", r.ok("POST id:refund/grants/ch_1/void", "").get("voided"))
	}
	require.Equal(t, "200", r.ok("POST id:refund/grants/ch_1/void", `{"amount": "50"}`).get("voided"))
	require.Equal(t, "4999", r.use(key, 1, http.StatusOK).header.Get("Credits-Remaining"))
	require.Equal(t, "ch_1 0, gift 4999", r.ok("GET id:refund", "").list("grants", "name", "remaining"))
	require.Equal(t, "200", r.ok("GET id:refund/grants/ch_1", "").get("voided"))
	require.Equal(t, first.body, r.ok("PUT id:refund/grants/ch_1", purchase).body)
	r.expect(http.StatusConflict, "PUT id:refund/grants/ch_1", strings.Replace(purchase, "Pack", "Box", 1))
	r.expect(http.StatusNotFound, "POST id:refund/grants/ch_2/void", "")
	r.expect(http.StatusNotFound, "POST id:another/grants/ch_1/void", "")

	own := r.ok("GET id:refund/statement", "")
	require.Equal(t, "id:refund 6000 801 200 4999", own.list("holders", "customer", "granted", "spent", "voided", "closing"))
	require.Equal(t, []string{"1", "4999"}, []string{own.get("free.spent"), own.get("free.closing")})
	require.Contains(t, own.list("entries", "kind", "amount", "name"), "void 150 ch_1")
	require.NotContains(t, own.body, "debit")
}

func testExtension(t *testing.T, r *replica) {
	r.ok("PUT id:later/grants/trial", `{"amount": "10", "ttl": "1h"}`)
	r.ok("PUT id:later/grants/pack", `{"amount": "100", "ttl": "2h", "paid": {"amount": 500, "currency": "eur"}}`)
	r.ok("PUT id:later/usage/job", `{"amount": "4"}`)
	moved := r.ok("PUT id:later/extensions/outage", `{"ttl": "3d"}`)
	require.Equal(t, "106", moved.get("amount"))
	require.Equal(t, moved.body, r.ok("PUT id:later/extensions/outage", `{"ttl": "72h"}`).body)
	r.expect(http.StatusConflict, "PUT id:later/extensions/outage", `{"ttl": "4d"}`)
	r.expect(http.StatusUnprocessableEntity, "PUT id:later/extensions/long", `{"ttl": "400d"}`)
	require.Equal(t, "0", r.ok("PUT id:later/extensions/long", `{"ttl": "1d"}`).get("amount"))

	require.Equal(t, fmt.Sprintf("trial 6 %[1]s, pack 100 %[1]s", moved.get("expires_at")),
		r.ok("GET id:later", "").list("grants", "name", "remaining", "expires_at"))
	require.Equal(t, "100", r.ok("POST id:later/grants/pack/void", "{}").get("voided"))
	require.Equal(t, "6", r.ok("GET id:later", "").get("balance"))
}

func testUsage(t *testing.T, r *replica) {
	charge := func(name, body string) string {
		answer := r.ok("PUT id:late/usage/"+name, body)
		return answer.get("charged") + " short " + answer.get("short")
	}
	require.Equal(t, "0 short 5", charge("early", `{"amount": "5"}`))
	expiry, err := time.Parse(time.RFC3339, r.ok("PUT id:late/grants/brief", `{"amount": "50", "ttl": "4s"}`).get("expires_at"))
	require.NoError(t, err)
	require.Equal(t, "0 short 5", charge("early", `{"amount": "5"}`))
	_, err = r.env.Node.WaitForTime(t.Context(), expiry.Add(2*time.Second))
	require.NoError(t, err)
	r.ok("PUT id:late/grants/new", `{"amount": "100"}`)

	// The lapsed grant pays for usage of its own time, and the newer one never does.
	dated := `{"amount": "60", "item": "gpu", "time": "` + stamp(expiry.Add(-time.Second)) + `"}`
	for range 2 {
		require.Equal(t, "50 short 10", charge("dated", dated))
	}
	require.Equal(t, "30 short 0", charge("ahead", `{"amount": "30", "item": "disk", "time": "`+stamp(time.Now().Add(time.Minute))+`"}`))
	require.Equal(t, "70 short 1", charge("over", `{"amount": "71", "item": "disk"}`))
	r.expect(http.StatusConflict, "PUT id:late/usage/over", `{"amount": "71", "item": "gpu"}`)
	r.expect(http.StatusUnprocessableEntity, "PUT id:late/usage/far", `{"amount": "1", "time": "`+stamp(time.Now().Add(time.Hour))+`"}`)

	require.Equal(t, " 1 0 5, disk 2 100 1, gpu 1 50 10",
		r.ok("GET id:late/usage?by=item", "").list("rows", "group", "requests", "amount", "short"))
	require.Equal(t, "100", r.ok("GET id:late/usage?by=key&since="+stamp(expiry), "").get("rows.0.amount"))
	require.Equal(t, "150 150 0 0", r.ok("GET id:late/statement", "").list("holders", "granted", "spent", "expired", "closing"))

}

func testKeys(t *testing.T, r *replica) {
	customer := "id:" + url.PathEscape("Ada/Lovelace 株")
	r.ok("PUT "+customer+"/grants/"+url.PathEscape("a/b?c"), `{"amount": "100"}`)
	limited := r.ok("POST "+customer+"/keys", `{"label": "👩‍💻 laptop", "limit": "3"}`)
	r.use(limited.get("key"), 3, http.StatusOK)
	r.use(limited.get("key"), 1, http.StatusPaymentRequired)
	require.Equal(t, limited.get("id")+" 3 3", r.ok("GET "+customer+"/usage?by=key", "").list("rows", "group", "requests", "amount"))
	require.Equal(t, "👩‍💻 laptop 3 3 ", r.ok("GET "+customer+"/keys", "").list("keys", "label", "limit", "spent", "key"))
	require.Equal(t, "a/b?c 97", r.ok("GET "+customer, "").list("grants", "name", "remaining"))

	r.expect(http.StatusNotFound, "DELETE id:another/keys/"+limited.get("id"), "")
	require.NotEmpty(t, r.ok("DELETE "+customer+"/keys/"+limited.get("id"), "").get("revoked_at"))
	r.expect(http.StatusUnprocessableEntity, "POST "+customer+"/keys", `{"expires_at": "2020-01-01T00:00:00Z"}`)
}

func testPlans(t *testing.T, r *replica) {
	r.env.Run("plan", "create", "lite", "7credits", "--every", "14d")
	r.env.Run("plan", "create", "pro", "70credits", "--every", "14d")
	r.expect(http.StatusNotFound, "PUT id:sub/subscriptions/none", "")
	r.expect(http.StatusNotFound, "DELETE id:sub/subscriptions/lite", "")
	for range 2 {
		require.Equal(t, "Asia/Tokyo", r.ok("PUT id:sub/subscriptions/lite", `{"tz": "Asia/Tokyo"}`).get("tz"))
	}
	r.expect(http.StatusConflict, "PUT id:sub/subscriptions/lite", `{"tz": "UTC"}`)
	r.Await("the allowance", func() bool { return r.ok("GET id:sub", "").list("grants", "label", "remaining") == "lite allowance 7" })
	require.Equal(t, "7", r.ok("POST id:sub/grants/"+r.ok("GET id:sub", "").get("grants.0.name")+"/void", "").get("voided"))
	for range 2 {
		r.ok("PUT id:sub/subscriptions/pro", `{"replaces": "lite"}`)
	}
	require.Equal(t, "lite false, pro true", r.ok("GET id:sub/subscriptions", "").list("subscriptions", "plan", "active"))
	for range 2 {
		require.Equal(t, "false", r.ok("DELETE id:sub/subscriptions/pro", "").get("active"))
	}

	link := r.ok("POST id:sub/portal-links", "").get("url")
	require.True(t, strings.HasPrefix(link, "http://"+r.web+"/"), link)
	r.expect(http.StatusUnprocessableEntity, "POST id:sub/portal-links", `{"ttl": "2d"}`)
}

// testWallet has a customer whose credits the meter holds, and who can move them.
func testWallet(t *testing.T, r *replica) {
	user := r.env.Address("user2")
	r.ok("PUT "+user+"/grants/pack", `{"amount": "1000"}`)
	r.use(r.ok("POST "+user+"/keys", "").get("key"), 5, http.StatusOK)
	r.env.Tx("transfer", r.env.Address("user1"), "95credits", "--from", "user2")
	require.Equal(t, "900", r.ok("POST "+user+"/grants/pack/void", "").get("voided"))
	require.Equal(t, "0", r.ok("GET "+user, "").get("balance"))
	require.Equal(t, " 95", r.ok("GET "+r.env.Address("user1"), "").list("grants", "name", "remaining"))

	// A customer's own burn is spent, whatever they call it.
	r.env.Tx("burn", "7credits", "--reference", "void-grant-"+strings.Repeat("0", 32)+"-1", "--from", "user1")
	require.Equal(t, "7 0", r.ok("GET "+r.env.Address("user1")+"/statement", "").list("holders", "spent", "voided"))
}

func testOwnKey(t *testing.T, r *replica) {
	own := r.env.Address("issuer")
	r.ok("PUT "+own+"/grants/pack", `{"amount": "1000"}`)
	r.use(r.ok("POST "+own+"/keys", "").get("key"), 5, http.StatusOK)
	r.ok("PUT "+own+"/usage/job", `{"amount": "95"}`)
	require.Equal(t, "900", r.ok("POST "+own+"/grants/pack/void", "").get("voided"))
	require.Equal(t, "1000 100 900 0", r.ok("GET "+own+"/statement", "").list("holders", "granted", "spent", "voided", "closing"))

}

func testBadInput(t *testing.T, r *replica) {
	for _, bearer := range []string{"", token + "x"} {
		answer, err := send(http.MethodGet, "http://"+r.api+"/v1/customers/id:bad", bearer, "")
		require.NoError(t, err)
		require.Equal(t, http.StatusUnauthorized, answer.status)
	}
	const grant = "PUT id:bad/grants/g"
	for _, c := range []struct{ call, body, cause string }{
		{grant, `{"amount": 5}`, "expected string"},
		{grant, `{"amount": "1.5"}`, "whole number"},
		{grant, `{"amount": "0"}`, "at least 1"},
		{grant, `{"amount": "1` + strings.Repeat("0", 80) + `"}`, "whole number"},
		{grant, `{"amount": "5", "tll": "1d"}`, "unexpected property"},
		{grant, `{"amount": "5", "ttl": "soon"}`, "ttl"},
		{grant, `{"amount": "5", "ttl": "400d"}`, "the chain refused"},
		{grant, `{"amount": "5", "expires_at": "1970-01-01T00:00:00Z"}`, "the chain refused"},
		{grant, `{"amount": "5", "expires_at": "0001-01-01T00:00:00Z"}`, "the chain refused"},
		{grant, `{"amount": "5", "ttl": "1d", "expires_at": "2100-01-01T00:00:00Z"}`, "not both"},
		{grant, `{"amount": "5", "label": "a\u0000b"}`, "control"},
		{grant, `{"amount": "5", "paid": {"amount": 9.99, "currency": "usd"}}`, "paid.amount"},
		{"PUT id:bad/grants/plan:pro:1", `{"amount": "5"}`, "the plans' own"},
		{"PUT id:bad/grants/%FF", `{"amount": "5"}`, "UTF-8"},
		{"PUT bad/grants/g", `{"amount": "5"}`, "neither a valid address"},
		{"POST id:bad/grants/g/void", `{"amount": ""}`, "whole number"},
		{"GET id:bad/usage?by=model", "", "key, item, day"},
		{"GET id:bad/usage?from=2027-01-01", "", "unknown query parameter"},
		{"GET /v1/statement?since=2027-02-01&until=2027-01-01", "", "not after"},
		{"GET /v1/statement?tz=Tokyo", "", "tz"},
	} {
		require.Contains(t, r.expect(http.StatusUnprocessableEntity, c.call, c.body).body, c.cause)
	}
	r.expect(http.StatusBadRequest, grant, `{"amount": `)
	r.expect(http.StatusRequestEntityTooLarge, grant, `{"label": "`+strings.Repeat("a", 20_000)+`"}`)
	r.expect(http.StatusNotFound, "GET /v2", "")
	require.JSONEq(t, `{"address": "`+r.ok("GET id:bad", "").get("address")+`", "balance": "0", "grants": []}`, r.ok("GET id:bad", "").body)
}

func TestServeChecksItsFileAndWaitsForTheNode(t *testing.T) {
	t.Parallel()
	e := billingtest.New(t, "")
	for text, cause := range map[string]string{
		"denom: credits\nfrom: issuer\napi: {}":               "EPHEMERAL_BILLING_API_TOKEN",
		"denom: credits\nfrom: issuer\nportal:":               "portal: {}",
		"denom: credits\nfrom: issuer\nmeeter: {}":            "meeter",
		"denom: credits\nmeter: {upstream: http://127.0.0.1}": "need from",
		"denom: credits\nfrom: nobody":                        "nobody",
		"denom: nothing\nfrom: issuer":                        "not found",
		"from: issuer":                                        "no denom",
	} {
		file := filepath.Join(t.TempDir(), "billing.yaml")
		require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
		require.Contains(t, e.Fail("serve", "--config", file), cause)
	}

	require.NoError(t, e.Node.Stop())
	r := newReplica(e, "issuer").spawn()
	r.Await("it to say that it waits", func() bool { return strings.Contains(r.Log(), "is failing") })
	require.NoError(t, e.Node.Dev(t.Context(), "--block-time", "200ms"))
	r.ready().ok("PUT id:ada/grants/trial", `{"amount": "10"}`)
	key := r.ok("POST id:ada/keys", "").get("key")
	r.use(key, 1, http.StatusOK)
	r.ok("GET /v1/statement", "")
	r.Stop()

	// Once it knows the chain, it starts and serves without the node.
	require.NoError(t, e.Node.Stop())
	r.spawn().ready().use(key, 2, http.StatusOK)
	away := r.ok("GET id:ada", "")
	require.Equal(t, []string{"7", "true"}, []string{away.get("balance"), away.get("stale")})
	require.NoError(t, e.Node.Dev(t.Context(), "--block-time", "200ms"))
	r.Stop()
	require.Equal(t, "3", supply(e)["burned"])
}

// The example's client is generated from the running service's document.
func TestTheStripeExample(t *testing.T) {
	t.Parallel()
	r := newReplica(billingtest.New(t, ""), "issuer").spawn().ready()
	for _, args := range [][]string{{"ci", "--silent"}, {"test"}} {
		npm := exec.CommandContext(t.Context(), "npm", args...)
		npm.Dir = "../../../examples/stripe"
		npm.Env = append(os.Environ(), "BILLING_URL=http://"+r.api, "EPHEMERAL_BILLING_API_TOKEN="+token)
		output, err := npm.CombinedOutput()
		require.NoError(t, err, "%s", output)
	}
}
