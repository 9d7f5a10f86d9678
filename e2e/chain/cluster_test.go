//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	cmtcfg "github.com/cometbft/cometbft/config"
	rpchttp "github.com/cometbft/cometbft/rpc/client/http"
	"github.com/cosmos/cosmos-sdk/client"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"
	moduletestutil "github.com/cosmos/cosmos-sdk/types/module/testutil"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"
	slashingtypes "github.com/cosmos/cosmos-sdk/x/slashing/types"
	"github.com/cosmos/gogoproto/proto"
	"github.com/spf13/viper"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/localchain"
	"github.com/timebucket/ephemeral/internal/loopback"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	clusterChainID   = "cluster-1"
	snapshotInterval = 20
)

var (
	backends = []string{"goleveldb", "pebbledb"}

	// wire knows the messages that the network tests send.
	wire = func() moduletestutil.TestEncodingConfig {
		encoding := moduletestutil.MakeTestEncodingConfig()
		types.RegisterInterfaces(encoding.InterfaceRegistry)
		authtypes.RegisterInterfaces(encoding.InterfaceRegistry)
		banktypes.RegisterInterfaces(encoding.InterfaceRegistry)
		return encoding
	}()
)

// cluster is the validators of one chain.
type cluster []*node

// newCluster makes a genesis with the commands in docs/operating.md, lets edit
// change it, and starts nothing. It has a validator for each backend given.
func newCluster(t *testing.T, backends []string, edit func(first *node)) cluster {
	c := make(cluster, len(backends))
	for i := range c {
		c[i] = initNode(t, backends[i])
	}
	first := c[0]
	for _, n := range c {
		var key struct{ Address string }
		require.NoError(t, n.JSON(t.Context(), &key, "keys", "add", "operator", "--keyring-backend", "test"))
		first.run("genesis", "add-genesis-account", key.Address, "2000000000stake")
	}
	// Blocks are so quick that the default window would jail a validator for restarting.
	var slashing slashingtypes.GenesisState
	first.editGenesis(slashingtypes.ModuleName, &slashing, func() { slashing.Params.SignedBlocksWindow = 100_000 })
	edit(first)

	gentxs := filepath.Join(first.Home, "config", "gentx")
	require.NoError(t, os.Mkdir(gentxs, 0o700))
	for i, n := range c {
		n.copyGenesis(first.genesisFile())
		n.run("genesis", "gentx", "operator", "1000000000stake", "--keyring-backend", "test",
			"--ip", "127.0.0.1", "--p2p-port", strconv.Itoa(int(n.Ports.P2P)), "--moniker", fmt.Sprint("validator", i),
			"--output-document", filepath.Join(gentxs, fmt.Sprint(i, ".json")))
	}
	first.run("genesis", "collect-gentxs")
	first.run("genesis", "validate")
	peers := c.peers()
	for _, n := range c {
		n.copyGenesis(first.genesisFile())
		n.configure(func(comet *cmtcfg.Config, _ *serverconfig.Config) { comet.P2P.PersistentPeers = peers })
	}
	return c
}

// initNode runs init, and puts the node on loopback with quick blocks.
func initNode(t *testing.T, backend string) *node {
	n := newNode(t)
	n.run("init", "node", "--chain-id", clusterChainID)
	n.configure(func(comet *cmtcfg.Config, app *serverconfig.Config) {
		localchain.Configure(comet, app, n.Ports, 200*time.Millisecond)
		comet.LogLevel = "error"
		comet.P2P.AllowDuplicateIP, comet.P2P.AddrBookStrict = true, false
		comet.P2P.FlushThrottleTimeout, comet.Consensus.PeerGossipSleepDuration = 20*time.Millisecond, 20*time.Millisecond
		comet.Consensus.TimeoutPropose = time.Second
		app.AppDBBackend = backend
		app.StateSync.SnapshotInterval, app.StateSync.SnapshotKeepRecent = snapshotInterval, 0
	})
	settings := fmt.Sprintf("chain-id = %q\nkeyring-backend = \"test\"\nnode = %q\n", clusterChainID, n.RPC)
	require.NoError(t, os.WriteFile(filepath.Join(n.Home, "config", "client.toml"), []byte(settings), 0o600))
	return n
}

