package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"

	"cosmossdk.io/log"
	cmtcmd "github.com/cometbft/cometbft/cmd/cometbft/commands"
	cmtcfg "github.com/cometbft/cometbft/config"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/client/pruning"
	"github.com/cosmos/cosmos-sdk/client/snapshot"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/cosmos/cosmos-sdk/server/api"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	grpctypes "github.com/cosmos/cosmos-sdk/types/grpc"
	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/rs/cors"
	"github.com/spf13/cast"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/app"
)

// newNodeCmds returns the SDK's commands that work on a node's own files.
func newNodeCmds(basics module.BasicManager, home string) []*cobra.Command {
	onDisk := []step{loadNode, checkGenesisText, checkDatabase}
	export := server.ExportCmd(exportApp, home)
	_ = export.Flags().MarkHidden(server.FlagJailAllowedAddrs) // exportApp refuses it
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
		newStartCmd(basics, home, server.StartCmdOptions{}),
		before(export, onDisk...),
		before(before(server.NewRollbackCmd(newApp, home), checkRollback), onDisk...),
		before(server.ModuleHashByHeightQuery(newApp), onDisk...),
		before(pruning.Cmd(newApp, home), onDisk...),
		before(snapshot.Cmd(newApp), onDisk...),
	}
}

func newStartCmd(basics module.BasicManager, home string, opts server.StartCmdOptions) *cobra.Command {
	opts.DBOpener = openForBlocks
	return before(withUpgradeFlag(server.StartCmdWithOptions(newServingApp, home, opts)),
		loadNode, checkGenesisText, checkDatabase, checkUpgradeIsDue, checkAPIPorts, validateFirstGenesis(basics), completeIndex)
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

func newServingApp(logger log.Logger, db dbm.DB, traceStore io.Writer, opts servertypes.AppOptions) servertypes.Application {
	return servingApp{newApp(logger, db, traceStore, opts), cast.ToStringSlice(opts.Get("rpc.cors_allowed_origins"))}
}

// servingApp leaves its databases open until the process exits. The SDK would
// close them under a snapshot, a prune or a query still running, and pebbledb
// then panics. Every block is on disk before it counts as committed.
type servingApp struct {
	servertypes.Application
	origins []string
}

// RegisterAPIRoutes lets REST answer the web pages that RPC answers. The SDK's own
// setting admits every page or none.
func (a servingApp) RegisterAPIRoutes(rest *api.Server, cfg serverconfig.APIConfig) {
	a.Application.RegisterAPIRoutes(rest, cfg)
	if len(a.origins) > 0 && !cfg.EnableUnsafeCORS {
		rest.Router.Use(cors.New(cors.Options{
			AllowedOrigins: a.origins,
			AllowedHeaders: []string{"*"},
			ExposedHeaders: []string{grpctypes.GRPCBlockHeightHeader},
		}).Handler)
	}
}

func (servingApp) Close() error { return nil }

func exportApp(
	logger log.Logger, db dbm.DB, traceStore io.Writer, height int64, forZeroHeight bool,
	jailAllowed []string, opts servertypes.AppOptions, modules []string,
) (servertypes.ExportedApp, error) {
	if len(jailAllowed) > 0 {
		return servertypes.ExportedApp{}, errors.New("--" + server.FlagJailAllowedAddrs + " is not supported")
	}
	chain := app.New(logger, db, traceStore, height == -1, opts)
	defer chain.Close()
	if height != -1 {
		if err := chain.LoadHeight(height); err != nil {
			return servertypes.ExportedApp{}, fmt.Errorf("loading height %d: %w", height, err)
		}
	}
	return chain.Export(forZeroHeight, modules)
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
	if err := os.MkdirAll(filepath.Join(homeOf(cmd), cmtcfg.DefaultConfigDir), cmtcfg.DefaultDirPerm); err != nil {
		return err
	}
	defaults := serverconfig.DefaultConfig()
	defaults.MinGasPrices = "0" + sdk.DefaultBondDenom
	serverCtx, err := server.InterceptConfigsAndCreateContext(cmd, serverconfig.DefaultConfigTemplate, defaults, cmtcfg.DefaultConfig())
	if err != nil {
		return err
	}
	// Otherwise gRPC and REST refuse every query between a start and the next
	// block, which is for as long as the chain is halted.
	serverCtx.Viper.SetDefault("grpc.skip-check-header", true)
	// Logs go to stderr, so that `export > genesis.json` is only the genesis.
	if serverCtx.Logger, err = server.CreateSDKLogger(serverCtx, cmd.ErrOrStderr()); err != nil {
		return err
	}
	return server.SetCmdServerContext(cmd, serverCtx)
}

// checkAPIPorts is needed because the SDK, when it cannot bind one of these,
// keeps the node running without it and reports that only at exit.
func checkAPIPorts(cmd *cobra.Command, _ []string) error {
	cfg, err := serverconfig.GetConfig(server.GetServerContextFromCmd(cmd).Viper)
	if err != nil {
		return err
	}
	var addresses []listenAddress
	if cfg.GRPC.Enable {
		addresses = append(addresses, listenAddress{"grpc.address", cfg.GRPC.Address})
	}
	if address, isTCP := strings.CutPrefix(cfg.API.Address, "tcp://"); isTCP && cfg.API.Enable {
		addresses = append(addresses, listenAddress{"api.address", address})
	}
	return checkFree(addresses)
}

// listenAddress is a host and port, and the flag or setting that changes it.
type listenAddress struct{ setting, address string }

func checkFree(addresses []listenAddress) error {
	for _, a := range addresses {
		listener, err := net.Listen("tcp", a.address)
		if err != nil {
			return fmt.Errorf("%w; choose another with --%s", err, a.setting)
		}
		defer listener.Close() // held to the end, which catches one port given twice
	}
	return nil
}
