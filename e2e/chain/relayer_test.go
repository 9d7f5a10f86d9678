//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/process"
)

// relayer is cosmos/relayer, with a home of its own.
type relayer struct {
	t            *testing.T
	binary, home string
}

func (r relayer) command(args ...string) *exec.Cmd {
	return exec.CommandContext(r.t.Context(), r.binary, append(args, "--home", r.home)...)
}

func (r relayer) run(args ...string) string {
	r.t.Helper()
	var stderr strings.Builder
	cmd := r.command(args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(r.t, err, "rly %s: %s", strings.Join(args, " "), &stderr)
	return string(out)
}

// add gives the relayer a chain, and a funded key on it.
func (r relayer) add(chainID string, n *node) {
	file := filepath.Join(r.home, chainID+".json")
	require.NoError(r.t, os.WriteFile(file, fmt.Appendf(nil, `{"type": "cosmos", "value": {
		"key": "default", "chain-id": %q, "rpc-addr": %q, "account-prefix": "cosmos", "keyring-backend": "test",
		"gas-adjustment": 1.5, "gas-prices": "0stake", "timeout": "10s", "sign-mode": "direct"}}`, chainID, n.RPC), 0o600))
	r.run("chains", "add", "--file", file, chainID)
	var key struct{ Address string }
	require.NoError(r.t, json.Unmarshal([]byte(r.run("keys", "add", chainID, "default")), &key))
	n.tx("bank", "send", "issuer", key.Address, "1000000stake")
}

// TestRelayer runs under `make test-relayer`, which builds the relayer. With
// -short it sends units out and back, and leaves out the two refunds.
func TestRelayer(t *testing.T) {
	r := relayer{t, os.Getenv("RLY"), t.TempDir()}
	if r.binary == "" {
		t.Skip("set RLY to cosmos/relayer's binary, or run make test-relayer")
	}
	home, far := startNode(t, "--block-time", "500ms"), startNode(t, "--block-time", "500ms", "--chain-id", "ephemeral-dev-far")
	r.run("config", "init")
	r.add("ephemeral-dev", home)
	r.add("ephemeral-dev-far", far)
	r.run("paths", "new", "ephemeral-dev", "ephemeral-dev-far", "demo")
	r.run("tx", "link", "demo", "--src-port", "ephemeral", "--dst-port", "ephemeral", "--version", "ephemeral-1")

	home.tx("ephemeral", "mint", "user1", "100credits", "--ttl", "7d", "--from", "issuer")
	home.tx("ephemeral", "mint", "user1", "500credits", "--from", "issuer")
	records := func(n *node, args ...string) (response struct{ Records []map[string]any }) {
		n.query(&response, args...)
		return response
	}
	minted := records(home, "ephemeral", "records", "user1", "credits")
	send := func(from *node, to, coin string, flags ...string) {
		from.tx(append([]string{"ephemeral-ibc", "send", "channel-0", to, coin, "--from", "user1", "--gas", "auto"}, flags...)...)
	}
	home.tx("ephemeral-ibc", "allow-export", "credits", "--from", "issuer")

	if !testing.Short() { // This packet times out before anything relays.
		send(home, far.address("user1"), "30credits", "--packet-timeout", "10s")
		require.Equal(t, "570", home.balance("user1", "credits"))
		far.waitForTime(time.Now().Add(11 * time.Second))
	}
	relaying := process.StartFor(t, r.command("start", "demo", "--flush-interval", "5s"))
	await := func(what string, done func() bool) {
		t.Helper()
		require.NoError(t, relaying.Await(t.Context(), done), "waiting for %s", what)
		t.Log(what)
	}
	await("the whole balance", func() bool { return home.balance("user1", "credits") == "600" })

	send(home, far.address("user1"), "600credits")
	var listed struct{ Vouchers []struct{ Denom string } }
	await("the vouchers", func() bool {
		far.query(&listed, "ephemeral-ibc", "vouchers")
		return len(listed.Vouchers) == 1
	})
	voucher := listed.Vouchers[0].Denom
	require.Equal(t, minted, records(far, "ephemeral", "records", "user1", voucher))
	require.Equal(t, minted, records(home, "ephemeral-ibc", "escrow", "credits", "channel-0"))
	t.Log("\n" + far.run("query", "ephemeral", "records", "user1", voucher))

	if !testing.Short() {
		send(far, "nobody", "1"+voucher)
		await("the error's refund", func() bool { return far.balance("user1", voucher) == "600" })
	}

	send(far, home.address("user2"), "600"+voucher)
	await("the return", func() bool { return home.balance("user2", "credits") == "600" })
	require.Equal(t, minted, records(home, "ephemeral", "records", "user2", "credits"))
	await("the vouchers' burn", func() bool {
		var response struct{ Supply struct{ Burned string } }
		far.query(&response, "ephemeral", "supply", voucher)
		return response.Supply.Burned == "600"
	})
}
