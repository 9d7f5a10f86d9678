// Package release1 recognises the state that release 1 wrote, for the app and
// the commands that take it over.
package release1

import (
	"slices"

	"cosmossdk.io/store/iavl"
	"cosmossdk.io/store/rootmulti"
	storetypes "cosmossdk.io/store/types"
	evidencetypes "cosmossdk.io/x/evidence/types"
)

const (
	// Plan is the name of the x/upgrade plan that ends release 1.
	Plan = "v2"
	// FlagWithoutPlan is the flag of start, and the app option, that applies Plan
	// in the next block though governance has not scheduled it.
	FlagWithoutPlan = "upgrade-without-plan"
)

// Wrote reports whether release 1 committed this height, which it knows by the
// missing evidence store. A height that cannot be read is left for loading to report.
func Wrote(stores storetypes.CommitMultiStore, height int64) bool {
	root, ok := stores.(*rootmulti.Store)
	if !ok {
		return false
	}
	commit, err := root.GetCommitInfo(height)
	return err == nil && !slices.ContainsFunc(commit.StoreInfos, func(store storetypes.StoreInfo) bool {
		return store.Name == evidencetypes.StoreKey
	})
}

// DropUnfinishedCommit removes what some of the loaded stores saved of a block
// that release 1 was killed in. This build replays that block with another
// result, and IAVL panics if a height is saved twice with different hashes.
func DropUnfinishedCommit(stores storetypes.CommitMultiStore) error {
	latest := stores.LastCommitID().Version
	for name, key := range stores.(*rootmulti.Store).StoreKeysByName() {
		tree, ok := stores.GetCommitKVStore(key).(*iavl.Store)
		if !ok || name == evidencetypes.StoreKey || !tree.VersionExists(latest+1) {
			continue
		}
		if err := tree.LoadVersionForOverwriting(latest); err != nil {
			return err
		}
	}
	return nil
}
