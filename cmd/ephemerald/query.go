package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/client/rpc"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/cosmos/cosmos-sdk/types/query"
	authcli "github.com/cosmos/cosmos-sdk/x/auth/client/cli"
	"github.com/cosmos/gogoproto/proto"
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
		authQueries(),
		authzQueries(),
		bankQueries(),
		feegrantQueries(),
		govQueries(),
		stakingQueries(),
		upgradeQueries(),
	)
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

// request is a command line, ready to become a gRPC call.
type request struct {
	client.Context
	args []string
	page *query.PageRequest
}

// queryCmd stands in for a query that the SDK provides only through AutoCLI. It
// takes one argument for each word of use after the first, and looks up key names
// given for ADDRESS, GRANTER and GRANTEE.
func queryCmd(use, short string, call func(request) (proto.Message, error)) *cobra.Command {
	names := strings.Fields(use)[1:]
	cmd := &cobra.Command{
		Use:   use,
		Short: short,
		Args:  cobra.ExactArgs(len(names)),
		RunE: func(cmd *cobra.Command, args []string) error {
			r, err := newRequest(cmd, names, args)
			if err != nil {
				return err
			}
			response, err := call(r)
			if err != nil {
				return err
			}
			return r.PrintProto(response)
		},
	}
	flags.AddQueryFlagsToCmd(cmd)
	flags.AddKeyringFlags(cmd.Flags())
	return cmd
}

// listCmd is queryCmd with the pagination flags.
func listCmd(use, short string, call func(request) (proto.Message, error)) *cobra.Command {
	cmd := queryCmd(use, short, call)
	flags.AddPaginationFlagsToCmd(cmd, cmd.Name())
	return cmd
}

func newRequest(cmd *cobra.Command, names, args []string) (r request, err error) {
	r.args = args
	if r.Context, err = client.GetClientQueryContext(cmd); err != nil {
		return r, err
	}
	for i, name := range names {
		if name == "ADDRESS" || name == "GRANTER" || name == "GRANTEE" {
			if args[i], err = resolveAddress(r.Context, args[i]); err != nil {
				return r, err
			}
		}
	}
	if cmd.Flag(flags.FlagPageKey) == nil {
		return r, nil
	}
	decoded, err := client.FlagSetWithPageKeyDecoded(cmd.Flags())
	if err != nil {
		return r, fmt.Errorf("--%s is not base64: %w", flags.FlagPageKey, err)
	}
	r.page, err = client.ReadPageRequest(decoded)
	return r, err
}
