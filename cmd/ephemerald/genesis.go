package main

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/cosmos/cosmos-sdk/client"
	clientconfig "github.com/cosmos/cosmos-sdk/client/config"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/cosmos/cosmos-sdk/types/module"
	genutilcli "github.com/cosmos/cosmos-sdk/x/genutil/client/cli"
	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/internal/localchain"
)

func newInitCmd(basics module.BasicManager, home string) *cobra.Command {
	cmd := before(genutilcli.InitCmd(basics, home), loadOrCreateNode, func(cmd *cobra.Command, _ []string) error {
		// This writes client.toml, with --chain-id in it, if there is none.
		_, err := clientconfig.ReadFromClientConfig(client.GetClientContextFromCmd(cmd))
		return err
	})
	writeFiles := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := writeFiles(cmd, args); err != nil {
			return err
		}
		file := server.GetServerContextFromCmd(cmd).Config.GenesisFile()
		genesis, err := genutiltypes.AppGenesisFromFile(file)
		if err != nil {
			return err
		}
		genesis.Consensus.Params.Block.MaxGas = localchain.BlockGas
		return genesis.SaveAs(file)
	}
	return withSolo(cmd, basics)
}

func newGenesisCmd(basics module.BasicManager, txConfig client.TxConfig, home string) *cobra.Command {
	cmd := genutilcli.Commands(txConfig, basics, home)
	cmd.RemoveCommand(find(cmd, "migrate"), find(cmd, "validate"))
	before(cmd, loadNode, checkGenesisText, checkFeeFlags, refuseFractions)
	// The chain has no vesting module.
	for _, name := range []string{"vesting-amount", "vesting-start-time", "vesting-end-time"} {
		_ = find(cmd, "add-genesis-account").Flags().MarkHidden(name)
	}

	validate := genutilcli.ValidateGenesisCmd(basics)
	validate.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			if err := loadNode(cmd, args); err != nil {
				return err
			}
			args = []string{server.GetServerContextFromCmd(cmd).Config.GenesisFile()}
		}
		if err := validateGenesis(cmd, basics, args[0]); err != nil {
			return err
		}
		cmd.Printf("File at %s is a valid genesis file\n", args[0])
		return nil
	}
	cmd.AddCommand(validate)
	return cmd
}

// checkGenesisText lets a repeated key pass, since a chain may already have begun from such a file.
func checkGenesisText(cmd *cobra.Command, _ []string) error {
	return checkJSONFile(server.GetServerContextFromCmd(cmd).Config.GenesisFile(), jsontext.AllowDuplicateNames(true))
}

// validateFirstGenesis lists a genesis's faults before a node's first start, in
// which the import would stop at one of them, or miss them.
func validateFirstGenesis(basics module.BasicManager) step {
	return func(cmd *cobra.Command, _ []string) error {
		cfg := server.GetServerContextFromCmd(cmd).Config
		if cfg.StateSync.Enable || exists(filepath.Join(cfg.DBDir(), "state.db")) {
			return nil
		}
		return validateGenesis(cmd, basics, cfg.GenesisFile())
	}
}

func validateGenesis(cmd *cobra.Command, basics module.BasicManager, path string) error {
	genesis, err := readGenesis(path)
	if err != nil {
		return err
	}
	if faults := genesis.faults(client.GetClientContextFromCmd(cmd), basics); len(faults) > 0 {
		return fmt.Errorf("%s is not a valid genesis:\n  %s", path, strings.Join(faults, "\n  "))
	}
	return nil
}
