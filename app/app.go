// Package app is a complete chain that wires in x/ephemeral as an importer
// would. It is what ephemerald runs.
package app

import (
	"fmt"
	"io"
	"net/http"
	"sync"

	"cosmossdk.io/depinject"
	"cosmossdk.io/log"
	feegrantkeeper "cosmossdk.io/x/feegrant/keeper"
	upgradekeeper "cosmossdk.io/x/upgrade/keeper"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/codec"
	"github.com/cosmos/cosmos-sdk/runtime"
	"github.com/cosmos/cosmos-sdk/server/api"
	"github.com/cosmos/cosmos-sdk/server/config"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	authkeeper "github.com/cosmos/cosmos-sdk/x/auth/keeper"
	authzkeeper "github.com/cosmos/cosmos-sdk/x/authz/keeper"
	bankkeeper "github.com/cosmos/cosmos-sdk/x/bank/keeper"
	distrkeeper "github.com/cosmos/cosmos-sdk/x/distribution/keeper"
	"github.com/cosmos/cosmos-sdk/x/genutil"
	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"
	"github.com/cosmos/cosmos-sdk/x/gov"
	govkeeper "github.com/cosmos/cosmos-sdk/x/gov/keeper"
	govtypes "github.com/cosmos/cosmos-sdk/x/gov/types"
	slashingkeeper "github.com/cosmos/cosmos-sdk/x/slashing/keeper"
	stakingkeeper "github.com/cosmos/cosmos-sdk/x/staking/keeper"
	ibckeeper "github.com/cosmos/ibc-go/v10/modules/core/keeper"

	"github.com/timebucket/ephemeral/app/internal/unordered"
	"github.com/timebucket/ephemeral/app/openapi"
	ephemeralkeeper "github.com/timebucket/ephemeral/x/ephemeral/keeper"
)

// App is the chain's state machine.
type App struct {
	*runtime.App

	// BasicManager holds each module's genesis and CLI, for a root command.
	BasicManager module.BasicManager

	AccountKeeper   authkeeper.AccountKeeper
	BankKeeper      bankkeeper.BaseKeeper
	StakingKeeper   *stakingkeeper.Keeper
	DistrKeeper     distrkeeper.Keeper
	SlashingKeeper  slashingkeeper.Keeper
	GovKeeper       *govkeeper.Keeper
	AuthzKeeper     authzkeeper.Keeper
	FeeGrantKeeper  feegrantkeeper.Keeper
	UpgradeKeeper   *upgradekeeper.Keeper
	IBCKeeper       *ibckeeper.Keeper
	EphemeralKeeper *ephemeralkeeper.Keeper

	cdc       codec.Codec
	amino     *codec.LegacyAmino
	txConfig  client.TxConfig
	closeOnce sync.Once
}

var _ servertypes.Application = (*App)(nil)

// New builds the app on db, which it owns until Close. It panics if the wiring
// is wrong or the store cannot be loaded.
func New(
	logger log.Logger,
	db dbm.DB,
	traceStore io.Writer,
	loadLatest bool,
	appOpts servertypes.AppOptions,
	baseAppOptions ...func(*baseapp.BaseApp),
) *App {
	var (
		app     App
		builder *runtime.AppBuilder
	)
	basics := map[string]module.AppModuleBasic{
		genutiltypes.ModuleName: genutil.NewAppModuleBasic(genutiltypes.DefaultMessageValidator),
		govtypes.ModuleName:     gov.NewAppModuleBasic(nil),
	}
	if err := depinject.Inject(
		depinject.Configs(modules(), depinject.Supply(logger, appOpts, basics)),
		&builder, &app.cdc, &app.amino, &app.txConfig,
		&app.AccountKeeper, &app.BankKeeper, &app.StakingKeeper, &app.DistrKeeper, &app.SlashingKeeper,
		&app.GovKeeper, &app.AuthzKeeper, &app.FeeGrantKeeper, &app.UpgradeKeeper,
		&app.EphemeralKeeper,
	); err != nil {
		panic(fmt.Errorf("wiring the app: %w", err))
	}

	// The SDK's export, rollback, prune and snapshot commands open the database
	// themselves, so this is the one place that sees them all.
	app.App = builder.Build(keepEmptyValues(db), traceStore, baseAppOptions...)
	if err := app.wireIBC(); err != nil {
		panic(fmt.Errorf("wiring IBC: %w", err))
	}
	app.BasicManager = module.NewBasicManagerFromManager(app.ModuleManager, basics)
	app.BasicManager[unordered.Section] = unordered.Basic{}
	app.wireUpgrades(appOpts)
	app.SetInitChainer(app.initChain)
	app.SetAnteHandler(boundSimulations(app.anteHandler()))
	if err := app.Load(loadLatest); err != nil {
		panic(fmt.Errorf("loading the app: %w", err))
	}
	return &app
}

// AppCodec returns the codec that knows every module's types.
func (app *App) AppCodec() codec.Codec { return app.cdc }

// LegacyAmino returns the amino codec that knows every module's types.
func (app *App) LegacyAmino() *codec.LegacyAmino { return app.amino }

// TxConfig returns the transaction encoding and sign modes.
func (app *App) TxConfig() client.TxConfig { return app.txConfig }

// RegisterAPIRoutes serves every module's REST routes, and /openapi.json.
func (app *App) RegisterAPIRoutes(server *api.Server, cfg config.APIConfig) {
	app.App.RegisterAPIRoutes(server, cfg)
	server.Router.Handle("/openapi.json", openapi.Handler()).Methods(http.MethodGet, http.MethodHead)
}

// Close closes the databases. Later calls do nothing: the SDK's start command
// makes two, and pebbledb panics when it is closed again.
func (app *App) Close() (err error) {
	app.closeOnce.Do(func() { err = app.App.Close() })
	return err
}
