package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	cmtcfg "github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/libs/tempfile"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/spf13/viper"

	"github.com/timebucket/ephemeral/internal/localchain"
	"github.com/timebucket/ephemeral/internal/loopback"
)

const (
	devChainID      = "ephemeral-dev"
	devVotingPeriod = 20 * time.Second
)

// devChainIDs are how dev knows its own chains. CometBFT allows 50 characters.
var devChainIDs = regexp.MustCompile(`^` + devChainID + `[A-Za-z0-9._-]{0,37}$`)

// prepareDevHome leaves home ready for start. It checks everything before it
// writes anything, and writes the genesis last: a home without one is finished
// by the next run, wherever the previous one was killed.
func prepareDevHome(cmd *cobra.Command, basics module.BasicManager, home string, opts *devOptions) (created bool, err error) {
	comet, app, err := readConfigs(home)
	if err != nil {
		return false, err
	}
	savedID, err := savedDevChain(comet)
	if err != nil {
		return false, err
	}
	resume := savedID != ""
	if !cmd.Flag(flagDBBackend).Changed {
		opts.backend = cmp.Or(app.AppDBBackend, comet.DBBackend)
	}
	if resume {
		if cmd.Flag(flags.FlagChainID).Changed && opts.chainID != savedID {
			return false, fmt.Errorf("%s holds the chain %q, not %q: name another --home", home, savedID, opts.chainID)
		}
		opts.chainID = savedID
		opts.keepSaved(cmd.Flags(), comet, app)
	}
	if err := opts.check(home); err != nil {
		return false, err
	}

	localchain.Configure(comet, app, opts.ports, opts.blockTime)
	app.AppDBBackend = opts.backend
	if !comet.RPC.IsCorsEnabled() {
		comet.RPC.CORSAllowedOrigins = loopback.Origins()
	}
	if err := writeConfigs(comet, app, clientSettings(comet, opts.chainID, keyring.BackendTest)); err != nil {
		return false, err
	}
	if resume {
		return false, restoreSignState(comet)
	}
	return true, writeDevGenesis(client.GetClientContextFromCmd(cmd).WithChainID(opts.chainID), basics, comet)
}

// savedDevChain returns the id of the chain to resume, if there is one. A chain
// that dev did not make is an error, since dev would cut it off from its peers
// and rewrite its settings.
func savedDevChain(comet *cmtcfg.Config) (string, error) {
	file := comet.GenesisFile()
	if !exists(file) {
		if hasChainData(comet) {
			return "", fmt.Errorf("%s holds a chain's data, but %s is missing: restore it, or name another --home", comet.DBDir(), file)
		}
		return "", nil
	}
	genesis, err := readGenesis(file)
	if err != nil {
		return "", err
	}
	if !devChainIDs.MatchString(genesis.ChainID) {
		return "", fmt.Errorf("%s holds the chain %q, which dev did not make: run it with `ephemerald start`, or name another --home",
			comet.RootDir, genesis.ChainID)
	}
	return genesis.ChainID, nil
}

func hasChainData(comet *cmtcfg.Config) bool {
	return exists(appDBDir(comet.RootDir)) || exists(filepath.Join(comet.DBDir(), "blockstore.db"))
}

func (o *devOptions) keepSaved(given *pflag.FlagSet, comet *cmtcfg.Config, app *serverconfig.Config) {
	keep := func(flag string, port *uint16, saved string) {
		_, digits, _ := net.SplitHostPort(strings.TrimPrefix(saved, "tcp://"))
		if n, err := strconv.ParseUint(digits, 10, 16); err == nil && !given.Changed(flag) {
			*port = uint16(n)
		}
	}
	keep(flagRPCPort, &o.ports.RPC, comet.RPC.ListenAddress)
	keep(flagP2PPort, &o.ports.P2P, comet.P2P.ListenAddress)
	keep(flagGRPCPort, &o.ports.GRPC, app.GRPC.Address)
	keep(flagAPIPort, &o.ports.API, app.API.Address)
	if !given.Changed(flagBlockTime) {
		o.blockTime = comet.Consensus.TimeoutCommit
	}
}

