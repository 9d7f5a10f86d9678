package main

import (
	"encoding/json"
	"errors"
	"fmt"

	"cosmossdk.io/store/rootmulti"
	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/server"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	"github.com/cosmos/cosmos-sdk/version"
	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/cmd/ephemerald/internal/daemon"
)

// newExportCmd has the SDK's flags. The SDK's own command would keep the old
// genesis time.
func newExportCmd(home string) *cobra.Command {
	cmd := server.ExportCmd(nil, home)
	_ = cmd.Flags().MarkHidden(server.FlagJailAllowedAddrs) // exportState refuses it
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		exported, err := exportState(cmd)
		if err != nil {
			return fmt.Errorf("error exporting state: %w", err)
		}
		genesis, err := genutiltypes.AppGenesisFromFile(server.GetServerContextFromCmd(cmd).Config.GenesisFile())
		if err != nil {
			return err
		}
		genesis.AppName, genesis.AppVersion = version.AppName, version.Version
		genesis.AppState, genesis.InitialHeight = exported.AppState, exported.Height
		genesis.Consensus = genutiltypes.NewConsensusGenesis(exported.ConsensusParams, exported.Validators)
		if err := daemon.DateAfterState(genesis); err != nil {
			return err
		}
		if file, _ := cmd.Flags().GetString(flags.FlagOutputDocument); file != "" {
			return genesis.SaveAs(file)
		}
		return json.NewEncoder(cmd.OutOrStdout()).Encode(genesis)
	}
	return cmd
}

func exportState(cmd *cobra.Command) (exported servertypes.ExportedApp, err error) {
	if cmd.Flag(server.FlagJailAllowedAddrs).Changed {
		return exported, errors.New("--" + server.FlagJailAllowedAddrs + " is not supported")
	}
	height, _ := cmd.Flags().GetInt64(server.FlagHeight)
	forZeroHeight, _ := cmd.Flags().GetBool(server.FlagForZeroHeight)
	modules, _ := cmd.Flags().GetStringSlice(server.FlagModulesToExport)

	serverCtx := server.GetServerContextFromCmd(cmd)
	db, err := openAppDB(homeOf(cmd), server.GetAppDBBackend(serverCtx.Viper))
	if err != nil {
		return exported, err
	}
	chain := app.New(serverCtx.Logger, db, nil, false, serverCtx.Viper,
		baseapp.SetIAVLDisableFastNode(serverCtx.Viper.GetBool(server.FlagDisableIAVLFastNode)))
	defer chain.Close()
	if height == -1 {
		height = rootmulti.GetLatestVersion(db)
	}
	if err := chain.LoadHeight(height); err != nil {
		return exported, fmt.Errorf("loading height %d: %w", height, err)
	}
	return chain.Export(forZeroHeight, modules)
}
