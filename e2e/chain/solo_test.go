//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"cosmossdk.io/store/rootmulti"
	cmtdb "github.com/cometbft/cometbft-db"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
)

// soloArgs is init --solo on the node's ports.
func (n *node) soloArgs(flags ...string) []string {
	return slices.Concat([]string{"init", "shop", "--solo", "--denom", "credits", "--ttl", "365d"}, n.DevArgs()[1:], flags)
}

// setting changes one line of a file in config, and leaves the rest as init wrote it.
func (n *node) setting(file, from, to string) {
	n.t.Helper()
	file = filepath.Join(n.Home, "config", file)
	text, err := os.ReadFile(file)
	require.NoError(n.t, err)
	require.Contains(n.t, string(text), "\n"+from+"\n")
	edited := strings.Replace(string(text), "\n"+from+"\n", "\n"+to+"\n", 1)
	require.NoError(n.t, os.WriteFile(file, []byte(edited), 0o600))
}

// at returns the same node with another home, and no process.
func (n *node) at(home string) *node {
	other := newNode(n.t)
	other.Home, other.Ports, other.RPC, other.API, other.GRPC = home, n.Ports, n.RPC, n.API, n.GRPC
	return other
}

func TestASoloChainKeepsItsAdminApart(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	phrase := n.save("open sesame\r\n")
	n.run(n.soloArgs("--passphrase-file", phrase)...)
	require.Contains(t, n.fail(n.soloArgs()...), "already exists")
	require.Contains(t, n.fail(n.DevArgs()...), "which dev did not make")
	admin := n.at(filepath.Join(t.TempDir(), "admin"))
	require.NoError(t, os.Rename(filepath.Join(n.Home, "admin"), admin.Home))
	require.NoError(t, n.Launch(t.Context(), "start"))

	var answer struct {
		Denom struct {
			Admin    string
			TTL      string `json:"ttl_seconds"`
			Adaptive bool
		}
	}
	n.query(&answer, "ephemeral", "denom", "credits")
	require.Equal(t, admin.address("admin"), answer.Denom.Admin)
	require.Equal(t, "31536000", answer.Denom.TTL)
	require.True(t, answer.Denom.Adaptive)
	require.NotContains(t, n.run("keys", "list"), answer.Denom.Admin)

	service := n.address("service")
	require.NotContains(t, n.run("query", "bank", "balances", service), "stake")
	n.tx("ephemeral", "mint", service, "100credits", "--from", "service", "--keyring-backend", "file")
	n.tx("ephemeral", "burn-from", "credits", service+"=30", "--from", "service")
	require.Equal(t, "70", n.balance(service, "credits"))
	require.NotZero(t, n.tryTx("ephemeral", "grant-role", "credits", "minter", answer.Denom.Admin, "--from", "service").Code)
	admin.tx("ephemeral", "revoke-role", "credits", "minter", service, "--from", "admin")
	require.NotZero(t, n.tryTx("ephemeral", "mint", service, "1credits", "--from", "service").Code)

	require.NoError(t, os.WriteFile(phrase, []byte("open barley"), 0o600))
	require.Contains(t, n.fail("tx", "ephemeral", "burn", "1credits", "--from", "service", "-y"), "does not open")
}

func TestSoloRefusesMistakesAndLeavesNothing(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	for cause, args := range map[string][]string{
		"needs --denom and --ttl": {"init", "shop", "--solo"},
		"--denom needs --solo":    {"init", "shop", "--denom", "credits"},
		"does not go with":        n.soloArgs("--overwrite"),
		"months or years":         n.soloArgs("--ttl", "1y"),
		"stake is a bank denom":   n.soloArgs("--denom", "stake"),
		"invalid denom":           n.soloArgs("--denom", "my credits"),
		"8 to 72 bytes":           n.soloArgs("--passphrase-file", n.save("short")),
		"is running in":           {"backup", filepath.Join(n.Home, "backup")},
		"not a whole backup":      {"restore", n.save("text")},
	} {
		require.Contains(t, n.fail(args...), cause)
		left, err := os.ReadDir(n.Home)
		require.NoError(t, err)
		require.Empty(t, left, cause)
	}
}

// startQuickSolo makes blocks so quick, and keeps so few states, that a backup meets commits and pruning.
func startQuickSolo(t *testing.T, home, backend string, keptBlocks int) *node {
	n := newNode(t)
	n.Home = home
	n.run(n.soloArgs()...)
	n.setting("config.toml", `timeout_commit = "1s"`, `timeout_commit = "20ms"`)
	n.setting("app.toml", "min-retain-blocks = 604800", fmt.Sprint("min-retain-blocks = ", keptBlocks))
	n.setting("app.toml", `pruning-keep-recent = "3600"`, `pruning-keep-recent = "20"`)
	n.setting("app.toml", `app-db-backend = ""`, fmt.Sprintf("app-db-backend = %q", backend))
	require.NoError(t, n.Launch(t.Context(), "start"))
	return n
}

