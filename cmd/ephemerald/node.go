package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"cosmossdk.io/log"
	cmtcmd "github.com/cometbft/cometbft/cmd/cometbft/commands"
	cmtcfg "github.com/cometbft/cometbft/config"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/client/pruning"
	"github.com/cosmos/cosmos-sdk/client/snapshot"
	"github.com/cosmos/cosmos-sdk/server"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/internal/localchain"
)

// newNodeCmds returns the SDK's commands that work on a node's own files.
func newNodeCmds(basics module.BasicManager, home string) []*cobra.Command {
	onDisk := []step{loadNode, checkGenesisText, checkDatabase}
	comet := group("comet", "CometBFT's keys and data",
		before(server.ShowNodeIDCmd(), loadNode),
		before(server.ShowValidatorCmd(), loadNode),
		before(server.ShowAddressCmd(), loadNode),
		before(server.BootstrapStateCmd(newApp), onDisk...),
		server.VersionCmd(),
		before(cmtcmd.ResetAllCmd, prepareReset),
		before(cmtcmd.ResetStateCmd, prepareReset),
	)
	comet.Aliases = []string{"cometbft", "tendermint"}
	return []*cobra.Command{
		comet,
		newBackupCmd(),
		newRestoreCmd(),
		newStartCmd(basics, home, server.StartCmdOptions{}),
		before(newExportCmd(home), onDisk...),
		before(before(server.NewRollbackCmd(newApp, home), checkRollback), onDisk...),
		before(server.ModuleHashByHeightQuery(newApp), onDisk...),
		before(pruning.Cmd(newApp, home), onDisk...),
		before(snapshot.Cmd(newApp), onDisk...),
	}
}

// prepareReset keeps CometBFT's reset commands to the home that was named, and
// off a node that is running. They must still work on damaged files.
func prepareReset(cmd *cobra.Command, _ []string) error {
	home := homeOf(cmd)
	if err := checkHome(home); err != nil {
		return err
	}
	if err := checkAppDB(home, backendOf(home)); errors.Is(err, errInUse) {
		return err
	}
	return errors.Join(os.Unsetenv("CMTHOME"), os.Unsetenv("TMHOME")) // either would override --home
}

func newApp(logger log.Logger, db dbm.DB, traceStore io.Writer, opts servertypes.AppOptions) servertypes.Application {
	return app.New(logger, db, traceStore, true, opts, server.DefaultBaseappOptions(opts)...)
}

// loadNode reads the config.toml and app.toml of a home that exists.
func loadNode(cmd *cobra.Command, args []string) error {
	if err := checkHome(homeOf(cmd)); err != nil {
		return err
	}
	return loadOrCreateNode(cmd, args)
}

func checkHome(home string) error {
	if !exists(filepath.Join(home, cmtcfg.DefaultConfigDir)) {
		return fmt.Errorf("%s holds no chain: make one with `ephemerald dev` or `ephemerald init`, or name another --home", home)
	}
	return nil
}

func loadOrCreateNode(cmd *cobra.Command, _ []string) error {
	dir := filepath.Join(homeOf(cmd), cmtcfg.DefaultConfigDir)
	if err := os.MkdirAll(dir, cmtcfg.DefaultDirPerm); err != nil {
		return err
	}
	comet, app := localchain.Defaults()
	if file := filepath.Join(dir, cmtcfg.DefaultConfigFileName); !exists(file) {
		// The SDK would write it with this pause, and with pprof's port open.
		comet.Consensus.TimeoutCommit = 5 * time.Second
		cmtcfg.WriteConfigFile(file, comet)
		cmtcfg.EnsureRoot(homeOf(cmd))
	}
	serverCtx, err := server.InterceptConfigsAndCreateContext(cmd, serverconfig.DefaultConfigTemplate, app, cmtcfg.DefaultConfig())
	if err != nil {
		return err
	}
	// Otherwise gRPC and REST refuse every query between a start and the next
	// block, which is for as long as the chain is halted.
	serverCtx.Viper.SetDefault("grpc.skip-check-header", true)
	// Logs go to stderr, so that `export > genesis.json` is only the genesis.
	serverCtx.Logger, err = server.CreateSDKLogger(serverCtx, cmd.ErrOrStderr())
	if err != nil {
		return err
	}
	return server.SetCmdServerContext(cmd, serverCtx)
}
