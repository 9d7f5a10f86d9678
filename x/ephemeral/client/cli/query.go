package cli

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/types/query"
	"github.com/cosmos/gogoproto/proto"
	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"github.com/timebucket/ephemeral/internal/input/parse"
	ephemeral "github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	flagAt           = "at"
	flagDenoms       = "denoms"
	flagAddressBytes = "address-bytes"
)

// queryFunc gives the answer to print, or nil if it has printed its own.
type queryFunc func(*input, types.QueryClient) (proto.Message, error)

func queryCommand(use, short string, args int, run queryFunc) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: withUsage(cobra.ExactArgs(args))}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		in, err := queryInput(cmd, args)
		if err != nil {
			return err
		}
		res, err := run(in, types.NewQueryClient(in.ctx))
		if err != nil || res == nil {
			return err
		}
		return in.print(res)
	}
	flags.AddQueryFlagsToCmd(cmd)
	flags.AddKeyringFlags(cmd.Flags())
	return cmd
}

func queryInput(cmd *cobra.Command, args []string) (*input, error) {
	cmd.SilenceUsage = true
	ctx, err := client.GetClientQueryContext(cmd)
	if err != nil {
		return nil, err
	}
	in := &input{cmd: cmd, ctx: ctx, args: args}
	return in, in.connect()
}

func listCommand(use, short string, args int, run queryFunc) *cobra.Command {
	cmd := queryCommand(use, short, args, run)
	flags.AddPaginationFlagsToCmd(cmd, strings.Fields(use)[0])
	// These reach the node, which says why it does not skip.
	for _, name := range []string{flags.FlagOffset, flags.FlagPage} {
		cmd.Flags().Lookup(name).Hidden = true
	}
	return cmd
}

// call sends a request unless building it found a mistake.
func call[Req, Res any](in *input, method func(context.Context, Req, ...grpc.CallOption) (*Res, error), req Req) (*Res, error) {
	if in.err != nil {
		return nil, in.err
	}
	res, err := method(in.cmd.Context(), req)
	return res, show.QueryError(err)
}

func (in *input) page() *query.PageRequest {
	set, err := client.FlagSetWithPageKeyDecoded(in.cmd.Flags())
	if err != nil {
		in.check(fmt.Errorf("--%s is not a next_key from an earlier page: %w", flags.FlagPageKey, err))
	}
	page, err := client.ReadPageRequest(set)
	in.check(err)
	return page
}

func (in *input) print(res proto.Message) error {
	if in.ctx.OutputFormat != flags.OutputFormatJSON {
		switch res := res.(type) {
		case *types.QueryRecordsResponse:
			return in.ctx.PrintString(show.Timeline(in.args[1], res.Records, res.AsOf))
		case *types.QueryExpiriesResponse:
			return in.ctx.PrintString(show.Expiries(in.args[0], res.Records, res.AsOf))
		}
	}
	return in.ctx.PrintProto(res)
}

func balanceCmd() *cobra.Command {
	cmd := queryCommand("balance ADDRESS DENOM", "Show an account's live units of a denom", 2,
		func(in *input, node types.QueryClient) (proto.Message, error) {
			req := &types.QueryBalanceRequest{Address: in.holder(in.args[0], in.args[1]), Denom: in.denom(in.args[1])}
			if seconds, err := parse.Duration(in.text(flagAt)); err == nil {
				now, err := call(in, node.Balance, req)
				if err != nil {
					return nil, err
				}
				req.At = now.AsOf.Add(time.Duration(seconds) * time.Second).Format(time.RFC3339Nano)
			} else if at := flag(in, flagAt, in.calendar().End); !at.IsZero() {
				req.At = at.Format(time.RFC3339Nano)
			}
			return call(in, node.Balance, req)
		})
	cmd.Flags().String(flagAt, "", "Show what will be left at this later `TIME`, or after a duration like 3d")
	addCalendarFlags(cmd)
	return cmd
}

