package process

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"
)

// StartFor is Start for the length of a test. The test's end kills the process,
// and shows what it printed if the test has failed.
func StartFor(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p, err := Start(cmd)
	require.NoError(t, err)
	t.Cleanup(func() {
		_ = p.Kill() // The test may have stopped it.
		if t.Failed() {
			t.Logf("%s printed:\n%s", cmd, p.Log())
		}
	})
	return p
}
