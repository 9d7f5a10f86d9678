package ephemeral

import (
	"strings"

	autocliv1 "cosmossdk.io/api/cosmos/autocli/v1"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// AutoCLIOptions describes the services to clients that build their commands
// from a node's description. A chain's own binary gets GetTxCmd and GetQueryCmd
// instead, which AutoCLI prefers, and which refuse a fractional amount.
func (AppModule) AutoCLIOptions() *autocliv1.ModuleOptions {
	updateParams := rpc("UpdateParams", "update-params-proposal [params]", "Propose new params, all of them, as JSON")
	updateParams.GovProposal = true

	return &autocliv1.ModuleOptions{
		Query: &autocliv1.ServiceCommandDescriptor{
			Service: types.Query_serviceDesc.ServiceName,
			RpcCommandOptions: []*autocliv1.RpcCommandOptions{
				rpc("Balance", "balance [address] [denom]", "Show an account's live units of a denom"),
				rpc("Balances", "balances [address]", "List an account's live units of every denom"),
				rpc("Wallet", "wallet [address]", "List an account's balances, each with its next expiry"),
				rpc("Records", "records [address] [denom]", "Show when an account's units expire"),
				rpc("Supply", "supply [denom]", "Show how much was minted, and is live, burned and expired"),
				rpc("Expiries", "expiries [denom]", "Show how much of a denom lapses when"),
				rpc("Holders", "holders [denom]", "List the accounts with live units of a denom"),
				rpc("Denom", "denom [denom]", "Show a denom's schedule, admin, controls and metadata"),
				rpc("Denoms", "denoms", "List denoms in order of creation"),
				rpc("Roles", "roles [denom]", "List a denom's minters, burners and freezers"),
				rpc("Frozen", "frozen [denom]", "List a denom's frozen accounts"),
				rpc("Sale", "sale [denom]", "Show a denom's prices and treasury"),
				rpc("Reference", "reference [signer] [denom] [operation] [reference]", "Show whether an operation with a reference landed"),
				rpc("Round", "round [denom] [round]", "Show how far a round of grants has got"),
				rpc("GasCeiling", "gas-ceiling [denom]", "Show the most gas that the handler of a mint, burn or transfer can use"),
				rpc("Params", "params", "Show the module's params"),
				rpc("Preview", "preview [denom]", "Show the expiry that a grant would get now, and the denom's slots"),
				rpc("Hold", "hold [denom] [captor] [id]", "Show one open hold"),
				rpc("Holds", "holds [denom]", "List a denom's open holds"),
			},
		},
		Tx: &autocliv1.ServiceCommandDescriptor{
			Service: types.Msg_serviceDesc.ServiceName,
			RpcCommandOptions: []*autocliv1.RpcCommandOptions{
				rpc("CreateDenom", "create-denom [subdenom] [ttl_seconds]", "Create a denom, with you as its admin"),
				rpc("Mint", "mint [recipient] [amount]", "Create units for an account"),
				rpc("MintBatch", "mint-batch [denom] [rows]...", "Create units for many accounts, each row as JSON"),
				rpc("Transfer", "transfer [recipient] [amount]", "Send your oldest units, each with its expiry"),
				rpc("Burn", "burn [amount]", "Destroy your oldest units"),
				rpc("BurnFrom", "burn-from [denom] [rows]...", "Debit holders of a burnable denom, each row as JSON"),
				rpc("Refund", "refund [recipient] [denom] [records]...", "Give back burned units, each record as JSON"),
				rpc("Buy", "buy [amount] [max_payment]", "Buy units at the denom's price"),
				rpc("Prune", "prune [denom] [holders]...", "Drop accounts' lapsed records from state"),
				rpc("SetSchedule", "set-schedule [denom] [ttl_seconds]", "Change the lifetime of later mints"),
				rpc("SetMetadata", "set-metadata [denom] [metadata]", "Replace a denom's metadata, given as JSON"),
				rpc("SetSale", "set-sale [denom] [sale]", "Open, change or close a sale, given as JSON"),
				rpc("ProposeAdmin", "propose-admin [denom] [new_admin]", "Start a handover, which the new admin must accept"),
				rpc("AcceptAdmin", "accept-admin [denom]", "Complete a handover"),
				rpc("RenounceAdmin", "renounce-admin [denom]", "Leave a denom without an admin for good"),
				rpc("GrantRole", "grant-role [denom] [role] [address]", "Give an account a role"),
				rpc("RevokeRole", "revoke-role [denom] [role] [address]", "Take a role away"),
				rpc("RenounceControls", "renounce-controls [denom] [controls]", "Give up controls for good, given as JSON"),
				rpc("SetFrozen", "set-frozen [denom] [holder] [frozen]", "Freeze or thaw an account; its units go on expiring"),
				rpc("SetPaused", "set-paused [denom] [paused]", "Pause or resume a denom; its units go on expiring"),
				updateParams,
				rpc("Hold", "hold [denom] [rows]...", "Set holders' oldest units aside, each row as JSON"),
				rpc("Capture", "capture [denom] [rows]...", "Burn from your holds, each row as JSON"),
				rpc("Release", "release [denom] [rows]...", "Give holds back to their holders, each row as JSON"),
				rpc("Extend", "extend [denom] [rows]...", "Move holders' units to a later expiry, each row as JSON"),
			},
		},
	}
}

// rpc takes a command's positional arguments from its usage line, where each is
// a proto field in brackets, and "..." marks the one that repeats.
func rpc(method, use, short string) *autocliv1.RpcCommandOptions {
	options := &autocliv1.RpcCommandOptions{RpcMethod: method, Use: use, Short: short}
	for _, word := range strings.Fields(use)[1:] {
		field, repeats := strings.CutSuffix(word, "...")
		options.PositionalArgs = append(options.PositionalArgs,
			&autocliv1.PositionalArgDescriptor{ProtoField: strings.Trim(field, "[]"), Varargs: repeats})
	}
	return options
}
