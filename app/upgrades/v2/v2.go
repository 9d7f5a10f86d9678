// Package v2 has what release 1's state and genesis files lack. Release 2 added
// it by a plan of this name. A chain that skipped release 2 gets it with v3.
package v2

import (
	"encoding/json"
	"maps"
	"slices"

	"cosmossdk.io/store/rootmulti"
	storetypes "cosmossdk.io/store/types"
	evidencetypes "cosmossdk.io/x/evidence/types"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/codec"
	"github.com/cosmos/cosmos-sdk/types/module"
	ibcexported "github.com/cosmos/ibc-go/v10/modules/core/exported"
	ibctm "github.com/cosmos/ibc-go/v10/modules/light-clients/07-tendermint"

	ephemeralibctypes "github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
)

// Name is the plan that starts release 2's rules, which only release 2 can apply.
const Name = "v2"

// AddedStores are the stores that release 1's state lacks.
var AddedStores = &storetypes.StoreUpgrades{Added: []string{evidencetypes.StoreKey}}

// Precedes reports whether release 1 committed this height, which it knows by the
// missing evidence store. A height that cannot be read is left for loading to report.
func Precedes(stores storetypes.CommitMultiStore, height int64) bool {
	root, ok := stores.(*rootmulti.Store)
	if !ok {
		return false
	}
	commit, err := root.GetCommitInfo(height)
	return err == nil && !slices.ContainsFunc(commit.StoreInfos, func(store storetypes.StoreInfo) bool {
		return store.Name == evidencetypes.StoreKey
	})
}

// CompleteVersions adds the modules that release 1 ran and left out of its stored
// version map. RunMigrations would take them for new ones and run their default
// genesis, which resets IBC's counters: the next channel would be channel-0
// again, and would own the old one's escrow.
func CompleteVersions(stored module.VersionMap) module.VersionMap {
	versions := module.VersionMap{
		ibcexported.ModuleName:       8,
		ibctm.ModuleName:             0,
		ephemeralibctypes.ModuleName: 1,
	}
	maps.Copy(versions, stored)
	return versions
}

// AcceptOldGenesis lets a genesis have no section for x/evidence, which then starts empty.
func AcceptOldGenesis(basics module.BasicManager) {
	evidence := basics[evidencetypes.ModuleName]
	basics[evidencetypes.ModuleName] = optionalGenesis{evidence, evidence.(module.HasGenesisBasics)}
}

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