func balancesCmd() *cobra.Command {
	cmd := listCommand("balances ADDRESS", "List an account's live units of every denom", 1,
		func(in *input, node types.QueryClient) (proto.Message, error) {
			denoms := in.texts(flagDenoms)
			return call(in, node.Balances, &types.QueryBalancesRequest{
				Address: in.holder(in.args[0], onlyDenom(denoms)), Denoms: denoms, Pagination: in.page(),
			})
		})
	cmd.Flags().StringSlice(flagDenoms, nil, "List only these: `DENOM[,DENOM...]`; id:TEXT needs just one")
	return cmd
}

func walletCmd() *cobra.Command {
	cmd := listCommand("wallet ADDRESS", "List an account's balances, each with its next expiry and what is held", 1,
		func(in *input, node types.QueryClient) (proto.Message, error) {
			denoms := in.texts(flagDenoms)
			return call(in, node.Wallet, &types.QueryWalletRequest{
				Address: in.holder(in.args[0], onlyDenom(denoms)), Denoms: denoms, Pagination: in.page(),
			})
		})
	cmd.Flags().StringSlice(flagDenoms, nil, "List only these: `DENOM[,DENOM...]`; id:TEXT needs just one")
	return cmd
}

func recordsCmd() *cobra.Command {
	return queryCommand("records ADDRESS DENOM", "Show when an account's units expire, as a timeline", 2,
		func(in *input, node types.QueryClient) (proto.Message, error) {
			return call(in, node.Records, &types.QueryRecordsRequest{
				Address: in.holder(in.args[0], in.args[1]), Denom: in.denom(in.args[1]),
			})
		})
}

func supplyCmd() *cobra.Command {
	return queryCommand("supply DENOM", "Show how much was minted, and is live, held, burned and expired", 1,
		func(in *input, node types.QueryClient) (proto.Message, error) {
			return call(in, node.Supply, &types.QuerySupplyRequest{Denom: in.denom(in.args[0])})
		})
}

func expiriesCmd() *cobra.Command {
	return queryCommand("expiries DENOM", "Show how much of a denom lapses when", 1,
		func(in *input, node types.QueryClient) (proto.Message, error) {
			return call(in, node.Expiries, &types.QueryExpiriesRequest{Denom: in.denom(in.args[0])})
		})
}

func holdersCmd() *cobra.Command {
	return listCommand("holders DENOM", "List the accounts with live units of a denom", 1,
		func(in *input, node types.QueryClient) (proto.Message, error) {
			return call(in, node.Holders, &types.QueryHoldersRequest{Denom: in.denom(in.args[0]), Pagination: in.page()})
		})
}

func holdsCmd() *cobra.Command {
	cmd := listCommand("holds DENOM", "List a denom's open holds", 1, func(in *input, node types.QueryClient) (proto.Message, error) {
		denom := in.denom(in.args[0])
		return call(in, node.Holds, &types.QueryHoldsRequest{
			Denom: denom, Holder: in.holderFlag(flagHolder, denom), Captor: in.addressFlag(flagCaptor), Pagination: in.page(),
		})
	})
	cmd.Flags().String(flagHolder, "", "List only the holds on the units of this `ADDRESS`")
	cmd.Flags().String(flagCaptor, "", "List only the holds that this `ADDRESS` opened")
	return cmd
}

func customerCmd() *cobra.Command {
	cmd := queryCommand("customer DENOM ID", "Show the address of a customer with no wallet", 2,
		func(in *input, _ types.QueryClient) (proto.Message, error) {
			name := in.args[1]
			if !isCustomer(name) {
				name = ephemeral.CustomerPrefix + name
			}
			address := in.holder(name, in.denom(in.args[0]))
			if in.err != nil {
				return nil, in.err
			}
			return nil, in.printJSON(map[string]string{"address": address})
		})
	cmd.Long = cmd.Short + ".\nNo key exists for it, but anyone who guesses the ID can find it, so use opaque ones."
	return cmd
}

