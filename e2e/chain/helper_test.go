//go:build e2e

// Package e2e drives real ephemerald processes through the CLI, REST and RPC.
// `make test-e2e` builds the binary and names it in $EPHEMERALD.
package e2e

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/devnode"
)

// node is a devnode.Node whose helpers fail the test in place of returning errors.
type node struct {
	*devnode.Node
	t *testing.T
}

// newNode has an empty home and free ports. Whatever it runs is stopped, and
// must exit cleanly, when the test ends.
func newNode(t *testing.T) *node {
	t.Helper()
	binary := os.Getenv("EPHEMERALD")
	require.NotEmpty(t, binary, "set EPHEMERALD to the daemon's path, or run make test-e2e")
	n, err := devnode.New(binary, t.TempDir())
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, n.Stop()) })
	return &node{Node: n, t: t}
}

// startNode runs a new dev chain with quick blocks. Flags are added to `dev`.
func startNode(t *testing.T, flags ...string) *node {
	t.Helper()
	n := newNode(t)
	require.NoError(t, n.Dev(t.Context(), append([]string{"--block-time", "200ms"}, flags...)...))
	return n
}

// run returns the stdout of a command that must succeed.
func (n *node) run(args ...string) string {
	n.t.Helper()
	out, err := n.Run(n.t.Context(), args...)
	require.NoError(n.t, err)
	return out.Stdout
}

// fail returns the stderr of a command that must exit non-zero without a panic.
func (n *node) fail(args ...string) string {
	n.t.Helper()
	out, err := n.Run(n.t.Context(), args...)
	require.Error(n.t, err, "ephemerald %s printed %s", strings.Join(args, " "), out.Stdout)
	require.NotContains(n.t, out.Stderr, "goroutine ")
	return out.Stderr
}

// query decodes the JSON of `query ARGS`.
func (n *node) query(into any, args ...string) {
	n.t.Helper()
	require.NoError(n.t, n.JSON(n.t.Context(), into, append([]string{"query"}, args...)...))
}

// tx sends `tx ARGS`, waits for its block and requires success.
func (n *node) tx(args ...string) devnode.TxResult {
	n.t.Helper()
	result := n.tryTx(args...)
	require.Zero(n.t, result.Code, result.RawLog)
	return result
}

// tryTx is tx for a transaction that the chain may refuse.
func (n *node) tryTx(args ...string) devnode.TxResult {
	n.t.Helper()
	result, err := n.Tx(n.t.Context(), args...)
	require.NoError(n.t, err)
	return result
}

func (n *node) address(key string) string {
	n.t.Helper()
	address, err := n.Address(n.t.Context(), key)
	require.NoError(n.t, err)
	return address
}

// newKey returns the address of a new key that holds nothing.
func (n *node) newKey(name string) string {
	n.t.Helper()
	n.run("keys", "add", name, "--no-backup")
	return n.address(name)
}

// balance returns the digits of an ephemeral balance.
func (n *node) balance(holder, denom string) string {
	n.t.Helper()
	var response struct{ Balance struct{ Amount string } }
	n.query(&response, "ephemeral", "balance", holder, denom)
	return response.Balance.Amount
}

func (n *node) latest() devnode.Block {
	n.t.Helper()
	block, err := n.Latest(n.t.Context())
	require.NoError(n.t, err)
	return block
}

// waitForTime returns once a committed block has this time or a later one.
func (n *node) waitForTime(t time.Time) devnode.Block {
	n.t.Helper()
	block, err := n.WaitForTime(n.t.Context(), t)
	require.NoError(n.t, err)
	return block
}

func (n *node) waitForHeight(height int64) devnode.Block {
	n.t.Helper()
	block, err := n.WaitForHeight(n.t.Context(), height)
	require.NoError(n.t, err)
	return block
}
