package app

import (
	storetypes "cosmossdk.io/store/types"
	"github.com/cosmos/cosmos-sdk/runtime"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	govtypes "github.com/cosmos/cosmos-sdk/x/gov/types"
	ibc "github.com/cosmos/ibc-go/v10/modules/core"
	porttypes "github.com/cosmos/ibc-go/v10/modules/core/05-port/types"
	ibcapi "github.com/cosmos/ibc-go/v10/modules/core/api"
	ibcexported "github.com/cosmos/ibc-go/v10/modules/core/exported"
	ibckeeper "github.com/cosmos/ibc-go/v10/modules/core/keeper"
	ibctm "github.com/cosmos/ibc-go/v10/modules/light-clients/07-tendermint"

	ephemeralibc "github.com/timebucket/ephemeral/x/ephemeral/ibc"
	ephemeralibctypes "github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
)

// wireIBC adds ibc-go, which has no depinject support, and the module's IBC
// application. It runs between building the app and loading it.
func (app *App) wireIBC() error {
	keys := storetypes.NewKVStoreKeys(ibcexported.StoreKey, ephemeralibctypes.StoreKey)
	ibcKey, ownKey := keys[ibcexported.StoreKey], keys[ephemeralibctypes.StoreKey]
	if err := app.RegisterStores(ibcKey, ownKey); err != nil {
		return err
	}
	app.IBCKeeper = ibckeeper.NewKeeper(app.cdc, runtime.NewKVStoreService(ibcKey), nil, app.UpgradeKeeper,
		authtypes.NewModuleAddress(govtypes.ModuleName).String())
	lightClient := ibctm.NewLightClientModule(app.cdc, app.IBCKeeper.ClientKeeper.GetStoreProvider())
	app.IBCKeeper.ClientKeeper.AddRoute(ibctm.ModuleName, &lightClient)

	k := ephemeralibc.NewKeeper(app.cdc, runtime.NewKVStoreService(ownKey), app.EphemeralKeeper, app.IBCKeeper.ChannelKeeper)
	app.IBCKeeper.SetRouter(porttypes.NewRouter().AddRoute(ephemeralibctypes.PortID, ephemeralibc.NewIBCModule(k)))
	app.IBCKeeper.SetRouterV2(ibcapi.NewRouter())
	err := app.RegisterModules(ibc.NewAppModule(app.IBCKeeper), ibctm.NewAppModule(lightClient), ephemeralibc.NewAppModule(k))
	if err != nil {
		return err
	}
	// Genesis would otherwise record only depinject's modules, and the next
	// upgrade would run the default genesis of these three.
	app.UpgradeKeeper.SetInitVersionMap(app.ModuleManager.GetVersionMap())
	return nil
}
