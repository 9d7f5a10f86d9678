package app_test

import (
	"encoding/json"
	"testing"
	"time"

	"cosmossdk.io/log"
	upgradetypes "cosmossdk.io/x/upgrade/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/spf13/viper"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/app/upgrades"
	"github.com/timebucket/ephemeral/internal/testkit/abcichain"
	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// An upgrade runs the default genesis of any module that the stored map lacks.
func TestNewChainRecordsEveryModulesVersion(t *testing.T) {
	want := app.New(log.NewNopLogger(), dbm.NewMemDB(), nil, false, viper.New()).ModuleManager.GetVersionMap()
	want["ephemerald"] = 3
	require.Contains(t, want, "ibc")
	require.Equal(t, want, storedVersions(t, network.Config{}))

	withoutSection := func(_ *network.Network, state map[string]json.RawMessage) { delete(state, upgradetypes.ModuleName) }
	require.Equal(t, want, storedVersions(t, network.Config{Genesis: withoutSection}))
}

func storedVersions(t *testing.T, cfg network.Config) module.VersionMap {
	c := network.New(t, cfg)
	response, err := upgradetypes.NewQueryClient(c.Client).ModuleVersions(t.Context(), &upgradetypes.QueryModuleVersionsRequest{})
	require.NoError(t, err)
	stored := module.VersionMap{}
	for _, m := range response.ModuleVersions {
		stored[m.Name] = m.Version
	}
	return stored
}

// The daemon refuses such state as it starts, but a state sync brings it in later.
func TestABlockOnOldStateMustApplyThePlan(t *testing.T) {
	const next = 3
	due := upgradetypes.Plan{Name: "v3", Height: next}
	for name, c := range map[string]struct {
		plan    upgradetypes.Plan
		options map[string]any
		applied bool
	}{
		"no plan":         {},
		"a later plan":    {plan: upgradetypes.Plan{Name: "v3", Height: next + 1}},
		"another plan":    {plan: upgradetypes.Plan{Name: "v2", Height: next}},
		"a skipped plan":  {plan: due, options: map[string]any{server.FlagUnsafeSkipUpgrades: []int{next}}},
		"the plan is due": {plan: due, applied: true},
		"the flag":        {options: map[string]any{upgrades.FlagWithoutPlan: true}, applied: true},
	} {
		t.Run(name, func(t *testing.T) {
			db := stateOfRelease2(t, c.plan)
			options := viper.New()
			require.NoError(t, options.MergeConfigMap(c.options))
			_, err := abcichain.Chain{App: app.New(log.NewNopLogger(), db, nil, true, options)}.Commit(time.Now())
			if !c.applied {
				require.ErrorContains(t, err, `block 3 does not apply the upgrade "v3"`)
				return
			}
			require.NoError(t, err)
			for height, want := range map[int64]upgrades.Release{next - 1: upgrades.Release2, next: upgrades.ThisRelease} {
				writer, err := upgrades.WriterOf(db, height)
				require.NoError(t, err)
				require.Equal(t, want, writer)
			}
		})
	}
}

// stateOfRelease2 has two heights, of which the second lacks this release's entry in
// the version map. It has the plan scheduled, if that has a name.
func stateOfRelease2(t *testing.T, plan upgradetypes.Plan) dbm.DB {
	db := dbm.NewMemDB()
	c := abcichain.New("", db)
	genesis, err := c.Genesis([]abcichain.Signer{abcichain.NewSigner("issuer", 0)}, 1, types.DefaultGenesis())
	require.NoError(t, err)
	require.NoError(t, c.Init(time.Now(), genesis))
	_, err = c.Commit(time.Now())
	require.NoError(t, err)

	ctx := c.App.NewUncachedContext(false, cmtproto.Header{})
	ctx.KVStore(c.App.UnsafeFindStoreKey(upgradetypes.StoreKey)).Delete(append([]byte{upgradetypes.VersionMapByte}, "ephemerald"...))
	if plan.Name != "" {
		require.NoError(t, c.App.UpgradeKeeper.ScheduleUpgrade(ctx, plan))
	}
	c.App.CommitMultiStore().Commit()
	return db
}
