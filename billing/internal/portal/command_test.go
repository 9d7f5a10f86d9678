//go:build e2e

package portal_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// startCommand runs `ephemeral-billing portal`, and returns a visitor once it serves.
func startCommand(t *testing.T, e *billingtest.Env, flags ...string) (*billingtest.Process, *visitor) {
	process, url := e.Serve(append([]string{"portal"}, flags...)...)
	process.Await("the portal", func() bool { return strings.Contains(process.Log(), "serving the portal") })
	return process, (&site{t: t, url: url}).visitor()
}

func (v *visitor) await(process *billingtest.Process, path string) {
	process.Await(path, func() bool {
		response, err := v.client.Head(v.url + path)
		return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
	})
}

func TestThePortalAloneOnARealNode(t *testing.T) {
	e := billingtest.New(t, "")
	user, fake := e.Address("user1"), types.FullDenom(e.Address("user2"), credits)
	e.Tx("create-denom", credits, "--ttl", "1d", "--from", "user2")
	e.Tx("mint", user, "1"+fake, "--from", "user2")
	e.Tx("set-sale", credits, "5stake", "--per-units", "100", "--treasury", "issuer", "--from", "issuer")
	page := "/accounts/" + user

	process, v := startCommand(t, e, "--public")
	v.await(process, page)
	requireWords(t, v.get(page), "Your balance 0 credits")
	require.Contains(t, e.Fail("portal", "link", user, "--denom", fake), "no portal has run on this database for "+fake)
	require.Contains(t, e.Fail("portal", "link", user, "--operator", "--denom", credits), "either")

	// The page's own command buys, or fails aloud.
	buy := func() error {
		command := regexp.MustCompile(`id="command">ephemerald ([^<]*)<`).FindStringSubmatch(v.get(page + "/top-up"))[1]
		_, err := e.Node.Run(t.Context(), append(strings.Fields(strings.Replace(command, "KEY", "user1", 1)), "-y")...)
		return err
	}
	require.NoError(t, buy())
	e.Tx("set-sale", credits, "1000000000000000000stake", "--per-units", "100", "--treasury", "issuer", "--from", "issuer")
	require.ErrorContains(t, buy(), "insufficient funds")
	process.Await("the purchase", func() bool { return strings.Contains(words(v.get(page)), "Your balance 100 credits") })
	process.Stop()

	// With no flag it is private, and it starts without its node.
	process, v = startCommand(t, e, "--denom", credits, "--node", "tcp://"+billingtest.FreeAddress(t))
	v.do(http.StatusForbidden, http.MethodGet, page, "")
	v.useLink(strings.TrimSpace(e.Run("portal", "link", user, "--denom", credits)), http.StatusOK)
	requireWords(t, v.get(page), "Your balance 100 credits", "may be out of date")
	process.Stop()
}
