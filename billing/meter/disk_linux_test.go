//go:build e2e

package meter_test

import (
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// A limit on the size of the meter's files fails its writes as a full disk does.
func TestWithAFullDiskNoAnswerLeavesUnrecorded(t *testing.T) {
	s := newService(t, "")
	c := s.customer("id:ada", 1000)
	var reached atomic.Int64
	// The journal names a charge's route, and this one's name is longer than any room that the file has ready.
	settings := "hold_for: 1h\nsettle_every: 15m\nroutes: [{price: 1, path: '/long/{" + strings.Repeat("n", 200_000) + "}'}]"
	m := s.start(settings, "--upstream", serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		reached.Add(1)
		hello(w, r)
	})))
	m.pay(c, 5)

	var roomy unix.Rlimit
	require.NoError(t, unix.Prlimit(m.Cmd.Process.Pid, unix.RLIMIT_FSIZE, nil, &roomy))
	require.NoError(t, unix.Prlimit(m.Cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 10, Max: roomy.Max}, nil))
	for range 3 {
		r := m.get(c, "/long/a")
		require.Equal(t, 503, r.problem(t).Status)
		require.NotContains(t, r.body, "hello")
	}
	require.EqualValues(t, 6, reached.Load(), "only the request that found the disk full got as far")
	m.awaitReadiness("the journal is failing")

	require.NoError(t, unix.Prlimit(m.Cmd.Process.Pid, unix.RLIMIT_FSIZE, &roomy, nil))
	m.awaitReadiness("ok")
	m.pay(c, 2)
	m.Kill()
	s.start("", "--forward-auth").Stop()
	s.requireSettled(7)
}
