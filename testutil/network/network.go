// Package network runs a one-validator chain inside a test: a real CometBFT node
// on a database on disk, with gRPC and REST, all on free loopback ports.
//
// Unlike the SDK's test network it can be restarted with another app, as in an
// upgrade, and any number can run at once.
package network

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

	"cosmossdk.io/log"
	cmtcfg "github.com/cometbft/cometbft/config"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/codec"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/spf13/viper"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/internal/localchain"
	"github.com/timebucket/ephemeral/internal/loopback"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	chainID      = "ephemeral-test"
	blockTime    = 50 * time.Millisecond
	votingPeriod = time.Second
)

// Application is what a chain must offer to run here. It needs auth, bank,
// staking, genutil and consensus.
type Application interface {
	servertypes.Application
	AppCodec() codec.Codec
	TxConfig() client.TxConfig
	DefaultGenesis() map[string]json.RawMessage
}

// AppCreator builds an app on db and loads its latest height.
type AppCreator func(logger log.Logger, db dbm.DB, opts servertypes.AppOptions, baseAppOptions ...func(*baseapp.BaseApp)) Application

// Config describes a network. The zero value is this project's app with free gas.
type Config struct {
	// NewApp replaces this project's app.
	NewApp AppCreator
	// MinGasPrices is the node's minimum, such as "0.01stake".
	MinGasPrices string
	// Genesis edits the state before the chain starts. It may call n.Address.
	Genesis func(n *Network, state map[string]json.RawMessage)
}

// Network is a running chain. As under `ephemerald dev`, the keys issuer, user1
// and user2 hold stake, issuer operates the validator, and an app with
// x/ephemeral has the denom credits. A vote on a proposal lasts one second.
type Network struct {
	// Client has the keyring, and serves as the connection of any query client.
	// Its calls go through the node's gRPC port.
	Client client.Context
	// API is the REST server's URL.
	API string

	tb     testing.TB
	comet  *cmtcfg.Config
	server *serverconfig.Config
	stop   func() error
}

// New returns once the chain answers queries, and stops it when the test ends.
func New(tb testing.TB, cfg Config) *Network {
	tb.Helper()
	if cfg.NewApp == nil {
		cfg.NewApp = newApp
	}
	ports, err := loopback.FreePorts()
	require.NoError(tb, err)
	n := &Network{
		API:    "http://" + loopback.Address(ports.API),
		tb:     tb,
		comet:  cmtcfg.DefaultConfig().SetRoot(tb.TempDir()),
		server: serverconfig.DefaultConfig(),
	}
	n.server.MinGasPrices = cfg.MinGasPrices
	localchain.Configure(n.comet, n.server, ports, blockTime)
	n.writeGenesis(cfg)

	tb.Cleanup(func() { require.NoError(tb, n.shutDown()) })
	require.NoError(tb, n.start(cfg.NewApp))
	return n
}

// Restart stops the node and starts the given app on the same database.
func (n *Network) Restart(newApp AppCreator) {
	n.tb.Helper()
	require.NoError(n.tb, n.shutDown())
	require.NoError(n.tb, n.start(newApp))
}

// Address returns the address of a key. A new name gets a new key, which holds
// nothing and has no account.
func (n *Network) Address(key string) sdk.AccAddress {
	n.tb.Helper()
	address, err := localchain.Key(n.Client.Keyring, key)
	require.NoError(n.tb, err)
	return address
}

func (n *Network) writeGenesis(cfg Config) {
	blank := cfg.NewApp(log.NewNopLogger(), dbm.NewMemDB(), n.appOptions())
	n.Client = client.Context{}.
		WithChainID(chainID).
		WithCmdContext(n.tb.Context()).
		WithCodec(blank.AppCodec()).
		WithTxConfig(blank.TxConfig()).
		WithKeyring(keyring.NewInMemory(blank.AppCodec())).
		WithAccountRetriever(authtypes.AccountRetriever{}).
		WithBroadcastMode(flags.BroadcastSync)

	state := blank.DefaultGenesis()
	if _, ok := state[types.ModuleName]; ok {
		require.NoError(n.tb, localchain.AddCredits(n.Client, state))
	}
	if cfg.Genesis != nil {
		cfg.Genesis(n, state)
	}
	require.NoError(n.tb, os.MkdirAll(filepath.Dir(n.comet.GenesisFile()), cmtcfg.DefaultDirPerm))
	require.NoError(n.tb, localchain.WriteGenesis(n.Client, n.comet, state, votingPeriod))
}

func (n *Network) appOptions() servertypes.AppOptions {
	opts := viper.New()
	opts.Set(flags.FlagHome, n.comet.RootDir)
	return opts
}

func newApp(logger log.Logger, db dbm.DB, opts servertypes.AppOptions, baseAppOptions ...func(*baseapp.BaseApp)) Application {
	return app.New(logger, db, nil, true, opts, baseAppOptions...)
}
