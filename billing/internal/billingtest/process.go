//go:build e2e

package billingtest

import (
	"net"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Process is a running program. The test's end kills it, and shows what it
// printed if the test has failed.
type Process struct {
	Cmd *exec.Cmd

	t       testing.TB
	logFile string
	exited  chan struct{}
	exitErr error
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

// Spawn runs any program in the background.
func Spawn(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	log, err := os.CreateTemp(t.TempDir(), "log")
	require.NoError(t, err)
	cmd.Stdout, cmd.Stderr = log, log
	require.NoError(t, cmd.Start())
	require.NoError(t, log.Close())
	p := &Process{Cmd: cmd, t: t, logFile: log.Name(), exited: make(chan struct{})}
	go func() {
		p.exitErr = cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			t.Logf("%s printed:\n%s", cmd, p.Log())
		}
	})
	return p
}

// Await returns once done is true, and fails if the process exits first.
func (p *Process) Await(what string, done func() bool) {
	p.t.Helper()
	giveUp := time.After(Patience)
	for !done() {
		select {
		case <-p.exited:
			require.FailNow(p.t, "the process exited", "while waiting for %s: %v", what, p.exitErr)
		case <-giveUp:
			require.FailNow(p.t, "timed out waiting for "+what)
		case <-time.After(25 * time.Millisecond):
		}
	}
}

// AwaitListening returns once HOST:PORT accepts connections.
func (p *Process) AwaitListening(address string) {
	p.t.Helper()
	p.Await("a listener on "+address, func() bool {
		connection, err := net.Dial("tcp", address)
		return err == nil && connection.Close() == nil
	})
}

// Kill sends SIGKILL, unless the process has exited, and waits for its end.
func (p *Process) Kill() {
	_ = p.Cmd.Process.Kill() // It fails only if the process has exited.
	<-p.exited
}

// Stop sends SIGTERM and requires a clean exit.
func (p *Process) Stop() {
	p.t.Helper()
	require.NoError(p.t, p.Cmd.Process.Signal(syscall.SIGTERM))
	require.NoError(p.t, p.Wait())
}

// Wait returns how the process exited.
func (p *Process) Wait() error {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		require.FailNow(p.t, "the process did not exit")
	}
	return p.exitErr
}

// Log returns its stdout and stderr so far.
func (p *Process) Log() string {
	p.t.Helper()
	log, err := os.ReadFile(p.logFile)
	require.NoError(p.t, err)
	return string(log)
}
