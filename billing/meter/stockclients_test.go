//go:build e2e

package meter_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
)

// The package in stockclients is both the upstream and the caller. It works out each charge by itself, and writes down their sum.
func TestTheStockClientsOfOpenAIAndAnthropic(t *testing.T) {
	const script, secret = "stockclients/build/clients.test.js", "sk-the-upstreams-own"
	require.FileExists(t, script, "run make test-billing, which builds it")
	t.Setenv("UPSTREAM_KEY", secret)
	s := newService(t, "")
	upstream, sumFile := billingtest.FreeAddress(t), filepath.Join(t.TempDir(), "sum")
	m := s.start(documented(t, "yaml", "tokens:"), "--upstream", "http://"+upstream, "--top-up-url", "https://example.com/buy")

	node := exec.CommandContext(t.Context(), "node", "--test", "--test-reporter=spec", script)
	node.Env = append(os.Environ(), "METER_URL="+m.url, "UPSTREAM_ADDRESS="+upstream, "SUM_FILE="+sumFile,
		"RICH_KEY="+s.customer("id:rich", 1_000_000_000).key, "POOR_KEY="+s.customer("id:poor", 5).key)
	output, err := node.CombinedOutput()
	require.NoError(t, err, "%s", output)
	t.Logf("%s", output)

	text, err := os.ReadFile(sumFile)
	require.NoError(t, err)
	sum, err := strconv.ParseInt(string(text), 10, 64)
	require.NoError(t, err)
	m.Stop()
	s.requireSettled(sum)
	require.NotContains(t, m.Log(), secret)
}
