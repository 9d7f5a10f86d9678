package main

import (
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"
	"sync"

	"cosmossdk.io/log"
	abci "github.com/cometbft/cometbft/abci/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/server"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/cmd/ephemerald/internal/daemon"
)

func newStartCmd(basics module.BasicManager, home string, opts server.StartCmdOptions) *cobra.Command {
	opts.DBOpener = openForBlocks
	withoutComet := server.StartCmdWithOptions(newServingApp, home, opts).RunE
	opts.StartCommandHandler = daemon.Run
	start := withUpgradeFlag(server.StartCmdWithOptions(newServingApp, home, opts))
	withComet := start.RunE
	start.RunE = func(cmd *cobra.Command, args []string) error {
		settings := server.GetServerContextFromCmd(cmd).Viper
		if settings.GetBool("grpc-only") || !settings.GetBool("with-comet") {
			return withoutComet(cmd, args)
		}
		return withComet(cmd, args)
	}
	return before(start, loadNode, checkGenesisText, checkDatabase, checkUpgradeIsDue, checkAPIPorts,
		mendFirstStart, validateFirstGenesis(basics), completeIndex)
}

func newServingApp(logger log.Logger, db dbm.DB, traceStore io.Writer, opts servertypes.AppOptions) servertypes.Application {
	return &servingApp{App: app.New(logger, db, traceStore, true, opts, server.DefaultBaseappOptions(opts)...)}
}

// importGCPercent is how far the heap may grow between collections while it holds
// the whole of a genesis's state, which is until the first commit.
const importGCPercent = 30

// servingApp is the app as start runs it.
type servingApp struct {
	*app.App
	afterImport func()
}

// InitChain turns a module's panic over its genesis into a message.
func (a *servingApp) InitChain(request *abci.RequestInitChain) (response *abci.ResponseInitChain, err error) {
	if os.Getenv("GOGC") == "" {
		usual := debug.SetGCPercent(importGCPercent)
		a.afterImport = sync.OnceFunc(func() { debug.SetGCPercent(usual) })
	}
	if err := catchPanic(func() error {
		response, err = a.App.InitChain(request)
		return err
	}); err != nil {
		return nil, fmt.Errorf("the genesis: %w", cannotStart(err))
	}
	return response, nil
}

func (a *servingApp) Commit() (*abci.ResponseCommit, error) {
	if a.afterImport != nil {
		defer a.afterImport()
	}
	return a.App.Commit()
}

// Close leaves the databases open until the process exits. The SDK would close
// them under a snapshot, a prune or a query still running, and pebbledb then panics.
func (*servingApp) Close() error { return nil }

// checkAPIPorts names the setting to change, and does so before the node starts.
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
