package app_test

import (
	"encoding/json"
	"testing"

	"cosmossdk.io/log"
	upgradetypes "cosmossdk.io/x/upgrade/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/spf13/viper"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/testutil/network"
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
