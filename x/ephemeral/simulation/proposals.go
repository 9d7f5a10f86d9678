package simulation

import (
	"math/rand"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	simtypes "github.com/cosmos/cosmos-sdk/types/simulation"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	govtypes "github.com/cosmos/cosmos-sdk/x/gov/types"
	"github.com/cosmos/cosmos-sdk/x/simulation"

	"github.com/timebucket/ephemeral/x/ephemeral/keeper"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// ProposalMsgs returns what only the authority may send: new params, and a
// denom with a short name. They pass only where x/gov is the authority.
func ProposalMsgs(sim module.SimulationState, k *keeper.Keeper) []simtypes.WeightedProposalMsg {
	query, authority := keeper.NewQueryServer(k), authtypes.NewModuleAddress(govtypes.ModuleName).String()
	updateParams := func(r *rand.Rand, ctx sdk.Context, _ []simtypes.Account) sdk.Msg {
		return &types.MsgUpdateParams{Authority: authority, Params: randomParams(r, sim.BondDenom, denomNames(ctx, query))}
	}
	createShortName := func(r *rand.Rand, ctx sdk.Context, accounts []simtypes.Account) sdk.Msg {
		msg := randomDenom(r, authority, must(k.Params(ctx)))
		msg.ShortName, msg.Admin = true, randomAddress(r, accounts)
		return msg
	}
	return []simtypes.WeightedProposalMsg{
		simulation.NewWeightedProposalMsg(weightPrefix+"update_params", 100, updateParams),
		simulation.NewWeightedProposalMsg(weightPrefix+"create_short_name", 50, createShortName),
	}
}
