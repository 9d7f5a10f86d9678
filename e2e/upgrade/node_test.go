//go:build e2e

// Package e2e has earlier releases write data, and this build take it over, through
// documented commands alone. `make test-upgrade` names this build's daemon in
// $EPHEMERALD, and the folders of scripts/release.sh in $RELEASE1 and $RELEASE2.
package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/devnode"
)

// release is a set of programs.
type release string

const (
	release1  release = "release 1"
	release2  release = "release 2"
	thisBuild release = "this build"
)

// path returns that of one of the release's programs, or of a file beside them.
func (r release) path(t *testing.T, name string) string {
	variable := map[release]string{release1: "RELEASE1", release2: "RELEASE2", thisBuild: "EPHEMERALD"}[r]
	dir := os.Getenv(variable)
	require.NotEmpty(t, dir, "%s is not set: run make test-upgrade", variable)
	if r == thisBuild {
		dir = filepath.Dir(dir)
	}
	return filepath.Join(dir, name)
}

// eachRelease runs a test for each earlier release, all at once.
func eachRelease(t *testing.T, test func(*testing.T, release)) {
	t.Parallel()
	for _, r := range []release{release1, release2} {
		t.Run(string(r), func(t *testing.T) {
			t.Parallel()
			test(t, r)
		})
	}
}

const devChainID = "ephemeral-dev"

// node is a home and its ports. Its helpers fail the test in place of returning errors.
type node struct {
	*devnode.Node
	t       *testing.T
	chainID string

	addresses map[string]string // Of the keys asked for so far.
}

func newNode(t *testing.T, r release, chainID string) *node {
	n, err := devnode.New(r.path(t, "ephemerald"), t.TempDir())
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, n.Stop()) })
	return &node{n, t, chainID, map[string]string{}}
}

// startNode runs a new dev chain.
func startNode(t *testing.T, r release, chainID string) *node {
	n := newNode(t, r, chainID)
	n.dev()
	return n
}

// startWithQuickVotes runs a new dev chain whose votes last a second.
func startWithQuickVotes(t *testing.T, r release) *node {
	n := startNode(t, r, devChainID)
	n.stop()
	genesis := strings.NewReplacer(`"voting_period": "20s"`, `"voting_period": "1s"`,
		`"expedited_voting_period": "10s"`, `"expedited_voting_period": "0.5s"`).Replace(n.read("config/genesis.json"))
	require.Contains(t, genesis, `"voting_period": "1s"`)
	n.write("config/genesis.json", genesis)
	n.run("comet unsafe-reset-all")
	n.dev()
	return n
}

func (n *node) dev() {
	n.t.Helper()
	require.NoError(n.t, n.Dev(n.t.Context(), "--block-time", "200ms", "--chain-id", n.chainID))
}

func (n *node) stop() {
	n.t.Helper()
	require.NoError(n.t, n.Stop())
}

// upgradeDev restarts a dev chain with this build, which upgrades it.
func (n *node) upgradeDev() {
	n.t.Helper()
	n.stop()
	n.use(thisBuild).dev()
	n.await("the upgrade", func() bool { return n.appliedAt("v3") != "0" })
}

// appliedAt returns the height at which a plan was applied, or "0".
func (n *node) appliedAt(plan string) any {
	return dig(n.get("/cosmos/upgrade/v1beta1/applied_plan/"+plan, 0), "body", "height")
}

func (n *node) await(what string, done func() bool) {
	n.t.Helper()
	require.NoError(n.t, n.Await(n.t.Context(), done), "waiting for %s", what)
}

func (n *node) checkAudit(arguments string, values ...any) {
	n.t.Helper()
	require.Contains(n.t, n.run("audit "+arguments, values...), "every invariant holds")
}

// use chooses the daemon for later commands. A running process is left alone.
func (n *node) use(r release) *node {
	n.Binary = r.path(n.t, "ephemerald")
	return n
}

func (n *node) read(name string) string {
	text, err := os.ReadFile(filepath.Join(n.Home, name))
	require.NoError(n.t, err)
	return string(text)
}

func (n *node) write(name, text string) (path string) {
	path = filepath.Join(n.Home, name)
	require.NoError(n.t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(n.t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// words splits a command line before it fills in the values, which may have spaces.
func words(line string, values ...any) (args []string) {
	for _, word := range strings.Fields(line) {
		count := strings.Count(word, "%")
		args, values = append(args, fmt.Sprintf(word, values[:count]...)), values[count:]
	}
	return args
}

// run returns the stdout of a command that must succeed.
func (n *node) run(line string, values ...any) string {
	n.t.Helper()
	out, err := n.Run(n.t.Context(), words(line, values...)...)
	require.NoError(n.t, err)
	return out.Stdout
}

// refuse returns the stderr of a command that must fail without a panic.
func (n *node) refuse(line string) string {
	n.t.Helper()
	out, err := n.Run(n.t.Context(), words(line)...)
	require.Error(n.t, err, out.Stdout)
	require.NotContains(n.t, out.Stderr, "goroutine ")
	return out.Stderr
}

func (n *node) json(into any, line string, values ...any) {
	n.t.Helper()
	require.NoError(n.t, n.JSON(n.t.Context(), into, words(line, values...)...))
}

// tx sends a transaction that must succeed, and returns once queries show it.
func (n *node) tx(line string, values ...any) (result devnode.TxResult) {
	n.t.Helper()
	n.json(&result, "tx "+line+" --wait -y", values...)
	require.Zero(n.t, result.Code, result.RawLog)
	n.waitForHeight(result.Height)
	return result
}

func (n *node) address(key string) string {
	n.t.Helper()
	if n.addresses[key] == "" {
		n.addresses[key] = strings.TrimSpace(n.run("keys show %s --address", key))
	}
	return n.addresses[key]
}

func (n *node) balance(holder, denom string) string {
	n.t.Helper()
	var response struct{ Balance struct{ Amount string } }
	n.json(&response, "query ephemeral balance %s %s", holder, denom)
	return response.Balance.Amount
}

func (n *node) latest() devnode.Block {
	n.t.Helper()
	block, err := n.Latest(n.t.Context())
	require.NoError(n.t, err)
	return block
}

func (n *node) waitForHeight(height int64) {
	n.t.Helper()
	_, err := n.WaitForHeight(n.t.Context(), height)
	require.NoError(n.t, err)
}

func (n *node) waitForTime(t time.Time) {
	n.t.Helper()
	_, err := n.WaitForTime(n.t.Context(), t)
	require.NoError(n.t, err)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func decode(t *testing.T, text string) (value any) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}
