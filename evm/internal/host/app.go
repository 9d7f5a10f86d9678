// Package host is the smallest chain that runs cosmos/evm with the face. It is
// for tests: it has no governance, rewards or slashing.
package host

import (
	"context"
	"encoding/json"
	"maps"

	"github.com/ethereum/go-ethereum/common"
	gethvm "github.com/ethereum/go-ethereum/core/vm"

	abci "github.com/cometbft/cometbft/abci/types"
	dbm "github.com/cosmos/cosmos-db"
	evmante "github.com/cosmos/evm/ante"
	antetypes "github.com/cosmos/evm/ante/types"
	"github.com/cosmos/evm/encoding"
	evmaddress "github.com/cosmos/evm/encoding/address"
	evmmempool "github.com/cosmos/evm/mempool"
	"github.com/cosmos/evm/x/erc20"
	erc20keeper "github.com/cosmos/evm/x/erc20/keeper"
	erc20types "github.com/cosmos/evm/x/erc20/types"
	"github.com/cosmos/evm/x/feemarket"
	feemarketkeeper "github.com/cosmos/evm/x/feemarket/keeper"
	feemarkettypes "github.com/cosmos/evm/x/feemarket/types"
	"github.com/cosmos/evm/x/vm"
	vmkeeper "github.com/cosmos/evm/x/vm/keeper"
	vmtypes "github.com/cosmos/evm/x/vm/types"
	transferkeeper "github.com/cosmos/ibc-go/v10/modules/apps/transfer/keeper"

	"cosmossdk.io/log"
	storetypes "cosmossdk.io/store/types"

	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/runtime"
	"github.com/cosmos/cosmos-sdk/server/api"
	"github.com/cosmos/cosmos-sdk/server/config"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/mempool"
	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/cosmos/cosmos-sdk/x/auth"
	authkeeper "github.com/cosmos/cosmos-sdk/x/auth/keeper"
	authtx "github.com/cosmos/cosmos-sdk/x/auth/tx"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/cosmos/cosmos-sdk/x/bank"
	bankkeeper "github.com/cosmos/cosmos-sdk/x/bank/keeper"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	consensuskeeper "github.com/cosmos/cosmos-sdk/x/consensus/keeper"
	consensustypes "github.com/cosmos/cosmos-sdk/x/consensus/types"
	"github.com/cosmos/cosmos-sdk/x/staking"
	stakingkeeper "github.com/cosmos/cosmos-sdk/x/staking/keeper"
	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"

	"github.com/timebucket/ephemeral/evm/evmface"
	"github.com/timebucket/ephemeral/x/ephemeral"
	ephemeralkeeper "github.com/timebucket/ephemeral/x/ephemeral/keeper"
	ephemeraltypes "github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// ChainID is the chain's id on the Cosmos side.
	ChainID = "evmhost"
	// EVMChainID is its id for Ethereum wallets.
	EVMChainID = 262144
	// GasDenom is its own coin, with 18 decimals.
	GasDenom = "aatom"
)

// App is the chain. x/vm keeps its settings in globals, so a process can start only one.
type App struct {
	*baseapp.BaseApp
	Encoding        encoding.Config
	AccountKeeper   authkeeper.AccountKeeper
	BankKeeper      bankkeeper.BaseKeeper
	EphemeralKeeper *ephemeralkeeper.Keeper
	EVMKeeper       *vmkeeper.Keeper
	Erc20Keeper     erc20keeper.Keeper
	Face            evmface.Face

	consensus consensuskeeper.Keeper
	staking   *stakingkeeper.Keeper
	feeMarket feemarketkeeper.Keeper
	modules   *module.Manager
	onPending evmante.PendingTxListener
}

var authority = authtypes.NewModuleAddress("gov")

