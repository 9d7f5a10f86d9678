//go:build e2e

// Package billingtest runs the built ephemeral-billing against a real node.
// `make test-billing` names the binaries in $EPHEMERALD and $EPHEMERAL_BILLING.
package billingtest

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/internal/loopback"
	"github.com/timebucket/ephemeral/internal/testkit/devnode"
	"github.com/timebucket/ephemeral/internal/testkit/process"
)

// Patience bounds a wait that only a fault uses up.
const Patience = process.Patience

// Env is a dev chain, with the keys issuer, user1 and user2, and a database.
// Its methods fail the test in place of returning errors.
type Env struct {
	T    testing.TB
	Node *devnode.Node
	DB   string // What --db is given, or "" for SQLite.
}

// Each runs test with a new Env for each kind of database.
func Each(t *testing.T, test func(t *testing.T, e *Env)) {
	t.Helper()
	storetest.EachURL(t, func(t *testing.T, url string) { test(t, New(t, url)) })
}

// New starts a chain with quick blocks, which runs until the test ends. The
// database is "" or storetest.Postgres(t), and flags are added to `dev`.
func New(t testing.TB, db string, flags ...string) *Env {
	t.Helper()
	node, err := devnode.Start(t.Context(), binary(t, "EPHEMERALD"), t.TempDir(), append([]string{"--block-time", "200ms"}, flags...)...)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, node.Stop()) })
	return &Env{T: t, Node: node, DB: db}
}

func binary(t testing.TB, variable string) string {
	t.Helper()
	path := os.Getenv(variable)
	require.NotEmpty(t, path, "set %s to the binary's path, or run make test-billing", variable)
	return path
}

// Store opens the database that the commands use.
func (e *Env) Store() *store.DB {
	e.T.Helper()
	return storetest.Open(e.T, filepath.Join(e.Node.Home, "billing"), e.DB)
}

// Tx runs `ephemerald tx ephemeral ARGS`, waits for its block and requires success.
func (e *Env) Tx(args ...string) devnode.TxResult {
	e.T.Helper()
	result, err := e.Node.Tx(e.T.Context(), append([]string{"ephemeral"}, args...)...)
	require.NoError(e.T, err)
	require.Zero(e.T, result.Code, result.RawLog)
	return result
}

// Query decodes the JSON of `ephemerald query ephemeral ARGS`.
func (e *Env) Query(into any, args ...string) {
	e.T.Helper()
	require.NoError(e.T, e.Node.JSON(e.T.Context(), into, append([]string{"query", "ephemeral"}, args...)...))
}

// Address returns the address of a key in the keyring.
func (e *Env) Address(key string) string {
	e.T.Helper()
	address, err := e.Node.Address(e.T.Context(), key)
	require.NoError(e.T, err)
	return address
}

// Command prepares `ephemeral-billing ARGS` with --home and --db.
func (e *Env) Command(args ...string) *exec.Cmd {
	e.T.Helper()
	return exec.Command(binary(e.T, "EPHEMERAL_BILLING"), slices.Concat(args, []string{"--home", e.Node.Home, "--db", e.DB})...)
}

func (e *Env) try(args []string) (stdout, stderr string, err error) {
	var out, problems bytes.Buffer
	cmd := e.Command(args...)
	cmd.Stdout, cmd.Stderr = &out, &problems
	err = cmd.Run()
	return out.String(), problems.String(), err
}

// Run returns the stdout of a billing command that must succeed.
func (e *Env) Run(args ...string) string {
	e.T.Helper()
	stdout, stderr, err := e.try(args)
	require.NoError(e.T, err, "ephemeral-billing %s: %s", strings.Join(args, " "), stderr)
	return stdout
}

// JSON is Run with `-o json`, whose stdout must be one document.
func (e *Env) JSON(into any, args ...string) {
	e.T.Helper()
	stdout := e.Run(slices.Concat(args, []string{"-o", "json"})...)
	require.NoError(e.T, json.Unmarshal([]byte(stdout), into), stdout)
}

// Fail returns the stderr of a billing command that must fail without a panic.
func (e *Env) Fail(args ...string) string {
	e.T.Helper()
	stdout, stderr, err := e.try(args)
	require.Error(e.T, err, "ephemeral-billing %s printed %s", strings.Join(args, " "), stdout)
	require.NotContains(e.T, stderr, "goroutine ")
	return stderr
}

// FreeAddress returns a HOST:PORT on loopback that nothing listens on.
func FreeAddress(t testing.TB) string {
	t.Helper()
	ports, err := loopback.FreePorts()
	require.NoError(t, err)
	return loopback.Address(ports.API)
}