func (n *node) configure(edit func(*cmtcfg.Config, *serverconfig.Config)) {
	comet, app := cmtcfg.DefaultConfig(), serverconfig.DefaultConfig()
	cometFile, appFile := filepath.Join(n.Home, "config", "config.toml"), filepath.Join(n.Home, "config", "app.toml")
	for file, into := range map[string]any{cometFile: comet, appFile: app} {
		v := viper.New()
		v.SetConfigFile(file)
		require.NoError(n.t, v.ReadInConfig())
		require.NoError(n.t, v.Unmarshal(into))
	}
	edit(comet, app)
	cmtcfg.WriteConfigFile(cometFile, comet)
	serverconfig.WriteConfigFile(appFile, app)
}

func (n *node) genesisFile() string { return filepath.Join(n.Home, "config", "genesis.json") }

func (n *node) copyGenesis(file string) {
	text, err := os.ReadFile(file)
	require.NoError(n.t, err)
	require.NoError(n.t, os.WriteFile(n.genesisFile(), text, 0o600))
}

// editGenesis decodes a module's genesis into state, calls edit and saves it.
func (n *node) editGenesis(module string, state proto.Message, edit func()) {
	modules, genesis, err := genutiltypes.GenesisStateFromGenFile(n.genesisFile())
	require.NoError(n.t, err)
	require.NoError(n.t, wire.Codec.UnmarshalJSON(modules[module], state))
	edit()
	modules[module] = wire.Codec.MustMarshalJSON(state)
	genesis.AppState, err = json.Marshal(modules)
	require.NoError(n.t, err)
	require.NoError(n.t, genesis.SaveAs(n.genesisFile()))
}

// export returns the name of a file that holds what `export` printed.
func (n *node) export(flags ...string) string {
	return n.save(n.run(append([]string{"export"}, flags...)...))
}

// moduleGenesis returns the JSON of x/ephemeral in a genesis file.
func moduleGenesis(t *testing.T, file string) string {
	modules, _, err := genutiltypes.GenesisStateFromGenFile(file)
	require.NoError(t, err)
	return string(modules[types.ModuleName])
}

func (n *node) cometRPC() *rpchttp.HTTP {
	const timeoutSeconds = 30
	comet, err := rpchttp.NewWithTimeout(n.RPC, "/websocket", timeoutSeconds)
	require.NoError(n.t, err)
	return comet
}

// queries goes through CometBFT's RPC, as the CLI does.
func (n *node) queries() client.Context {
	return client.Context{}.WithClient(n.cometRPC()).WithCodec(wire.Codec).WithInterfaceRegistry(wire.InterfaceRegistry)
}

// in returns the cluster with its failures reported to a subtest.
func (c cluster) in(t *testing.T) (sub cluster) {
	for _, n := range c {
		sub = append(sub, &node{Node: n.Node, t: t})
	}
	return sub
}

func (c cluster) peers() string {
	var peers []string
	for _, n := range c {
		peers = append(peers, strings.TrimSpace(n.run("comet", "show-node-id"))+"@"+loopback.Address(n.Ports.P2P))
	}
	return strings.Join(peers, ",")
}

func (c cluster) start() {
	for _, n := range c {
		require.NoError(n.t, n.Spawn("start"))
	}
}

func (c cluster) kill() {
	for _, n := range c {
		require.NoError(n.t, n.Kill())
	}
}

func (c cluster) stop() {
	for _, n := range c {
		require.NoError(n.t, n.Stop())
	}
}

// advance returns a height that every node has, and none had when it was called.
func (c cluster) advance() (height int64) {
	for _, n := range c {
		height = max(height, n.waitForHeight(1).Height+1)
	}
	for _, n := range c {
		n.waitForHeight(height)
	}
	return height
}
