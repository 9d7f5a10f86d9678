package app_test

import (
	"context"
	"encoding/json"
	"slices"

	"cosmossdk.io/log"
	storetypes "cosmossdk.io/store/types"
	"cosmossdk.io/x/upgrade"
	upgradekeeper "cosmossdk.io/x/upgrade/keeper"
	upgradetypes "cosmossdk.io/x/upgrade/types"
	abci "github.com/cometbft/cometbft/abci/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/codec"
	codectestutil "github.com/cosmos/cosmos-sdk/codec/testutil"
	"github.com/cosmos/cosmos-sdk/runtime"
	"github.com/cosmos/cosmos-sdk/server/api"
	"github.com/cosmos/cosmos-sdk/server/config"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	"github.com/cosmos/cosmos-sdk/std"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	moduletestutil "github.com/cosmos/cosmos-sdk/types/module/testutil"
	"github.com/cosmos/cosmos-sdk/x/auth"
	"github.com/cosmos/cosmos-sdk/x/auth/ante"
	authcodec "github.com/cosmos/cosmos-sdk/x/auth/codec"
	authkeeper "github.com/cosmos/cosmos-sdk/x/auth/keeper"
	authtx "github.com/cosmos/cosmos-sdk/x/auth/tx"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/cosmos/cosmos-sdk/x/bank"
	bankkeeper "github.com/cosmos/cosmos-sdk/x/bank/keeper"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	consensuskeeper "github.com/cosmos/cosmos-sdk/x/consensus/keeper"
	consensustypes "github.com/cosmos/cosmos-sdk/x/consensus/types"
	"github.com/cosmos/cosmos-sdk/x/genutil"
	"github.com/cosmos/cosmos-sdk/x/staking"
	stakingkeeper "github.com/cosmos/cosmos-sdk/x/staking/keeper"
	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral"
	"github.com/timebucket/ephemeral/x/ephemeral/bankface"
	ephemeralkeeper "github.com/timebucket/ephemeral/x/ephemeral/keeper"
	ephemeraltypes "github.com/timebucket/ephemeral/x/ephemeral/types"
)

// host is somebody else's chain, wired by hand with the SDK's stock ante handler,
// in a release before or after it adopts the module.
type host struct {
	*baseapp.BaseApp
	AccountKeeper   authkeeper.AccountKeeper
	BankKeeper      bankkeeper.BaseKeeper
	UpgradeKeeper   *upgradekeeper.Keeper
	EphemeralKeeper *ephemeralkeeper.Keeper
	ModuleManager   *module.Manager

	authority    string
	encoding     moduletestutil.TestEncodingConfig
	basics       module.BasicManager
	configurator module.Configurator
}

const upgradeName = "add-ephemeral"

// hostRelease builds the chain. setUp runs before its store is loaded.
func hostRelease(withModule bool, authority func() string, setUp func(*host)) network.AppCreator {
	return func(logger log.Logger, db dbm.DB, opts servertypes.AppOptions, baseOptions ...func(*baseapp.BaseApp)) network.Application {
		app := &host{encoding: hostEncoding(), authority: authority()}
		app.BaseApp = baseapp.NewBaseApp("host", logger, db, app.TxConfig().TxDecoder(), baseOptions...)
		app.SetInterfaceRegistry(app.encoding.InterfaceRegistry)
		keys := storetypes.NewKVStoreKeys(
			authtypes.StoreKey, banktypes.StoreKey, stakingtypes.StoreKey, consensustypes.StoreKey, upgradetypes.StoreKey)
		modules, last := app.wireSDK(keys, app.authority, opts.Get(flags.FlagHome).(string))
		if withModule {
			modules = app.wireEphemeral(keys, modules)
		}
		// A manager runs modules in the order given, unless told another.
		app.ModuleManager = module.NewManager(append(slices.Insert(modules, 2, app.wireBank()), last)...)
		app.MountKVStores(keys)
		app.register()
		setUp(app)
		must(app.LoadLatestVersion())
		return app
	}
}