func previewCmd() *cobra.Command {
	cmd := queryCommand("preview DENOM", "Show the expiry that a grant would get now, and the denom's slots", 1,
		func(in *input, node types.QueryClient) (proto.Message, error) {
			lifetime := in.lifetime(flagExpiresAt)
			return call(in, node.Preview, &types.QueryPreviewRequest{
				Denom: in.denom(in.args[0]), TtlSeconds: lifetime.TTLSeconds, ExpiresAt: lifetime.ExpiresAt, Exact: lifetime.Exact,
			})
		})
	cmd.Example = "preview credits --ttl 1h"
	addLifetimeFlags(cmd, flagExpiresAt)
	return cmd
}

func denomCmd() *cobra.Command {
	return queryCommand("denom DENOM", "Show a denom's schedule, free slots, admin, controls and metadata", 1,
		func(in *input, node types.QueryClient) (proto.Message, error) {
			return call(in, node.Denom, &types.QueryDenomRequest{Denom: in.denom(in.args[0])})
		})
}

func denomsCmd() *cobra.Command {
	cmd := listCommand("denoms", "List denoms in order of creation", 0, func(in *input, node types.QueryClient) (proto.Message, error) {
		return call(in, node.Denoms, &types.QueryDenomsRequest{Admin: in.addressFlag(flagAdmin), Pagination: in.page()})
	})
	cmd.Flags().String(flagAdmin, "", "List only the denoms whose admin is this `ADDRESS`")
	return cmd
}

func rolesCmd() *cobra.Command {
	return listCommand("roles DENOM", "List a denom's minters, burners and freezers", 1,
		func(in *input, node types.QueryClient) (proto.Message, error) {
			return call(in, node.Roles, &types.QueryRolesRequest{Denom: in.denom(in.args[0]), Pagination: in.page()})
		})
}

func frozenCmd() *cobra.Command {
	return listCommand("frozen DENOM", "List a denom's frozen accounts", 1, func(in *input, node types.QueryClient) (proto.Message, error) {
		return call(in, node.Frozen, &types.QueryFrozenRequest{Denom: in.denom(in.args[0]), Pagination: in.page()})
	})
}

func saleCmd() *cobra.Command {
	return queryCommand("sale DENOM", "Show a denom's prices and treasury", 1,
		func(in *input, node types.QueryClient) (proto.Message, error) {
			return call(in, node.Sale, &types.QuerySaleRequest{Denom: in.denom(in.args[0])})
		})
}

func referenceCmd() *cobra.Command {
	cmd := queryCommand("reference SIGNER DENOM OPERATION TEXT", "Show whether an operation with a reference landed", 4,
		func(in *input, node types.QueryClient) (proto.Message, error) {
			return call(in, node.Reference, &types.QueryReferenceRequest{
				Signer: in.holder(in.args[0], in.args[1]), Denom: in.denom(in.args[1]), Operation: in.args[2], Reference: in.args[3],
			})
		})
	cmd.Long = cmd.Short + `.
OPERATION is mint, burn, refund, buy, hold, capture, release or extend.
"reference HOLDER DENOM charge TXHASH" shows what has been refunded of a charge.`
	cmd.Example = "reference issuer credits mint invoice-17"
	return cmd
}

func gasCeilingCmd() *cobra.Command {
	cmd := queryCommand("gas-ceiling DENOM", "Show the most gas that the handler of a mint, burn or transfer can use", 1,
		func(in *input, node types.QueryClient) (proto.Message, error) {
			return call(in, node.GasCeiling, &types.QueryGasCeilingRequest{
				Denom: in.denom(in.args[0]), AddressBytes: uint32(in.number(flagAddressBytes, 32)),
			})
		})
	cmd.Flags().String(flagAddressBytes, "", "Allow for addresses of `N` bytes, not 255")
	return cmd
}

func paramsCmd() *cobra.Command {
	return queryCommand("params", "Show the module's params", 0, func(in *input, node types.QueryClient) (proto.Message, error) {
		return call(in, node.Params, &types.QueryParamsRequest{})
	})
}
