package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"cosmossdk.io/store/rootmulti"
	upgradetypes "cosmossdk.io/x/upgrade/types"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/app/upgrades"
	v2 "github.com/timebucket/ephemeral/app/upgrades/v2"
)

// withUpgradeFlag gives start the flag that checkUpgradeIsDue and the app read.
func withUpgradeFlag(start *cobra.Command) *cobra.Command {
	start.Flags().Bool(upgrades.FlagWithoutPlan, false,
		"Upgrade an earlier release's state in the next block. Every validator must do so at the same height.")
	return start
}

// checkUpgradeIsDue refuses an earlier release's state until that release has halted
// for the plan. The app would refuse it too, but only after the node had voted on a block.
func checkUpgradeIsDue(cmd *cobra.Command, _ []string) error {
	if server.GetServerContextFromCmd(cmd).Viper.GetBool(upgrades.FlagWithoutPlan) {
		return nil
	}
	home := homeOf(cmd)
	height, writer, err := writerOfHeight(home, 0)
	if err != nil || writer == upgrades.ThisRelease {
		return err
	}
	switch planDueAfter(home, height) {
	case upgrades.Plan:
		return nil
	case v2.Name:
		return fmt.Errorf("%s halted for the upgrade %q, which starts release 2's rules: "+
			"run release 2, or add --%s if every validator does so now", writer, v2.Name, upgrades.FlagWithoutPlan)
	}
	return fmt.Errorf("%[1]s wrote this chain up to height %[2]d, and has not halted for the upgrade %[3]q: "+
		"run %[1]s until it does, or add --%[4]s if this is the only validator", writer, height, upgrades.Plan, upgrades.FlagWithoutPlan)
}

// planDueAfter names the plan that the node halted for after this height, if it did.
func planDueAfter(home string, height int64) string {
	var plan upgradetypes.Plan
	text, err := os.ReadFile(filepath.Join(home, "data", upgradetypes.UpgradeInfoFilename))
	if err != nil || json.Unmarshal(text, &plan) != nil || plan.Height != height+1 {
		return ""
	}
	return plan.Name
}

// checkRollback refuses a rollback to a height that release 1 wrote. The SDK
// would roll CometBFT back and then fail on the store that the height lacks.
func checkRollback(cmd *cobra.Command, _ []string) error {
	height, writer, err := writerOfHeight(homeOf(cmd), 1)
	if writer == upgrades.Release1 {
		return fmt.Errorf("release 1 wrote height %d: roll back to it with release 1's ephemerald", height)
	}
	return err
}

// writerOfHeight looks at the height that is some blocks before the latest.
func writerOfHeight(home string, blocksBack int64) (height int64, writer upgrades.Release, err error) {
	if !exists(filepath.Join(appDBDir(home), "CURRENT")) {
		return 0, upgrades.ThisRelease, nil
	}
	db, err := app.OpenDB("application", backendOf(home), filepath.Dir(appDBDir(home)))
	if err != nil {
		return 0, 0, err
	}
	height = rootmulti.GetLatestVersion(db) - blocksBack
	writer, err = upgrades.WriterOf(db, height)
	return height, writer, errors.Join(err, db.Close())
}
