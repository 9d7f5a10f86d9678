package app

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"

	storetypes "cosmossdk.io/store/types"
	evidencetypes "cosmossdk.io/x/evidence/types"
	upgradetypes "cosmossdk.io/x/upgrade/types"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/codec"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	ibcexported "github.com/cosmos/ibc-go/v10/modules/core/exported"
	ibctm "github.com/cosmos/ibc-go/v10/modules/light-clients/07-tendermint"

	"github.com/timebucket/ephemeral/internal/release1"
	ephemeralibctypes "github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
)

// unrecordedVersions are the modules that release 1 ran and left out of its
// stored version map. RunMigrations would take them for new ones and run their
// default genesis, which resets IBC's counters: the next channel would be
// channel-0 again, and would own the old one's escrow.
var unrecordedVersions = module.VersionMap{
	ibcexported.ModuleName:       8,
	ibctm.ModuleName:             0,
	ephemeralibctypes.ModuleName: 1,
}

// addedStores are the stores that release 1's state lacks.
var addedStores = &storetypes.StoreUpgrades{Added: []string{evidencetypes.StoreKey}}

// wireUpgrades lets the app take over release 1's state and genesis files. It
// runs once BasicManager is set, and before the app is loaded.
func (app *App) wireUpgrades(appOpts servertypes.AppOptions) {
	app.UpgradeKeeper.SetUpgradeHandler(release1.Plan, app.migrateFromRelease1)

	evidence := app.BasicManager[evidencetypes.ModuleName]
	app.BasicManager[evidencetypes.ModuleName] = optionalGenesis{evidence, evidence.(module.HasGenesisBasics)}

	withoutPlan, _ := appOpts.Get(release1.FlagWithoutPlan).(bool)
	var upgradeHeight int64 // The first block after release 1's, if its state was loaded.
	app.SetStoreLoader(func(stores storetypes.CommitMultiStore) error {
		latest := stores.LastCommitID().Version
		if !release1.Wrote(stores, latest) {
			return baseapp.DefaultStoreLoader(stores)
		}
		upgradeHeight = latest + 1
		if err := stores.LoadLatestVersionAndUpgrade(addedStores); err != nil || !withoutPlan {
			return err
		}
		return release1.DropUnfinishedCommit(stores)
	})
	app.SetPreBlocker(func(ctx sdk.Context, request *abci.RequestFinalizeBlock) (*sdk.ResponsePreBlock, error) {
		if ctx.BlockHeight() == upgradeHeight {
			if err := app.requirePlan(ctx, withoutPlan); err != nil {
				return nil, err
			}
		}
		return app.PreBlocker(ctx, request)
	})
}

// requirePlan makes sure that this block applies the plan. Without it a node
// that was upgraded early would run new rules on old state, and fork.
func (app *App) requirePlan(ctx sdk.Context, schedule bool) error {
	height := ctx.BlockHeight()
	if schedule {
		if err := app.UpgradeKeeper.ScheduleUpgrade(ctx, upgradetypes.Plan{Name: release1.Plan, Height: height}); err != nil {
			return err
		}
	}
	plan, err := app.UpgradeKeeper.GetUpgradePlan(ctx)
	if err == nil && plan.Name == release1.Plan && plan.ShouldExecute(height) && !app.UpgradeKeeper.IsSkipHeight(height) {
		return nil
	}
	return fmt.Errorf("release 1 wrote this chain, and block %d does not apply the upgrade %q: run release 1 until it halts for that plan",
		height, release1.Plan)
}

func (app *App) migrateFromRelease1(ctx context.Context, _ upgradetypes.Plan, stored module.VersionMap) (module.VersionMap, error) {
	versions := maps.Clone(unrecordedVersions)
	maps.Copy(versions, stored)
	return app.ModuleManager.RunMigrations(ctx, app.Configurator(), versions)
}

// LoadHeight loads the state of a past height, which release 1 may have written.
func (app *App) LoadHeight(height int64) error {
	stores := app.CommitMultiStore()
	if !release1.Wrote(stores, height) {
		return app.App.LoadHeight(height)
	}
	if err := stores.LoadVersionAndUpgrade(height, addedStores); err != nil {
		return err
	}
	return app.Init()
}

// optionalGenesis accepts a genesis with no section for its module, which then
// starts empty.
type optionalGenesis struct {
	module.AppModuleBasic
	module.HasGenesisBasics
}

func (g optionalGenesis) ValidateGenesis(cdc codec.JSONCodec, config client.TxEncodingConfig, section json.RawMessage) error {
	if section == nil {
		return nil
	}
	return g.HasGenesisBasics.ValidateGenesis(cdc, config, section)
}
