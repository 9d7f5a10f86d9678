//go:build e2e

package billingtest

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/process"
)

// Process is a process.Process whose methods fail the test in place of returning errors.
type Process struct {
	*process.Process
	t testing.TB
}

// Start runs a billing command in the background.
func (e *Env) Start(args ...string) *Process {
	e.T.Helper()
	return Spawn(e.T, e.Command(args...))
}

// Serve starts a billing command with --listen on a free port, and returns its
// URL once it accepts connections.
func (e *Env) Serve(args ...string) (*Process, string) {
	e.T.Helper()
	address := FreeAddress(e.T)
	p := e.Start(append(args, "--listen", address)...)
	p.AwaitListening(address)
	return p, "http://" + address
}

// Spawn runs any program in the background, until the test ends.
func Spawn(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	return &Process{process.StartFor(t, cmd), t}
}

// Await returns once done is true, and fails if the process exits first.
func (p *Process) Await(what string, done func() bool) {
	p.t.Helper()
	require.NoError(p.t, p.Process.Await(p.t.Context(), done), "waiting for %s", what)
}

// AwaitListening returns once HOST:PORT accepts connections.
func (p *Process) AwaitListening(address string) {
	p.t.Helper()
	require.NoError(p.t, p.Process.AwaitListening(p.t.Context(), address), "waiting for a listener on %s", address)
}

// Kill sends SIGKILL, unless the process has exited, and waits for its end.
func (p *Process) Kill() { _ = p.Process.Kill() }

// Stop sends SIGTERM and requires a clean exit.
func (p *Process) Stop() {
	p.t.Helper()
	require.NoError(p.t, p.Process.Stop())
}
