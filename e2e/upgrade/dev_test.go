//go:build e2e

package e2e

import (
	"path/filepath"
	"testing"

	"cosmossdk.io/store/rootmulti"
	cmtcmd "github.com/cometbft/cometbft/cmd/cometbft/commands"
	cmtcfg "github.com/cometbft/cometbft/config"
	dbm "github.com/cosmos/cosmos-db"
	gogotypes "github.com/cosmos/gogoproto/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
)

func TestDevResumesAHomeOfRelease1(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, backend string
		after         func(*node)
	}{
		{"stopped", "pebbledb", (*node).checkOfflineCommands},
		{"killed in a commit", "goleveldb", (*node).unfinishLastCommit},
	} {
		t.Run(c.name, func(t *testing.T) {
			n := newNode(t, release1, "ephemeral-dev")
			require.NoError(t, n.Dev(t.Context(), "--block-time", "200ms", "--db-backend", c.backend))
			n.tx("ephemeral mint user1 100credits --from issuer")
			n.waitForHeight(n.latest().Height + 1)
			require.NoError(t, n.Stop())
			c.after(n.use(thisBuild))

			for _, want := range []string{"90", "80"} { // The second start finds the upgrade done.
				n.dev()
				n.tx("ephemeral burn 10credits --from user1")
				require.Equal(t, want, n.balance("user1", "credits"))
				require.NotEqual(t, "0", dig(n.get("/cosmos/upgrade/v1beta1/applied_plan/v2", 0), "body", "height"))
				require.NoError(t, n.Stop())
			}
			require.Contains(t, n.run("audit"), "every invariant holds")
		})
	}
}

// checkOfflineCommands runs on release 1's state, for which no plan is due.
func (n *node) checkOfflineCommands() {
	require.Contains(n.t, n.refuse("start"), `has not halted for the upgrade "v2"`)
	require.Contains(n.t, n.refuse("rollback"), "with release 1's ephemerald")
	require.Contains(n.t, n.run("audit"), "every invariant holds")
	n.run("audit %s", n.write("export.json", n.run("export")))

	// None of that has shut release 1 out.
	n.use(release1).dev()
	n.waitForHeight(n.latest().Height + 1)
	require.NoError(n.t, n.Stop())
	n.use(thisBuild)
}

// unfinishLastCommit leaves what a kill leaves after each store has saved a
// block, and before the app and CometBFT have recorded it as their latest.
func (n *node) unfinishLastCommit() {
	height, _, err := cmtcmd.RollbackState(cmtcfg.DefaultConfig().SetRoot(n.Home), false)
	require.NoError(n.t, err)
	db := must(app.OpenDB("application", dbm.GoLevelDBBackend, filepath.Join(n.Home, "data")))
	require.Equal(n.t, height+1, rootmulti.GetLatestVersion(db))
	require.NoError(n.t, db.SetSync([]byte("s/latest"), must(gogotypes.StdInt64Marshal(height))))
	require.Equal(n.t, height, rootmulti.GetLatestVersion(db))
	require.NoError(n.t, db.Close())
}

func TestDevStartsFromAGenesisOfRelease1(t *testing.T) {
	t.Parallel()
	n := newNode(t, release1, "ephemeral-dev")
	n.dev()
	require.NoError(t, n.Stop())
	n.run("comet unsafe-reset-all")
	n.use(thisBuild).dev()
	n.tx("ephemeral mint user1 100credits --from issuer")
	require.Equal(t, "100", n.balance("user1", "credits"))
}