// New loads the chain from db. chosen says which contracts may receive units.
func New(logger log.Logger, db dbm.DB, chosen func(context.Context, sdk.AccAddress) bool) (*App, error) {
	app := &App{Encoding: encoding.MakeConfig(EVMChainID), onPending: func(common.Hash) {}}
	app.BaseApp = baseapp.NewBaseApp(ChainID, logger, db, app.Encoding.TxConfig.TxDecoder(), baseapp.SetChainID(ChainID))
	app.SetInterfaceRegistry(app.Encoding.InterfaceRegistry)

	keys := storetypes.NewKVStoreKeys(authtypes.StoreKey, banktypes.StoreKey, stakingtypes.StoreKey, consensustypes.StoreKey,
		feemarkettypes.StoreKey, vmtypes.StoreKey, erc20types.StoreKey, ephemeraltypes.StoreKey)
	transientKeys := storetypes.NewTransientStoreKeys(feemarkettypes.TransientKey, vmtypes.TransientKey)
	app.MountKVStores(keys)
	app.MountTransientStores(transientKeys)

	app.wireSDK(keys)
	app.wireEVM(keys, transientKeys, chosen)
	if err := app.wireModules(); err != nil {
		return nil, err
	}
	app.SetAnteHandler(evmante.NewAnteHandler(evmante.HandlerOptions{
		Cdc:                    app.Encoding.Codec,
		AccountKeeper:          app.AccountKeeper,
		BankKeeper:             app.BankKeeper,
		FeeMarketKeeper:        app.feeMarket,
		EvmKeeper:              app.EVMKeeper,
		ExtensionOptionChecker: antetypes.HasDynamicFeeExtensionOption,
		SignModeHandler:        app.Encoding.TxConfig.SignModeHandler(),
		SigGasConsumer:         evmante.SigVerificationGasConsumer,
		PendingTxListener:      func(hash common.Hash) { app.onPending(hash) },
	}))
	return app, app.LoadLatestVersion()
}

func (app *App) wireSDK(keys map[string]*storetypes.KVStoreKey) {
	cdc := app.Encoding.Codec
	pool, issuer := []string{authtypes.Burner, authtypes.Staking}, []string{authtypes.Minter, authtypes.Burner}
	permissions := map[string][]string{
		authtypes.FeeCollectorName: nil, stakingtypes.BondedPoolName: pool, stakingtypes.NotBondedPoolName: pool,
		vmtypes.ModuleName: issuer, erc20types.ModuleName: issuer,
	}
	blocked := map[string]bool{}
	for name := range permissions {
		blocked[authtypes.NewModuleAddress(name).String()] = true
	}
	app.consensus = consensuskeeper.NewKeeper(cdc, runtime.NewKVStoreService(keys[consensustypes.StoreKey]),
		authority.String(), runtime.EventService{})
	app.SetParamStore(app.consensus.ParamsStore)
	app.AccountKeeper = authkeeper.NewAccountKeeper(cdc, runtime.NewKVStoreService(keys[authtypes.StoreKey]), authtypes.ProtoBaseAccount,
		permissions, evmaddress.NewEvmCodec(sdk.Bech32PrefixAccAddr), sdk.Bech32PrefixAccAddr, authority.String())
	app.BankKeeper = bankkeeper.NewBaseKeeper(cdc, runtime.NewKVStoreService(keys[banktypes.StoreKey]),
		app.AccountKeeper, blocked, authority.String(), app.Logger())
	app.staking = stakingkeeper.NewKeeper(cdc, runtime.NewKVStoreService(keys[stakingtypes.StoreKey]), app.AccountKeeper, app.BankKeeper,
		authority.String(), evmaddress.NewEvmCodec(sdk.Bech32PrefixValAddr), evmaddress.NewEvmCodec(sdk.Bech32PrefixConsAddr))
	app.EphemeralKeeper = ephemeralkeeper.NewKeeper(cdc, runtime.NewKVStoreService(keys[ephemeraltypes.StoreKey]),
		app.AccountKeeper, app.BankKeeper, authority.String())
}

