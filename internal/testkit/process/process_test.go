package process_test

import (
	"context"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/process"
)

func shell(t *testing.T, script string) *process.Process {
	return process.StartFor(t, exec.Command("sh", "-c", script))
}

func TestAnEarlyExitFailsEachCallWithTheLog(t *testing.T) {
	p := shell(t, "echo no such flag >&2; exit 3")
	require.ErrorContains(t, p.Await(t.Context(), func() bool { return false }), "no such flag")
	require.ErrorContains(t, p.Kill(), "had already exited")
	var exit *exec.ExitError
	require.ErrorAs(t, p.Stop(), &exit)
	require.Equal(t, 3, exit.ExitCode())
}

func TestStopWaitsForACleanExit(t *testing.T) {
	p := shell(t, "trap 'echo done; exit 0' TERM; echo ready; while :; do sleep 0.05; done")
	require.NoError(t, p.Await(t.Context(), func() bool { return strings.Contains(p.Log(), "ready") }))
	require.NoError(t, p.Stop())
	require.Equal(t, "ready\ndone\n", p.Log())
}

func TestAwaitEndsWithItsContext(t *testing.T) {
	p := shell(t, "exec sleep 600")
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	require.ErrorIs(t, p.Await(ctx, func() bool { return false }), context.DeadlineExceeded)
	require.NoError(t, p.Kill())
}