func TestABackupOfARunningNodeRestoresElsewhere(t *testing.T) {
	t.Parallel()
	for _, backend := range backends {
		t.Run(backend, func(t *testing.T) {
			t.Parallel()
			tooDeepForASocket := filepath.Join(t.TempDir(), strings.Repeat("deep", 30))
			n := startQuickSolo(t, tooDeepForASocket, backend, 100_000)
			service := n.address("service")
			var files, mints []string
			for range 3 {
				mints = append(mints, n.tx("ephemeral", "mint", service, "1credits", "--from", "service").Hash)
				files = append(files, filepath.Join(t.TempDir(), "chain.tar.gz"))
				n.run("backup", files[len(files)-1])
			}
			n.tx("ephemeral", "mint", service, "1000credits", "--from", "service")
			require.NoError(t, n.Kill())
			require.Contains(t, n.fail("backup", files[0]), "is running in")
			require.Contains(t, n.fail("restore", files[0]), "already exists")
			require.NoError(t, os.RemoveAll(n.Home))

			whole, err := os.ReadFile(files[0])
			require.NoError(t, err)
			flipped := slices.Clone(whole)
			flipped[len(flipped)-6] ^= 1
			for _, damaged := range [][]byte{whole[:len(whole)/2], whole[:len(whole)-1], flipped} {
				require.Contains(t, n.fail("restore", n.save(string(damaged))), "not a whole backup")
				require.NoDirExists(t, filepath.Join(n.Home, "data"))
			}

			for i, file := range files {
				restored := n.at(t.TempDir())
				restored.run("restore", file)
				require.NoError(t, restored.Launch(t.Context(), "start"))
				require.NotContains(t, restored.Log(), "catchup replay", "a kill during its first block would stop it for good")
				require.NoError(t, restored.Kill())
				require.NoError(t, restored.Launch(t.Context(), "start"))
				require.Contains(t, restored.run("query", "tx", mints[i]), "code: 0")
				restored.tx("ephemeral", "mint", service, "10credits", "--from", "service")
				require.Equal(t, fmt.Sprint(i+1+10), restored.balance(service, "credits"))
				require.NoError(t, restored.Stop())
				require.True(t, restored.audit().OK)
			}
		})
	}
}

func TestASoloNodeKeepsOnlyRecentHistory(t *testing.T) {
	t.Parallel()
	const kept = 200
	n := startQuickSolo(t, t.TempDir(), backends[0], kept)
	service := n.address("service")
	fullLog := filepath.Join(n.Home, "data", "cs.wal", "wal.000")
	require.NoError(t, os.WriteFile(fullLog, nil, 0o600))
	old := n.tx("ephemeral", "mint", service, "5credits", "--from", "service")

	require.NoError(t, n.Await(t.Context(), func() bool {
		_, err := n.Run(t.Context(), "query", "block", fmt.Sprint(old.Height))
		time.Sleep(time.Second)
		return err != nil
	}))
	require.NotContains(t, n.run("query", "txs", "--query", "ephemeral_mint.amount='5'"), old.Hash)
	trimmedAfter := n.latest().Height
	recent := n.tx("ephemeral", "mint", service, "5credits", "--from", "service")
	require.Contains(t, n.run("query", "txs", "--query", "ephemeral_mint.amount='5'"), recent.Hash)

	// A pruned node restores too.
	file := filepath.Join(t.TempDir(), "chain.tar.gz")
	n.waitForHeight(trimmedAfter + kept/2)
	n.run("backup", file)
	require.NoError(t, n.Await(t.Context(), func() bool {
		_, err := os.Stat(fullLog)
		return os.IsNotExist(err)
	}))
	require.NoError(t, n.Stop())
	restored := n.at(t.TempDir())
	restored.run("restore", file)
	require.NoError(t, restored.Launch(t.Context(), "start"))
	restored.tx("ephemeral", "burn", "1credits", "--from", "service")
	require.Equal(t, "9", restored.balance(service, "credits"))
	require.NoError(t, restored.Stop())

	data := filepath.Join(restored.Home, "data")
	index, err := cmtdb.NewGoLevelDB("tx_index", data)
	require.NoError(t, err)
	defer index.Close()
	entries, err := index.Iterator(nil, nil)
	require.NoError(t, err)
	defer entries.Close()
	require.True(t, entries.Valid())
	for ; entries.Valid(); entries.Next() {
		require.NotContains(t, fmt.Sprintf("%X %X", entries.Key(), entries.Value()), old.Hash)
	}

	state, err := app.OpenDB("application", dbm.GoLevelDBBackend, data)
	require.NoError(t, err)
	defer state.Close()
	for height, want := range map[int64]bool{old.Height: false, rootmulti.GetLatestVersion(state) - 20: true} {
		found, err := state.Has(fmt.Append(nil, "s/", height))
		require.NoError(t, err)
		require.Equal(t, want, found, "the record of commit %d", height)
	}
}
