//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cosmossdk.io/store/rootmulti"
	cmtcmd "github.com/cometbft/cometbft/cmd/cometbft/commands"
	cmtcfg "github.com/cometbft/cometbft/config"
	dbm "github.com/cosmos/cosmos-db"
	gogotypes "github.com/cosmos/gogoproto/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
)

func TestDevResumesAStoppedHome(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		n := writeDevHome(t, r, "pebbledb")
		n.use(thisBuild)
		require.Contains(t, n.refuse("start"), string(r)+" wrote this chain")
		n.checkAudit("")
		n.checkAudit("%s", n.write("export.json", n.run("export")))
		if r == release1 {
			require.Contains(t, n.refuse("rollback"), "with release 1's ephemerald")
		} else {
			n.run("rollback")
		}

		// None of that has shut the release out.
		n.use(r).dev()
		n.waitForHeight(n.latest().Height + 1)
		n.checkDevUpgrades()
	})
}

func TestDevResumesAHomeThatWasKilledInACommit(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		n := writeDevHome(t, r, "goleveldb")
		n.unfinishLastCommit()
		n.checkDevUpgrades()
	})
}

func TestDevResumesAHomeThatWentThroughEveryRelease(t *testing.T) {
	t.Parallel()
	n := writeDevHome(t, release1, "goleveldb")
	n.use(release2).dev()
	n.await("the plan v2", func() bool { return n.appliedAt("v2") != "0" })
	n.checkDevUpgrades()
}

// writeDevHome returns a stopped chain on which user1 has 100 credits.
func writeDevHome(t *testing.T, r release, backend string) *node {
	n := newNode(t, r, devChainID)
	require.NoError(t, n.Dev(t.Context(), "--block-time", "200ms", "--db-backend", backend))
	n.tx("ephemeral mint user1 100credits --from issuer")
	n.waitForHeight(n.latest().Height + 1)
	n.stop()
	return n
}

func (n *node) checkDevUpgrades() {
	for _, want := range []string{"90", "80"} { // The second start finds the upgrade done.
		n.upgradeDev()
		n.tx("ephemeral burn 10credits --from user1")
		require.Equal(n.t, want, n.balance("user1", "credits"))
	}
	n.stop()
	n.checkAudit("")
}

// unfinishLastCommit leaves what a kill leaves after each store has saved a
// block, and before the app and CometBFT have recorded it as their latest.
func (n *node) unfinishLastCommit() {
	height, _, err := cmtcmd.RollbackState(cmtcfg.DefaultConfig().SetRoot(n.Home), false)
	require.NoError(n.t, err)
	// The node may have voted on the next block as it stopped, which it cannot have done in a commit.
	require.NoError(n.t, os.RemoveAll(filepath.Join(n.Home, "data", "cs.wal")))
	n.write("data/priv_validator_state.json", `{"height": "0", "round": 0, "step": 0}`)

	db := must(app.OpenDB("application", dbm.GoLevelDBBackend, filepath.Join(n.Home, "data")))
	require.Equal(n.t, height+1, rootmulti.GetLatestVersion(db))
	require.NoError(n.t, db.SetSync([]byte("s/latest"), must(gogotypes.StdInt64Marshal(height))))
	require.Equal(n.t, height, rootmulti.GetLatestVersion(db))
	require.NoError(n.t, db.Close())
}

func TestDevStartsFromAnOldGenesis(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		n := startNode(t, r, devChainID)
		n.stop()
		n.run("comet unsafe-reset-all")
		n.use(thisBuild).dev()
		n.tx("ephemeral mint user1 100credits --from issuer")
		require.Equal(t, "100", n.balance("user1", "credits"))
	})
}

func TestAHoldOfRelease2ComesBackAtItsDeadline(t *testing.T) {
	t.Parallel()
	n := startNode(t, release2, devChainID)
	n.tx("ephemeral mint user1 100credits --from issuer")
	// On a slow machine the deadline can pass before the node has stopped.
	for seconds := 3; ; seconds *= 2 {
		n.tx("ephemeral hold user1 40credits --id job-%d --timeout %ds --from issuer", seconds, seconds)
		n.stop()
		if strings.Contains(n.run("export"), fmt.Sprintf(`"job-%d"`, seconds)) {
			break
		}
		n.dev()
	}
	n.upgradeDev()
	n.await("the held units", func() bool { return n.balance("user1", "credits") == "100" })
}

// Release 1 halts for v2 if its operator followed release 2's docs. Validators
// that then run release 2 would disagree with this build about the next block.
func TestThePlanV2IsLeftToRelease2(t *testing.T) {
	t.Parallel()
	n := startWithQuickVotes(t, release1)
	newEnd(n).haltForPlan("v2")
	require.Contains(t, n.use(thisBuild).refuse("start"), "run release 2")

	require.NoError(t, n.Launch(t.Context(), "start", "--upgrade-without-plan"))
	n.await("the upgrade", func() bool { return n.appliedAt("v3") != "0" })
}
