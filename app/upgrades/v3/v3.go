// Package v3 is the plan that starts release 3's rules, on the state of release 1 or 2.
package v3

import (
	"context"
	"errors"

	storetypes "cosmossdk.io/store/types"
	upgradetypes "cosmossdk.io/x/upgrade/types"
	"github.com/cosmos/cosmos-sdk/types/module"

	v2 "github.com/timebucket/ephemeral/app/upgrades/v2"
)

// Name is the plan's name in x/upgrade.
const Name = "v3"

// The plan adds no store by which its state could be known, and a chain that
// began with this release never applies it. So both have an entry for the app
// itself in x/upgrade's version map.
const (
	appEntry   = "ephemerald"
	appVersion = 3
)

// WithAppVersion adds the entry that InForce looks for.
func WithAppVersion(versions module.VersionMap) module.VersionMap {
	versions[appEntry] = appVersion
	return versions
}

// InForce reports whether a chain follows release 3's rules, from x/upgrade's store.
func InForce(upgradeStore storetypes.KVStore) bool {
	return upgradeStore.Has(append([]byte{upgradetypes.VersionMapByte}, appEntry...))
}

// Migrate runs every module's migrations from the stored versions, and returns the new ones.
func Migrate(ctx context.Context, modules *module.Manager, cfg module.Configurator, stored module.VersionMap) (module.VersionMap, error) {
	if len(stored) == 0 { // RunMigrations would run every module's default genesis over its state.
		return nil, errors.New("the chain stored no module versions, since its genesis had no section for x/upgrade: " +
			"export it with the release that wrote it, and start from that file")
	}
	versions, err := modules.RunMigrations(ctx, cfg, v2.CompleteVersions(stored))
	if err != nil {
		return nil, err
	}
	return WithAppVersion(versions), nil
}
