package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"cosmossdk.io/log"
	"cosmossdk.io/store/metrics"
	"cosmossdk.io/store/rootmulti"
	upgradetypes "cosmossdk.io/x/upgrade/types"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/internal/release1"
)

// withUpgradeFlag gives start the flag that checkUpgradeIsDue and the app read.
func withUpgradeFlag(start *cobra.Command) *cobra.Command {
	start.Flags().Bool(release1.FlagWithoutPlan, false,
		"Upgrade release 1's state in the next block. Every validator must do so at the same height.")
	return start
}

// checkUpgradeIsDue refuses release 1's state until release 1 has halted for the
// plan. The app would refuse it too, but only after the node had voted on a block.
func checkUpgradeIsDue(cmd *cobra.Command, _ []string) error {
	home := homeOf(cmd)
	height, old, err := writtenByRelease1(home, 0)
	if err != nil || !old || server.GetServerContextFromCmd(cmd).Viper.GetBool(release1.FlagWithoutPlan) {
		return err
	}
	var halted upgradetypes.Plan
	text, err := os.ReadFile(filepath.Join(home, "data", upgradetypes.UpgradeInfoFilename))
	if err == nil && json.Unmarshal(text, &halted) == nil && halted.Name == release1.Plan && halted.Height == height+1 {
		return nil
	}
	return fmt.Errorf("release 1 wrote this chain up to height %d, and has not halted for the upgrade %q: "+
		"run release 1 until it does, or add --%s if this is the only validator", height, release1.Plan, release1.FlagWithoutPlan)
}

// checkRollback refuses a rollback to a height that release 1 wrote. The SDK
// would roll CometBFT back and then fail on the store that the height lacks.
func checkRollback(cmd *cobra.Command, _ []string) error {
	height, old, err := writtenByRelease1(homeOf(cmd), 1)
	if old {
		return fmt.Errorf("release 1 wrote height %d: roll back to it with release 1's ephemerald", height)
	}
	return err
}

// writtenByRelease1 looks at the height that is some blocks before the latest.
func writtenByRelease1(home string, blocksBack int64) (height int64, wrote bool, err error) {
	if !exists(filepath.Join(appDBDir(home), "CURRENT")) {
		return 0, false, nil
	}
	db, err := app.OpenDB("application", backendOf(home), filepath.Dir(appDBDir(home)))
	if err != nil {
		return 0, false, err
	}
	height = rootmulti.GetLatestVersion(db) - blocksBack
	wrote = release1.Wrote(rootmulti.NewStore(db, log.NewNopLogger(), metrics.NewNoOpMetrics()), height)
	return height, wrote, db.Close()
}