func hostEncoding() moduletestutil.TestEncodingConfig {
	cdc := codectestutil.CodecOptions{
		AccAddressPrefix: sdk.GetConfig().GetBech32AccountAddrPrefix(),
		ValAddressPrefix: sdk.GetConfig().GetBech32ValidatorAddrPrefix(),
	}.NewCodec()
	std.RegisterInterfaces(cdc.InterfaceRegistry())
	txConfig, err := authtx.NewTxConfigWithOptions(cdc, authtx.ConfigOptions{SigningContext: cdc.InterfaceRegistry().SigningContext()})
	must(err)
	return moduletestutil.TestEncodingConfig{InterfaceRegistry: cdc.InterfaceRegistry(), Codec: cdc, TxConfig: txConfig}
}

//nolint:staticcheck // NewManager takes these
func (app *host) wireEphemeral(keys map[string]*storetypes.KVStoreKey, modules []module.AppModule) []module.AppModule {
	keys[ephemeraltypes.StoreKey] = storetypes.NewKVStoreKey(ephemeraltypes.StoreKey)
	app.EphemeralKeeper = ephemeralkeeper.NewKeeper(
		app.AppCodec(),
		runtime.NewKVStoreService(keys[ephemeraltypes.StoreKey]),
		app.AccountKeeper,
		app.BankKeeper,
		app.authority,
	)
	modules = append(modules, ephemeral.NewAppModule(app.EphemeralKeeper))
	return modules
}

//nolint:staticcheck // NewManager takes this
func (app *host) wireBank() module.AppModule {
	stock := bank.NewAppModule(app.AppCodec(), app.BankKeeper, app.AccountKeeper, nil)
	if app.EphemeralKeeper == nil {
		return stock
	}
	face := bankface.New(app.BankKeeper, app.EphemeralKeeper)
	return face.Wrap(stock)
}

func (app *host) registerUpgrade() {
	app.UpgradeKeeper.SetUpgradeHandler(upgradeName,
		func(ctx context.Context, _ upgradetypes.Plan, from module.VersionMap) (module.VersionMap, error) {
			// A module that is not in from starts with its default genesis.
			versions, err := app.ModuleManager.RunMigrations(ctx, app.configurator, from)
			if err != nil {
				return nil, err
			}
			_, err = ephemeralkeeper.NewMsgServer(app.EphemeralKeeper).CreateDenom(ctx, &ephemeraltypes.MsgCreateDenom{
				Sender: app.authority, Admin: app.authority,
				Subdenom: "credits", ShortName: true, TtlSeconds: 30 * 24 * 60 * 60,
			})
			return versions, err
		})

	plan, err := app.UpgradeKeeper.ReadUpgradeInfoFromDisk()
	if err != nil {
		panic(err)
	}
	if plan.Name == upgradeName && !app.UpgradeKeeper.IsSkipHeight(plan.Height) {
		added := &storetypes.StoreUpgrades{Added: []string{ephemeraltypes.StoreKey}}
		app.SetStoreLoader(upgradetypes.UpgradeStoreLoader(plan.Height, added))
	}
}

