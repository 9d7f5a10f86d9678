package ephemeral

import (
	"github.com/cosmos/cosmos-sdk/types/module"
	simtypes "github.com/cosmos/cosmos-sdk/types/simulation"

	"github.com/timebucket/ephemeral/x/ephemeral/simulation"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var (
	_ module.AppModuleSimulation = AppModule{}
	_ module.HasProposalMsgs     = AppModule{}
)

// GenerateGenesisState implements module.AppModuleSimulation.
func (AppModule) GenerateGenesisState(sim *module.SimulationState) {
	simulation.RandomizedGenState(sim)
}

// RegisterStoreDecoder implements module.AppModuleSimulation.
func (m AppModule) RegisterStoreDecoder(decoders simtypes.StoreDecoderRegistry) {
	decoders[types.StoreKey] = simtypes.NewStoreDecoderFuncFromCollectionsSchema(m.keeper.Schema())
}

// WeightedOperations implements module.AppModuleSimulation.
func (m AppModule) WeightedOperations(sim module.SimulationState) []simtypes.WeightedOperation {
	return simulation.WeightedOperations(sim, m.keeper)
}

// ProposalMsgs implements module.HasProposalMsgs.
func (m AppModule) ProposalMsgs(sim module.SimulationState) []simtypes.WeightedProposalMsg {
	return simulation.ProposalMsgs(sim, m.keeper)
}
