package main

import (
	evidence "cosmossdk.io/x/evidence/types"
	"cosmossdk.io/x/feegrant"
	upgrade "cosmossdk.io/x/upgrade/types"
	auth "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/cosmos/cosmos-sdk/x/authz"
	bank "github.com/cosmos/cosmos-sdk/x/bank/types"
	consensus "github.com/cosmos/cosmos-sdk/x/consensus/types"
	distribution "github.com/cosmos/cosmos-sdk/x/distribution/types"
	gov "github.com/cosmos/cosmos-sdk/x/gov/types/v1"
	slashing "github.com/cosmos/cosmos-sdk/x/slashing/types"
	staking "github.com/cosmos/cosmos-sdk/x/staking/types"
	"github.com/spf13/cobra"
)

// sdkQueries have the names that AutoCLI gives them on other chains.
func sdkQueries() []*cobra.Command {
	return []*cobra.Command{
		queries(auth.NewQueryClient, "auth", "Query accounts",
			row(auth.QueryClient.Account, "account ADDRESS", "Show an account's number, sequence and public key"),
			row(auth.QueryClient.ModuleAccountByName, "module-account NAME", "Show a module's account, such as gov"),
		),
		queries(authz.NewQueryClient, "authz", "Query authorizations",
			row(authz.QueryClient.Grants, "grants GRANTER GRANTEE", "List what one account lets another do"),
			row(authz.QueryClient.GranterGrants, "grants-by-granter GRANTER", "List the grants that an account has given"),
			row(authz.QueryClient.GranteeGrants, "grants-by-grantee GRANTEE", "List the grants that an account holds"),
		),
		queries(bank.NewQueryClient, "bank", "Query coins as a stock wallet sees them",
			row(bank.QueryClient.AllBalances, "balances ADDRESS", "List an account's coins"),
			row(bank.QueryClient.Balance, "balance ADDRESS DENOM", "Show an account's balance of one coin"),
			row(bank.QueryClient.TotalSupply, "total-supply", "List the supply of each coin"),
			row(bank.QueryClient.SupplyOf, "total-supply-of DENOM", "Show the supply of one coin"),
			row(bank.QueryClient.DenomMetadata, "denom-metadata DENOM", "Show a coin's name, symbol and decimals"),
			row(bank.QueryClient.DenomsMetadata, "denoms-metadata", "List each coin's name, symbol and decimals"),
		),
		queries(consensus.NewQueryClient, "consensus", "Query CometBFT's rules",
			row(consensus.QueryClient.Params, "params", "Show the limits on a block's size and gas, and on evidence"),
		),
		queries(distribution.NewQueryClient, "distribution", "Query rewards",
			row(distribution.QueryClient.DelegationTotalRewards, "rewards ADDRESS", "Show what an account's delegations have earned"),
			row(distribution.QueryClient.ValidatorCommission, "commission VALIDATOR", "Show a validator's commission so far"),
			row(distribution.QueryClient.ValidatorOutstandingRewards, "validator-outstanding-rewards VALIDATOR",
				"Show what a validator and its delegators have not withdrawn"),
			row(distribution.QueryClient.CommunityPool, "community-pool", "Show the community pool's coins"),
			row(distribution.QueryClient.Params, "params", "Show the community tax"),
		),
		queries(evidence.NewQueryClient, "evidence", "Query misbehaviour",
			row(evidence.QueryClient.AllEvidence, "list", "List the double signatures that were punished"),
		),
		queries(feegrant.NewQueryClient, "feegrant", "Query fee allowances",
			row(feegrant.QueryClient.Allowance, "grant GRANTER GRANTEE", "Show what is left of one allowance"),
			row(feegrant.QueryClient.Allowances, "grants-by-grantee GRANTEE", "List the allowances that an account holds"),
			row(feegrant.QueryClient.AllowancesByGranter, "grants-by-granter GRANTER", "List the allowances that an account has given"),
		),
		queries(gov.NewQueryClient, "gov", "Query governance",
			row(gov.QueryClient.Proposal, "proposal ID", "Show a proposal and its status"),
			row(gov.QueryClient.Proposals, "proposals", "List proposals"),
			row(gov.QueryClient.TallyResult, "tally ID", "Show a proposal's tally, so far or in the end"),
			row(gov.QueryClient.Vote, "vote ID ADDRESS", "Show one vote on an open proposal"),
			row(gov.QueryClient.Votes, "votes ID", "List the votes on an open proposal"),
			row(gov.QueryClient.Deposits, "deposits ID", "List the deposits on an open proposal"),
			row(gov.QueryClient.Params, "params", "Show the deposit, voting period and quorum"),
		),
		queries(slashing.NewQueryClient, "slashing", "Query validators' signing records",
			row(slashing.QueryClient.SigningInfo, "signing-info CONSENSUS_ADDRESS",
				"Show the missed blocks and jailing of the node with this `comet show-address`"),
			row(slashing.QueryClient.SigningInfos, "signing-infos", "List every validator's missed blocks and jailing"),
			row(slashing.QueryClient.Params, "params", "Show the penalties for downtime and for signing twice"),
		),
		queries(staking.NewQueryClient, "staking", "Query validators and delegations",
			row(staking.QueryClient.Validator, "validator VALIDATOR", "Show a validator"),
			row(staking.QueryClient.Validators, "validators", "List validators"),
			row(staking.QueryClient.DelegatorDelegations, "delegations ADDRESS", "List an account's delegations"),
			row(staking.QueryClient.ValidatorDelegations, "delegations-to VALIDATOR", "List the delegations to a validator"),
			row(staking.QueryClient.DelegatorUnbondingDelegations, "unbonding-delegations ADDRESS", "List an account's unbondings"),
			row(staking.QueryClient.ValidatorUnbondingDelegations, "unbonding-delegations-from VALIDATOR",
				"List the unbondings from a validator"),
			row(staking.QueryClient.Pool, "pool", "Show how much is bonded"),
			row(staking.QueryClient.Params, "params", "Show the unbonding time and the number of validators"),
		),
		queries(upgrade.NewQueryClient, "upgrade", "Query software upgrades",
			row(upgrade.QueryClient.CurrentPlan, "plan", "Show the upgrade that is scheduled"),
			row(upgrade.QueryClient.AppliedPlan, "applied NAME", "Show the height at which an upgrade was applied, or 0"),
			row(upgrade.QueryClient.ModuleVersions, "module-versions", "List each module's version"),
		),
	}
}