func (o *devOptions) check(home string) error {
	if !devChainIDs.MatchString(o.chainID) {
		return fmt.Errorf("--%s must be %s and then at most 37 of A-Za-z0-9._-, not %q", flags.FlagChainID, devChainID, o.chainID)
	}
	if o.blockTime <= 0 {
		return fmt.Errorf("--%s must be positive, not %s", flagBlockTime, o.blockTime)
	}
	if err := checkAppDB(home, dbm.BackendType(o.backend)); err != nil {
		return err
	}
	addresses, err := portAddresses(o.ports)
	if err != nil {
		return err
	}
	return checkFree(addresses)
}

// readConfigs returns the defaults overlaid with whatever files the home has, so
// that settings which dev does not manage survive it.
func readConfigs(home string) (*cmtcfg.Config, *serverconfig.Config, error) {
	comet, app := localchain.Defaults()
	for name, into := range map[string]any{"config.toml": comet, "app.toml": app} {
		v := viper.New()
		v.SetConfigFile(filepath.Join(home, cmtcfg.DefaultConfigDir, name))
		err := v.ReadInConfig()
		if err == nil {
			err = v.Unmarshal(into)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, nil, fmt.Errorf("reading %s: %w", v.ConfigFileUsed(), err)
		}
	}
	app.MinGasPrices = cmp.Or(app.MinGasPrices, "0"+sdk.DefaultBondDenom)
	return comet.SetRoot(home), app, nil
}

// clientSettings is the text of a client.toml that reaches this node.
func clientSettings(comet *cmtcfg.Config, chainID, backend string) string {
	return fmt.Sprintf("chain-id = %q\nkeyring-backend = %q\nnode = %q\n", chainID, backend, comet.RPC.ListenAddress)
}

func writeConfigs(comet *cmtcfg.Config, app *serverconfig.Config, client string) error {
	dir := filepath.Join(comet.RootDir, cmtcfg.DefaultConfigDir)
	for _, dir := range []string{dir, comet.DBDir()} {
		if err := os.MkdirAll(dir, cmtcfg.DefaultDirPerm); err != nil {
			return err
		}
	}
	if err := tempfile.WriteFileAtomic(clientConfigFile(comet.RootDir), []byte(client), 0o600); err != nil {
		return err
	}
	// The SDK's writers are not atomic, and a cut-off file would not parse.
	cometFile, appFile := filepath.Join(dir, "config.toml"), filepath.Join(dir, "app.toml")
	cmtcfg.WriteConfigFile(cometFile+".new", comet)
	serverconfig.WriteConfigFile(appFile+".new", app)
	return errors.Join(os.Rename(cometFile+".new", cometFile), os.Rename(appFile+".new", appFile))
}

// restoreSignState lets a home whose data directory was removed start again from
// its genesis. With no blocks left, nothing can be signed twice.
func restoreSignState(comet *cmtcfg.Config) error {
	if !exists(comet.PrivValidatorStateFile()) && !hasChainData(comet) {
		return localchain.ResetSignState(comet)
	}
	return nil
}

func writeDevGenesis(clientCtx client.Context, basics module.BasicManager, comet *cmtcfg.Config) error {
	if err := restoreSignState(comet); err != nil {
		return err
	}
	keys, err := devKeyring(clientCtx, comet.RootDir)
	if err != nil {
		return err
	}
	clientCtx = clientCtx.WithKeyring(keys)
	state := basics.DefaultGenesis(clientCtx.Codec)
	if err := localchain.AddCredits(clientCtx, state); err != nil {
		return err
	}
	return localchain.WriteGenesis(clientCtx, comet, state, devVotingPeriod)
}

func devKeyring(clientCtx client.Context, home string) (keyring.Keyring, error) {
	return keyring.New(sdk.KeyringServiceName(), keyring.BackendTest, home, nil, clientCtx.Codec)
}
