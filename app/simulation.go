package app

import (
	"maps"

	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/cosmos/cosmos-sdk/x/auth"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	ibcexported "github.com/cosmos/ibc-go/v10/modules/core/exported"
)

// SimulationManager returns the modules' parts in the SDK's simulator.
func (app *App) SimulationManager() *module.SimulationManager {
	modules := maps.Clone(app.ModuleManager.Modules)
	// IBC has no operations, and one of its proposals halts the chain for an upgrade.
	delete(modules, ibcexported.ModuleName)
	manager := module.NewSimulationManagerFromAppModules(modules, map[string]module.AppModuleSimulation{
		authtypes.ModuleName: auth.NewAppModule(app.cdc, app.AccountKeeper, plainAccounts, nil),
	})
	manager.RegisterStoreDecoders()
	return manager
}

// plainAccounts replaces auth's random accounts, some of which vest. This chain
// has no vesting module.
func plainAccounts(sim *module.SimulationState) authtypes.GenesisAccounts {
	accounts := make(authtypes.GenesisAccounts, len(sim.Accounts))
	for i, account := range sim.Accounts {
		accounts[i] = authtypes.NewBaseAccountWithAddress(account.Address)
	}
	return accounts
}
