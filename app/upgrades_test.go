package app_test

import (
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
	c := newChain(t, network.Config{})
	response, err := upgradetypes.NewQueryClient(c.Client).ModuleVersions(t.Context(), &upgradetypes.QueryModuleVersionsRequest{})
	require.NoError(t, err)
	stored := module.VersionMap{}
	for _, m := range response.ModuleVersions {
		stored[m.Name] = m.Version
	}
	require.Contains(t, stored, "ibc")
	require.Equal(t, app.New(log.NewNopLogger(), dbm.NewMemDB(), nil, false, viper.New()).ModuleManager.GetVersionMap(), stored)
}