func (app *App) wireEVM(
	keys map[string]*storetypes.KVStoreKey,
	transientKeys map[string]*storetypes.TransientStoreKey,
	chosen func(context.Context, sdk.AccAddress) bool,
) {
	cdc := app.Encoding.Codec
	app.feeMarket = feemarketkeeper.NewKeeper(cdc, authority, keys[feemarkettypes.StoreKey], transientKeys[feemarkettypes.TransientKey])
	app.EVMKeeper = vmkeeper.NewKeeper(
		cdc, keys[vmtypes.StoreKey], transientKeys[vmtypes.TransientKey],
		keys, // must hold x/ephemeral's key
		authority, app.AccountKeeper, app.BankKeeper, app.staking, app.feeMarket, app.consensus,
		&app.Face, // in place of &app.Erc20Keeper
		EVMChainID, "",
	)
	app.Face = evmface.New(evmface.Config{
		Ephemeral: app.EphemeralKeeper,
		VM:        app.EVMKeeper,
		Bank:      app.BankKeeper,
		Addresses: app.AccountKeeper.AddressCodec(),
		ERC20:     &app.Erc20Keeper,
		Chosen:    chosen,
	})
	app.EVMKeeper.WithStaticPrecompiles(maps.Clone(gethvm.PrecompiledContractsPrague))
	app.Erc20Keeper = erc20keeper.NewKeeper(keys[erc20types.StoreKey], cdc, authority,
		app.AccountKeeper, app.BankKeeper, app.EVMKeeper, app.staking, &transferkeeper.Keeper{})
}

// wireModules lists the modules in the order of their genesis and block hooks.
func (app *App) wireModules() error {
	cdc := app.Encoding.Codec
	app.modules = module.NewManager(
		auth.NewAppModule(cdc, app.AccountKeeper, nil, nil),
		bank.NewAppModule(cdc, app.BankKeeper, app.AccountKeeper, nil),
		staking.NewAppModule(cdc, app.staking, app.AccountKeeper, app.BankKeeper, nil),
		ephemeral.NewAppModule(app.EphemeralKeeper),
		evmface.PadEstimates(vm.NewAppModule(app.EVMKeeper, app.AccountKeeper, app.BankKeeper, app.AccountKeeper.AddressCodec())),
		feemarket.NewAppModule(app.feeMarket),
		erc20.NewAppModule(app.Erc20Keeper, app.AccountKeeper),
	)
	app.basics().RegisterInterfaces(app.Encoding.InterfaceRegistry)
	app.SetInitChainer(func(ctx sdk.Context, req *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
		var state map[string]json.RawMessage
		if err := json.Unmarshal(req.AppStateBytes, &state); err != nil {
			return nil, err
		}
		return app.modules.InitGenesis(ctx, cdc, state)
	})
	app.SetPreBlocker(func(ctx sdk.Context, _ *abci.RequestFinalizeBlock) (*sdk.ResponsePreBlock, error) {
		return app.modules.PreBlock(ctx)
	})
	app.SetBeginBlocker(app.modules.BeginBlock)
	app.SetEndBlocker(app.modules.EndBlock)
	return app.modules.RegisterServices(module.NewConfigurator(cdc, app.MsgServiceRouter(), app.GRPCQueryRouter()))
}

func (app *App) basics() module.BasicManager {
	return module.NewBasicManagerFromManager(app.modules, nil)
}

// The methods below are what cosmos/evm's server asks of an app.

// RegisterTxService serves simulations and transactions by hash.
func (app *App) RegisterTxService(clientCtx client.Context) {
	authtx.RegisterTxService(app.GRPCQueryRouter(), clientCtx, app.Simulate, app.Encoding.InterfaceRegistry)
}

// RegisterPendingTxListener feeds JSON-RPC's filters.
func (app *App) RegisterPendingTxListener(listener func(common.Hash)) { app.onPending = listener }

// GetMempool leaves transactions to CometBFT. The server needs a nil of this type.
func (*App) GetMempool() mempool.ExtMempool { return (*evmmempool.ExperimentalEVMMempool)(nil) }

func (*App) RegisterAPIRoutes(*api.Server, config.APIConfig)   {}
func (*App) RegisterTendermintService(client.Context)          {}
func (*App) RegisterNodeService(client.Context, config.Config) {}
func (*App) SetClientCtx(client.Context)                       {}
