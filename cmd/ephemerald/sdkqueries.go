package main

import (
	"fmt"
	"strconv"

	"cosmossdk.io/x/feegrant"
	upgradetypes "cosmossdk.io/x/upgrade/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/cosmos/cosmos-sdk/x/authz"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	govv1 "github.com/cosmos/cosmos-sdk/x/gov/types/v1"
	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"
	"github.com/cosmos/gogoproto/proto"
	"github.com/spf13/cobra"
)

func authQueries() *cobra.Command {
	return group("auth", "Query accounts",
		queryCmd("account ADDRESS", "Show an account's number, sequence and public key", func(r request) (proto.Message, error) {
			return authtypes.NewQueryClient(r).Account(r.CmdContext, &authtypes.QueryAccountRequest{Address: r.args[0]})
		}),
		queryCmd("module-account NAME", "Show a module's account, such as gov", func(r request) (proto.Message, error) {
			return authtypes.NewQueryClient(r).ModuleAccountByName(r.CmdContext, &authtypes.QueryModuleAccountByNameRequest{Name: r.args[0]})
		}),
	)
}

func bankQueries() *cobra.Command {
	return group("bank", "Query bank coins, which never expire",
		listCmd("balances ADDRESS", "List an account's coins", func(r request) (proto.Message, error) {
			return banktypes.NewQueryClient(r).AllBalances(r.CmdContext, &banktypes.QueryAllBalancesRequest{Address: r.args[0], Pagination: r.page})
		}),
		queryCmd("balance ADDRESS DENOM", "Show an account's balance of one coin", func(r request) (proto.Message, error) {
			return banktypes.NewQueryClient(r).Balance(r.CmdContext, &banktypes.QueryBalanceRequest{Address: r.args[0], Denom: r.args[1]})
		}),
		listCmd("total-supply", "List the supply of each coin", func(r request) (proto.Message, error) {
			return banktypes.NewQueryClient(r).TotalSupply(r.CmdContext, &banktypes.QueryTotalSupplyRequest{Pagination: r.page})
		}),
	)
}

func authzQueries() *cobra.Command {
	return group("authz", "Query authorizations",
		listCmd("grants GRANTER GRANTEE", "List what one account lets another do", func(r request) (proto.Message, error) {
			return authz.NewQueryClient(r).Grants(r.CmdContext, &authz.QueryGrantsRequest{Granter: r.args[0], Grantee: r.args[1], Pagination: r.page})
		}),
		listCmd("grants-by-granter GRANTER", "List the grants that an account has given", func(r request) (proto.Message, error) {
			return authz.NewQueryClient(r).GranterGrants(r.CmdContext, &authz.QueryGranterGrantsRequest{Granter: r.args[0], Pagination: r.page})
		}),
		listCmd("grants-by-grantee GRANTEE", "List the grants that an account holds", func(r request) (proto.Message, error) {
			return authz.NewQueryClient(r).GranteeGrants(r.CmdContext, &authz.QueryGranteeGrantsRequest{Grantee: r.args[0], Pagination: r.page})
		}),
	)
}

func feegrantQueries() *cobra.Command {
	return group("feegrant", "Query fee allowances",
		queryCmd("grant GRANTER GRANTEE", "Show what is left of one allowance", func(r request) (proto.Message, error) {
			return feegrant.NewQueryClient(r).Allowance(r.CmdContext, &feegrant.QueryAllowanceRequest{Granter: r.args[0], Grantee: r.args[1]})
		}),
		listCmd("grants-by-grantee GRANTEE", "List the allowances that an account holds", func(r request) (proto.Message, error) {
			return feegrant.NewQueryClient(r).Allowances(r.CmdContext, &feegrant.QueryAllowancesRequest{Grantee: r.args[0], Pagination: r.page})
		}),
	)
}

func govQueries() *cobra.Command {
	return group("gov", "Query governance",
		queryCmd("proposal ID", "Show a proposal and its status", func(r request) (proto.Message, error) {
			id, err := strconv.ParseUint(r.args[0], 10, 64)
			if err != nil {
				return nil, fmt.Errorf("%q is not a proposal's number", r.args[0])
			}
			return govv1.NewQueryClient(r).Proposal(r.CmdContext, &govv1.QueryProposalRequest{ProposalId: id})
		}),
		listCmd("proposals", "List proposals", func(r request) (proto.Message, error) {
			return govv1.NewQueryClient(r).Proposals(r.CmdContext, &govv1.QueryProposalsRequest{Pagination: r.page})
		}),
		queryCmd("params", "Show the deposit, voting period and quorum", func(r request) (proto.Message, error) {
			return govv1.NewQueryClient(r).Params(r.CmdContext, &govv1.QueryParamsRequest{})
		}),
	)
}

func stakingQueries() *cobra.Command {
	return group("staking", "Query validators and delegations",
		listCmd("validators", "List validators", func(r request) (proto.Message, error) {
			return stakingtypes.NewQueryClient(r).Validators(r.CmdContext, &stakingtypes.QueryValidatorsRequest{Pagination: r.page})
		}),
		listCmd("delegations ADDRESS", "List an account's delegations", func(r request) (proto.Message, error) {
			return stakingtypes.NewQueryClient(r).DelegatorDelegations(r.CmdContext,
				&stakingtypes.QueryDelegatorDelegationsRequest{DelegatorAddr: r.args[0], Pagination: r.page})
		}),
	)
}

func upgradeQueries() *cobra.Command {
	return group("upgrade", "Query software upgrades",
		queryCmd("plan", "Show the upgrade that is scheduled", func(r request) (proto.Message, error) {
			return upgradetypes.NewQueryClient(r).CurrentPlan(r.CmdContext, &upgradetypes.QueryCurrentPlanRequest{})
		}),
	)
}
