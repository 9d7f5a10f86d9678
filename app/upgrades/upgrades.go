// Package upgrades recognises the state that an earlier release wrote, for the
// app and the commands that take it over. Each folder below it is one x/upgrade plan.
package upgrades

import (
	"fmt"

	"cosmossdk.io/log"
	"cosmossdk.io/store/iavl"
	"cosmossdk.io/store/metrics"
	"cosmossdk.io/store/rootmulti"
	storetypes "cosmossdk.io/store/types"
	upgradetypes "cosmossdk.io/x/upgrade/types"
	dbm "github.com/cosmos/cosmos-db"

	v2 "github.com/timebucket/ephemeral/app/upgrades/v2"
	v3 "github.com/timebucket/ephemeral/app/upgrades/v3"
)

const (
	// Plan names the plan that brings the state of any earlier release to this one.
	Plan = v3.Name
	// FlagWithoutPlan is the flag of start, and the app option, that applies Plan
	// in the next block though governance has not scheduled it.
	FlagWithoutPlan = "upgrade-without-plan"
)

// Release is the number of a release.
type Release int

// The releases whose state this one can read.
const (
	Release1 Release = iota + 1
	Release2
	ThisRelease
)

func (r Release) String() string { return fmt.Sprintf("release %d", int(r)) }

// WriterOf returns the release that committed a height of the app's database,
// and writes nothing. A chain with no blocks belongs to this release.
func WriterOf(db dbm.DB, height int64) (Release, error) {
	if height <= 0 {
		return ThisRelease, nil
	}
	stores := rootmulti.NewStore(db, log.NewNopLogger(), metrics.NewNoOpMetrics())
	if v2.Precedes(stores, height) {
		return Release1, nil
	}
	key := storetypes.NewKVStoreKey(upgradetypes.StoreKey)
	stores.SetIAVLDisableFastNode(true) // Loading would rebuild that index.
	stores.MountStoreWithDB(key, storetypes.StoreTypeIAVL, nil)
	if err := stores.LoadVersion(height); err != nil {
		return 0, fmt.Errorf("loading height %d: %w", height, err)
	}
	if !v3.InForce(stores.GetKVStore(key)) {
		return Release2, nil
	}
	return ThisRelease, nil
}

// DropUnfinishedCommit removes what some of the loaded stores saved of a block
// that an earlier release was killed in. This release replays that block with
// another result, and IAVL panics if a height is saved twice with different hashes.
func DropUnfinishedCommit(stores storetypes.CommitMultiStore) error {
	latest := stores.LastCommitID().Version
	for _, key := range stores.(*rootmulti.Store).StoreKeysByName() {
		tree, ok := stores.GetCommitKVStore(key).(*iavl.Store)
		if !ok || !tree.VersionExists(latest) || !tree.VersionExists(latest+1) {
			continue
		}
		if err := tree.LoadVersionForOverwriting(latest); err != nil {
			return err
		}
	}
	return nil
}