// wireSDK leaves bank's module to wireBank. It returns genutil apart,
// since its genesis must run after the others'.
//
//nolint:staticcheck // NewManager takes these
func (app *host) wireSDK(keys map[string]*storetypes.KVStoreKey, authority, home string) ([]module.AppModule, module.AppModule) {
	prefixes := sdk.GetConfig()
	cdc, addresses := app.AppCodec(), authcodec.NewBech32Codec(prefixes.GetBech32AccountAddrPrefix())
	pool := []string{authtypes.Burner, authtypes.Staking}
	permissions := map[string][]string{
		authtypes.FeeCollectorName: nil, stakingtypes.BondedPoolName: pool, stakingtypes.NotBondedPoolName: pool,
	}

	consensus := consensuskeeper.NewKeeper(cdc, runtime.NewKVStoreService(keys[consensustypes.StoreKey]), authority, runtime.EventService{})
	app.SetParamStore(consensus.ParamsStore)
	app.AccountKeeper = authkeeper.NewAccountKeeper(cdc, runtime.NewKVStoreService(keys[authtypes.StoreKey]),
		authtypes.ProtoBaseAccount, permissions, addresses, prefixes.GetBech32AccountAddrPrefix(), authority)
	app.BankKeeper = bankkeeper.NewBaseKeeper(cdc, runtime.NewKVStoreService(keys[banktypes.StoreKey]),
		app.AccountKeeper, nil, authority, app.Logger())
	stakingKeeper := stakingkeeper.NewKeeper(cdc, runtime.NewKVStoreService(keys[stakingtypes.StoreKey]), app.AccountKeeper, app.BankKeeper,
		authority, authcodec.NewBech32Codec(prefixes.GetBech32ValidatorAddrPrefix()),
		authcodec.NewBech32Codec(prefixes.GetBech32ConsensusAddrPrefix()))
	app.UpgradeKeeper = upgradekeeper.NewKeeper(nil, runtime.NewKVStoreService(keys[upgradetypes.StoreKey]),
		cdc, home, app.BaseApp, authority)

	return []module.AppModule{ //nolint:staticcheck // NewManager takes these
		upgrade.NewAppModule(app.UpgradeKeeper, addresses),
		auth.NewAppModule(cdc, app.AccountKeeper, nil, nil),
		staking.NewAppModule(cdc, stakingKeeper, app.AccountKeeper, app.BankKeeper, nil),
	}, genutil.NewAppModule(app.AccountKeeper, stakingKeeper, app, app.TxConfig())
}

func (app *host) register() {
	manager := app.ModuleManager
	app.basics = module.NewBasicManagerFromManager(manager, nil)
	app.basics.RegisterInterfaces(app.encoding.InterfaceRegistry)
	app.configurator = module.NewConfigurator(app.AppCodec(), app.MsgServiceRouter(), app.GRPCQueryRouter())
	must(manager.RegisterServices(app.configurator))

	app.SetInitChainer(func(ctx sdk.Context, request *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
		var state map[string]json.RawMessage
		must(json.Unmarshal(request.AppStateBytes, &state))
		must(app.UpgradeKeeper.SetModuleVersionMap(ctx, manager.GetVersionMap()))
		return manager.InitGenesis(ctx, app.AppCodec(), state)
	})
	app.SetPreBlocker(func(ctx sdk.Context, _ *abci.RequestFinalizeBlock) (*sdk.ResponsePreBlock, error) {
		return manager.PreBlock(ctx)
	})
	app.SetBeginBlocker(manager.BeginBlock)
	app.SetEndBlocker(manager.EndBlock)
	anteHandler, err := ante.NewAnteHandler(ante.HandlerOptions{
		AccountKeeper: app.AccountKeeper, BankKeeper: app.BankKeeper, SignModeHandler: app.TxConfig().SignModeHandler(),
	})
	must(err)
	app.SetAnteHandler(anteHandler)
}

func (app *host) AppCodec() codec.Codec { return app.encoding.Codec }

func (app *host) TxConfig() client.TxConfig { return app.encoding.TxConfig }

func (app *host) DefaultGenesis() map[string]json.RawMessage {
	return app.basics.DefaultGenesis(app.AppCodec())
}

func (app *host) RegisterAPIRoutes(server *api.Server, _ config.APIConfig) {
	app.basics.RegisterGRPCGatewayRoutes(server.ClientCtx, server.GRPCGatewayRouter)
}

func (app *host) RegisterTxService(clientCtx client.Context) {
	authtx.RegisterTxService(app.GRPCQueryRouter(), clientCtx, app.Simulate, app.encoding.InterfaceRegistry)
}

func (*host) RegisterTendermintService(client.Context) {}

func (*host) RegisterNodeService(client.Context, config.Config) {}

func must(err error) {
	if err != nil {
		panic(err)
	}
}
