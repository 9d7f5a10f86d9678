//go:build e2e

package e2e

import (
	"encoding/hex"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cosmos/cosmos-sdk/codec"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	cryptocodec "github.com/cosmos/cosmos-sdk/crypto/codec"
	"github.com/cosmos/cosmos-sdk/crypto/hd"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

func TestCLIDoubtsACustomerWhoNeverHadUnits(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	n.cliSend("mint user1 100credits --from issuer")
	n.cliSend("mint id:typo 1credits --from issuer")
	n.cliSend("burn-from credits id:typo=1 --from issuer")
	n.cliSend("set-sale credits 1stake --treasury issuer --from issuer")
	n.cliSend("grant-transfer user2 10credits --from user1")
	answer := func(answers, line string) (stderr string, err error) {
		var text strings.Builder
		cmd := n.Command(t.Context(), cliTx("%s --wait", line)...)
		cmd.Stdin, cmd.Stderr = strings.NewReader(answers), &text
		err = cmd.Run()
		return text.String(), err
	}

	// One yes, which confirms any other transaction, is not enough.
	for _, line := range []string{
		"transfer id:tpyo 5credits --from user1",
		"transfer id:tpyo 5credits --on-behalf-of user1 --from user2",
		"buy 5credits --max-payment 5stake --recipient id:tpyo --from user1",
	} {
		stderr, err := answer("y\n", line)
		assert.Error(t, err, line)
		assert.Contains(t, stderr, `"id:tpyo" has never had any credits`)
	}
	require.Equal(t, "0", n.balance("id:tpyo", "credits"))

	// A customer who has spent everything is still a customer.
	stderr, err := answer("y\n", "transfer id:typo 5credits --from user1")
	require.NoError(t, err)
	require.NotContains(t, stderr, "never had")

	_, err = answer("y\ny\n", "transfer id:new 5credits --from user1")
	require.NoError(t, err)
	require.Equal(t, "5", n.balance("id:new", "credits"))
	_, stderr = n.cliSend("transfer id:newer 5credits --from user1")
	require.Contains(t, stderr, "has never had any")
}

func TestCLITakesHexAddresses(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	inHex := func(key string) string {
		return "0x" + hex.EncodeToString(sdk.MustAccAddressFromBech32(n.address(key)))
	}
	const wallet, mistyped = "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed", "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAeD"

	_, stderr := n.cliSend("mint %s 10credits --from %s", wallet, inHex("issuer"))
	require.Contains(t, stderr, "this chain has no Ethereum keys")
	n.cliSend("grant-role credits burner %s --from issuer", inHex("user1"))
	n.cliSend("burn-from credits %s=3 --from user1", strings.ToLower(wallet))
	n.run(cliTx("mint-batch %s credits -y --from issuer", n.cliFile("address,amount\n"+wallet+",5\n"+inHex("user2")+",6\n"))...)
	require.Equal(t, "6", n.balance("user2", "credits"))
	require.Equal(t, "12", n.balance(strings.ToUpper(wallet), "credits"))

	chain, err := client.Open(t.Context(), n.Home, "")
	require.NoError(t, err)
	address, err := chain.Holder(t.Context(), "credits", wallet)
	require.NoError(t, err)
	require.Equal(t, "12", n.balance(address, "credits"))
	_, err = chain.Holder(t.Context(), "credits", mistyped)
	require.ErrorContains(t, err, "checksum")

	n.cliRefuse("checksum", "mint %s 1credits -y --from issuer", mistyped)
	n.cliRefuse("checksum", "mint user1 1credits -y --from %s", mistyped)
	n.cliRefuse("40 hex digits", "mint %s 1credits -y --from issuer", wallet[:41])
	require.Contains(t, n.fail("query", "ephemeral", "balance", mistyped, "credits"), "checksum")
	require.Contains(t, n.fail("tx", "ephemeral-ibc", "send", "channel-0", mistyped, "1credits", "-y", "--from", "user1"), "checksum")
}

// newPassStore gives the test a password store and a GnuPG home of its own.
func newPassStore(t *testing.T) {
	t.Helper()
	// The agent's socket is in GnuPG's home, so its path must be short.
	dir, err := os.MkdirTemp("", "gpg")
	require.NoError(t, err)
	t.Setenv("HOME", dir)
	t.Setenv("GNUPGHOME", dir)
	t.Setenv("PASSWORD_STORE_DIR", filepath.Join(dir, ".password-store"))
	t.Cleanup(func() {
		assert.NoError(t, exec.Command("gpgconf", "--homedir", dir, "--kill", "gpg-agent").Run()) //nolint:noctx // The test's has ended.
		assert.NoError(t, os.RemoveAll(dir))
	})
	for _, words := range [][]string{
		{"gpg", "--batch", "--passphrase", "", "--quick-generate-key", "test@example.com", "future-default"},
		{"pass", "init", "test@example.com"},
	} {
		output, err := exec.CommandContext(t.Context(), words[0], words[1:]...).CombinedOutput()
		require.NoError(t, err, "this test needs Debian's pass: %s", output)
	}
}

func TestClientFindsKeysInPass(t *testing.T) {
	newPassStore(t)
	t.Setenv("EPHEMERALD_KEYRING_BACKEND", keyring.BackendPass)
	n := newNode(t)
	addressOf := func(key string) (string, error) {
		cfg, err := client.ReadHome(n.Home, key)
		if err != nil {
			return "", err
		}
		cfg.ChainID, cfg.Prefix = "any", "cosmos"
		chain, err := client.New(t.Context(), cfg)
		if err != nil {
			return "", err
		}
		return chain.Address(), nil
	}
	registry := codectypes.NewInterfaceRegistry()
	cryptocodec.RegisterInterfaces(registry)
	addUnder := func(service, key string) string {
		keys, err := keyring.New(service, keyring.BackendPass, n.Home, nil, codec.NewProtoCodec(registry))
		require.NoError(t, err)
		record, _, err := keys.NewMnemonic(key, keyring.English, sdk.FullFundraiserPath, "", hd.Secp256k1)
		require.NoError(t, err)
		address, err := record.GetAddress()
		require.NoError(t, err)
		return address.String()
	}
	requireKey := func(key, want string) {
		t.Helper()
		address, err := addressOf(key)
		require.NoError(t, err)
		require.Equal(t, want, address)
	}

	n.run("init", "test")
	daemons := n.newKey("op")
	requireKey("op", daemons)
	// A program made this one, under the SDK's default name.
	requireKey("mine", addUnder(sdk.DefaultKeyringServiceName, "mine"))
	addUnder(sdk.DefaultKeyringServiceName, "op")
	requireKey("op", daemons)

	hosts := addUnder("host", "treasury")
	_, err := addressOf("treasury")
	require.ErrorContains(t, err, "keyring-service")
	t.Setenv("EPHEMERALD_KEYRING_SERVICE", "host")
	requireKey("treasury", hosts)
}
