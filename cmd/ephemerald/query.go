package main

import (
	"strconv"

	"github.com/cosmos/cosmos-sdk/client/rpc"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/cosmos/cosmos-sdk/types/module"
	authcli "github.com/cosmos/cosmos-sdk/x/auth/client/cli"
	"github.com/spf13/cobra"
)

func newQueryCmd(basics module.BasicManager) *cobra.Command {
	cmd := group("query", "Read the chain's state",
		newWaitTxCmd(),
		newBlockCmd(),
		authcli.QueryTxCmd(),
		authcli.QueryTxsByEventsCmd(),
		server.QueryBlocksCmd(),
		server.QueryBlockResultsCmd(),
		rpc.ValidatorCommand(),
	)
	cmd.AddCommand(sdkQueries()...)
	cmd.Aliases = []string{"q"}
	basics.AddQueryCommands(cmd)
	return cmd
}

func newBlockCmd() *cobra.Command {
	return before(server.QueryBlockCmd(), func(cmd *cobra.Command, args []string) error {
		cmd.SetOut(cmd.ErrOrStderr()) // for its remark on the latest height, which is not JSON
		if len(args) == 1 && !cmd.Flag(authcli.FlagType).Changed {
			if _, err := strconv.ParseInt(args[0], 10, 64); err == nil {
				return cmd.Flags().Set(authcli.FlagType, authcli.TypeHeight)
			}
		}
		return nil
	})
}
