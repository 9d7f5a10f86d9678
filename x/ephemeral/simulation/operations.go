// Package simulation plugs x/ephemeral into the SDK's simulator. Each operation
// predicts from a plain model what its message must do, or why it must be
// refused, then signs and delivers it and fails the run on any difference.
// docs/simulation.md lists the checks.
package simulation

import (
	"math/rand"

	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client"
	cryptotypes "github.com/cosmos/cosmos-sdk/crypto/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	simtypes "github.com/cosmos/cosmos-sdk/types/simulation"
	"github.com/cosmos/cosmos-sdk/x/simulation"

	"github.com/timebucket/ephemeral/x/ephemeral/keeper"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const weightPrefix = "op_weight_ephemeral_"

// WeightedOperations returns an operation for each message that an account can
// send. A params file can set a weight, as in "op_weight_ephemeral_mint".
// Refunds have none: they follow some of the burns, a few blocks later.
// "pay_fee" and "spend_by_grant" have none until a host that has the fee
// decorator or x/authz gives them one.
func WeightedOperations(sim module.SimulationState, k *keeper.Keeper) []simtypes.WeightedOperation {
	shared := &run{query: keeper.NewQueryServer(k), txConfig: sim.TxConfig, bondDenom: sim.BondDenom}
	var operations []simtypes.WeightedOperation
	for _, op := range []struct {
		name   string
		weight int
		plan   func(*step) sdk.Msg
	}{
		{"mint", 250, (*step).mint},
		{"mint_batch", 40, (*step).mintBatch},
		{"transfer", 330, (*step).transfer},
		{"burn", 120, (*step).burn},
		{"burn_from", 50, (*step).burnFrom},
		{"buy", 60, (*step).buy},
		{"prune", 30, (*step).prune},
		{"hold", 60, (*step).hold},
		{"capture", 60, (*step).capture},
		{"release", 15, (*step).release},
		{"extend", 20, (*step).extend},
		{"pay_fee", 0, (*step).payFee},
		{"spend_by_grant", 0, (*step).spendByGrant},
		{"create_denom", 3, (*step).createDenom},
		{"set_schedule", 10, (*step).setSchedule},
		{"set_metadata", 5, (*step).setMetadata},
		{"set_sale", 10, (*step).setSale},
		{"propose_admin", 8, (*step).proposeAdmin},
		{"accept_admin", 10, (*step).acceptAdmin},
		{"renounce_admin", 1, (*step).renounceAdmin},
		{"grant_role", 10, (*step).grantRole},
		{"revoke_role", 10, (*step).revokeRole},
		{"renounce_controls", 3, (*step).renounceControls},
		{"set_frozen", 20, (*step).setFrozen},
		{"set_paused", 20, (*step).setPaused},
	} {
		sim.AppParams.GetOrGenerate(weightPrefix+op.name, &op.weight, nil, func(*rand.Rand) {})
		if op.weight > 0 {
			operations = append(operations, simulation.NewWeightedOperation(op.weight, shared.operation(op.name, op.plan)))
		}
	}
	return operations
}

// run is what the operations of one simulation share.
type run struct {
	query     types.QueryServer
	txConfig  client.TxConfig
	bondDenom string

	keys     map[string]simtypes.Account // by address
	denoms   []string                    // in order of creation
	listedAt int64                       // the height at which denoms was read
}

// operation delivers the message that plan returns. Nil means that the state
// gives it nothing to act on.
func (shared *run) operation(name string, plan func(*step) sdk.Msg) simtypes.Operation {
	return func(
		r *rand.Rand, app *baseapp.BaseApp, ctx sdk.Context, accounts []simtypes.Account, _ string,
	) (simtypes.OperationMsg, []simtypes.FutureOperation, error) {
		shared.refresh(ctx, accounts)
		s := &step{run: shared, r: r, app: app, ctx: ctx, accounts: accounts, books: map[string]book{}}
		msg := plan(s)
		if _, known := shared.keys[s.sender]; msg == nil || !known {
			return simtypes.NoOpMsg(types.ModuleName, name, "nothing to act on, or no key to sign with"), nil, nil
		}
		return s.deliver(msg)
	}
}

func (shared *run) refresh(ctx sdk.Context, accounts []simtypes.Account) {
	if shared.keys == nil {
		shared.keys = make(map[string]simtypes.Account, len(accounts))
		for _, account := range accounts {
			account.PrivKey = keyPair{account.PrivKey, account.PubKey}
			shared.keys[account.Address.String()] = account
		}
	}
	if shared.denoms == nil || shared.listedAt != ctx.BlockHeight() {
		shared.denoms, shared.listedAt = denomNames(ctx, shared.query), ctx.BlockHeight()
	}
}

// keyPair saves deriving the public key, which the SDK's signer asks for three
// times a transaction: about a seventh of a run's time.
type keyPair struct {
	cryptotypes.PrivKey
	public cryptotypes.PubKey
}

func (k keyPair) PubKey() cryptotypes.PubKey { return k.public }
