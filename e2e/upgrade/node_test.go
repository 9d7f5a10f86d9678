//go:build e2e

// Package e2e runs release 1's data and command line against this build.
// `make test-upgrade` names the two daemons in $RELEASE1 and $EPHEMERALD.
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

// release is the variable that names a daemon.
type release string

const (
	release1  release = "RELEASE1"
	thisBuild release = "EPHEMERALD"
)

// node is a home and its ports. Its helpers fail the test in place of returning errors.
type node struct {
	*devnode.Node
	t       *testing.T
	chainID string
}

func (r release) binary(t *testing.T) string {
	path := os.Getenv(string(r))
	require.NotEmpty(t, path, "set %s to a daemon's path, or run make test-upgrade", r)
	return path
}

func newNode(t *testing.T, r release, chainID string) *node {
	n, err := devnode.New(r.binary(t), t.TempDir())
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, n.Stop()) })
	return &node{n, t, chainID}
}

// startRelease1 runs a new dev chain, whose votes last a second.
func startRelease1(t *testing.T, chainID string) *node {
	n := newNode(t, release1, chainID)
	n.dev()
	require.NoError(t, n.Stop())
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

// use chooses the daemon for later commands. A running process is left alone.
func (n *node) use(r release) *node {
	n.Binary = r.binary(n.t)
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
	return strings.TrimSpace(n.run("keys show %s --address", key))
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

func decode(t *testing.T, text string) (value any) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}
