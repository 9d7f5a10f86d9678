package app

import (
	"context"
	"fmt"

	storetypes "cosmossdk.io/store/types"
	upgradetypes "cosmossdk.io/x/upgrade/types"
	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"

	"github.com/timebucket/ephemeral/app/upgrades"
	v2 "github.com/timebucket/ephemeral/app/upgrades/v2"
	v3 "github.com/timebucket/ephemeral/app/upgrades/v3"
)

// wireUpgrades lets the app take over the state and genesis files of earlier
// releases. It runs once every module is registered and BasicManager is set, and
// before the app is loaded.
func (app *App) wireUpgrades(appOpts servertypes.AppOptions) {
	v2.AcceptOldGenesis(app.BasicManager)
	app.UpgradeKeeper.SetInitVersionMap(v3.WithAppVersion(app.ModuleManager.GetVersionMap()))
	app.UpgradeKeeper.SetUpgradeHandler(upgrades.Plan,
		func(ctx context.Context, _ upgradetypes.Plan, stored module.VersionMap) (module.VersionMap, error) {
			return v3.Migrate(ctx, app.ModuleManager, app.Configurator(), stored)
		})

	withoutPlan, _ := appOpts.Get(upgrades.FlagWithoutPlan).(bool)
	app.SetStoreLoader(func(stores storetypes.CommitMultiStore) error {
		if err := loadStores(stores, stores.LastCommitID().Version); err != nil {
			return err
		}
		if withoutPlan && !app.isUpgraded(stores) {
			return upgrades.DropUnfinishedCommit(stores)
		}
		return nil
	})
	app.SetPreBlocker(func(ctx sdk.Context, request *abci.RequestFinalizeBlock) (*sdk.ResponsePreBlock, error) {
		if err := app.requireUpgrade(ctx, withoutPlan); err != nil {
			return nil, err
		}
		return app.PreBlocker(ctx, request)
	})
}

// loadStores loads a height, and adds the stores that it lacks.
func loadStores(stores storetypes.CommitMultiStore, height int64) error {
	if v2.Precedes(stores, height) {
		return stores.LoadVersionAndUpgrade(height, v2.AddedStores)
	}
	return stores.LoadVersion(height)
}

func (app *App) isUpgraded(stores storetypes.MultiStore) bool {
	return v3.InForce(stores.GetKVStore(app.UnsafeFindStoreKey(upgradetypes.StoreKey)))
}

// requireUpgrade makes sure that a block on an earlier release's state applies
// the plan. Without it a node that was upgraded early, or that took an old
// snapshot, would run new rules on old state, and fork.
func (app *App) requireUpgrade(ctx sdk.Context, withoutPlan bool) error {
	if app.isUpgraded(ctx.MultiStore()) {
		return nil
	}
	if app.LastBlockHeight() == 0 { // The genesis had no section for x/upgrade, which then stored no versions.
		return app.UpgradeKeeper.SetModuleVersionMap(ctx, app.UpgradeKeeper.GetInitVersionMap())
	}
	height := ctx.BlockHeight()
	if withoutPlan {
		if err := app.UpgradeKeeper.ScheduleUpgrade(ctx, upgradetypes.Plan{Name: upgrades.Plan, Height: height}); err != nil {
			return err
		}
	}
	plan, err := app.UpgradeKeeper.GetUpgradePlan(ctx)
	if err == nil && plan.Name == upgrades.Plan && plan.ShouldExecute(height) && !app.UpgradeKeeper.IsSkipHeight(height) {
		return nil
	}
	return fmt.Errorf("an earlier release wrote this chain, and block %d does not apply the upgrade %q: "+
		"run that release until it halts for the plan", height, upgrades.Plan)
}

// LoadHeight loads the state of a height for an export or an audit. What an
// earlier release wrote is migrated in memory, so that the keepers can read it.
func (app *App) LoadHeight(height int64) error {
	stores := app.CommitMultiStore()
	if err := loadStores(stores, height); err != nil {
		return err
	}
	if err := app.Init(); err != nil {
		return err
	}
	if app.LastBlockHeight() == 0 || app.isUpgraded(stores) {
		return nil
	}
	uncommitted := app.NewContextLegacy(true, cmtproto.Header{Height: height})
	stored, err := app.UpgradeKeeper.GetModuleVersionMap(uncommitted)
	if err != nil {
		return err
	}
	_, err = v3.Migrate(uncommitted, app.ModuleManager, app.Configurator(), stored)
	return err
}
