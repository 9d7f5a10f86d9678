package app_test

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cosmos/cosmos-sdk/client"
	clientconfig "github.com/cosmos/cosmos-sdk/client/config"
	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	servercmd "github.com/cosmos/cosmos-sdk/server/cmd"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/spf13/cobra"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil/network"
	ephemeral "github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// A host has its own address prefix, which the SDK keeps in a global, so this
// test runs itself again in a process of its own.
func TestCommandsInAHostsRootCommand(t *testing.T) {
	t.Parallel()
	const prefixVariable = "EPHEMERAL_TEST_HOST_PREFIX"
	prefix := os.Getenv(prefixVariable)
	if prefix == "" {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), prefixVariable+"=host")
		output, err := child.CombinedOutput()
		require.NoError(t, err, "%s", output)
		require.Contains(t, string(output), "--- PASS: "+t.Name())
		return
	}
	sdk.GetConfig().SetBech32PrefixForAccount(prefix, prefix+"pub")
	sdk.GetConfig().SetBech32PrefixForValidator(prefix+"valoper", prefix+"valoperpub")
	sdk.GetConfig().SetBech32PrefixForConsensusNode(prefix+"valcons", prefix+"valconspub")

	h := newHostCLI(t)
	denom := types.FullDenom(h.addr("issuer"), "api")
	require.True(t, strings.HasPrefix(denom, "ephemeral/host1"), denom)
	grants := filepath.Join(h.home, "grants.csv")
	require.NoError(t, os.WriteFile(grants, fmt.Appendf(nil, "address,amount\n%s,7\n", h.addr("user2")), 0o600))

	require.Contains(t, h.tx("create-denom api --ttl 30d --from issuer --wait"), denom)
	h.tx("mint user1 100" + denom + " --from issuer --gas auto --wait")
	h.tx("transfer " + h.addr("user2") + " 30" + denom + " --from user1 --sign-mode amino-json --wait")
	h.tx("burn 5" + denom + " --from user1 --wait")
	h.tx("mint-batch " + grants + " " + denom + " --from issuer")
	require.EqualValues(t, 37, h.balance("user2", denom))

	require.Contains(t, h.query("records user1 "+denom), "65 "+denom+" in 1 record")
	require.Contains(t, h.query("holders "+denom+" -o json"), `{"address":"`+h.addr("user2")+`","amount":"37"}`)

	_, err := h.run("tx ephemeral burn 1.5" + denom + " --from user1 -y")
	require.ErrorContains(t, err, "1.5")
	foreign := sdk.MustBech32ifyAddressBytes("cosmos", h.Address("user2"))
	_, err = h.run("tx ephemeral transfer " + foreign + " 1" + denom + " --from user1 -y")
	require.ErrorContains(t, err, foreign)
	require.EqualValues(t, 65, h.balance("user1", denom))

	// A service is told nothing but the node.
	service, err := ephemeral.New(t.Context(), ephemeral.Config{Node: h.Client.NodeURI, Keyring: h.Client.Keyring, Key: "issuer"})
	require.NoError(t, err)
	require.Equal(t, h.addr("issuer"), service.Address())
	_, err = service.Send(t.Context(), h.mint("user1", sdk.NewInt64Coin(denom, 5)))
	require.NoError(t, err)
	require.EqualValues(t, 70, h.balance("user1", denom))
}

// hostCLI is a host's node, and a home with its keys and a client.toml.
type hostCLI struct {
	chain
	app  *host
	home string
}

func newHostCLI(t *testing.T) *hostCLI {
	h := &hostCLI{home: t.TempDir()}
	h.chain = newChain(t, network.Config{NewApp: hostRelease(true, govAddress, func(app *host) { h.app = app })})

	keys, err := keyring.New("host", keyring.BackendTest, h.home, nil, h.app.AppCodec())
	require.NoError(t, err)
	for _, name := range []string{"issuer", "user1"} {
		armor, err := h.Client.Keyring.ExportPrivKeyArmor(name, "")
		require.NoError(t, err)
		require.NoError(t, keys.ImportPrivKey(name, armor, ""))
	}
	config := fmt.Appendf(nil, "chain-id = %q\nnode = %q\nkeyring-backend = \"test\"\n", h.Client.ChainID, h.Client.NodeURI)
	require.NoError(t, os.Mkdir(filepath.Join(h.home, "config"), 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(h.home, "config", "client.toml"), config, 0o600))
	return h
}

// root is the root command as the SDK's simapp sets it up, with none of ephemerald's.
func (h *hostCLI) root() *cobra.Command {
	initial := client.Context{}.
		WithCodec(h.app.AppCodec()).
		WithInterfaceRegistry(h.app.AppCodec().InterfaceRegistry()).
		WithTxConfig(h.app.TxConfig()).
		WithAccountRetriever(authtypes.AccountRetriever{}).
		WithHomeDir(h.home).
		WithViper("")
	root := &cobra.Command{Use: "hostd", PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
		clientCtx := initial.WithCmdContext(cmd.Context()).WithOutput(cmd.OutOrStdout())
		clientCtx, err := client.ReadPersistentCommandFlags(clientCtx, cmd.Flags())
		if err != nil {
			return err
		}
		clientCtx, err = clientconfig.ReadFromClientConfig(clientCtx)
		if err != nil {
			return err
		}
		return client.SetCmdClientContextHandler(clientCtx, cmd)
	}}
	root.PersistentFlags().String(flags.FlagHome, h.home, "")

	txCmd, queryCmd, basicManager := &cobra.Command{Use: "tx"}, &cobra.Command{Use: "query"}, h.app.basics
	basicManager.AddTxCommands(txCmd)
	basicManager.AddQueryCommands(queryCmd)
	root.AddCommand(txCmd, queryCmd)
	return root
}

func (h *hostCLI) run(command string) (string, error) {
	var output bytes.Buffer
	root := h.root()
	root.SetArgs(strings.Fields(command))
	root.SetOut(&output)
	root.SetErr(&output)
	err := root.ExecuteContext(servercmd.CreateExecuteContext(context.Background()))
	return output.String(), err
}

func (h *hostCLI) succeed(command string) string {
	h.t.Helper()
	output, err := h.run(command)
	require.NoError(h.t, err, "%s: %s", command, output)
	return output
}

func (h *hostCLI) tx(command string) string { return h.succeed("tx ephemeral " + command + " -y") }

func (h *hostCLI) query(command string) string { return h.succeed("query ephemeral " + command) }
