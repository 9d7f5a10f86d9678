//go:build e2e

package e2e

import (
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/process"
)

// buildExample compiles a file of release 2 against this checkout, with each pair of texts
// replaced. The file lies outside the checkout, so it can import nothing internal.
func buildExample(t *testing.T, name string, replacements ...string) (program string) {
	source := string(must(os.ReadFile(release2.path(t, "src/"+name))))
	for i := 0; i < len(replacements); i += 2 {
		require.Contains(t, source, replacements[i])
	}
	program = filepath.Join(t.TempDir(), "example")
	require.NoError(t, os.WriteFile(program+".go", []byte(strings.NewReplacer(replacements...).Replace(source)), 0o600))
	printed, err := exec.CommandContext(t.Context(), "go", "build", "-ldflags=-s -w", "-o", program, program+".go").CombinedOutput()
	require.NoError(t, err, string(printed))
	return program
}

func TestTheClientExampleOfRelease2Runs(t *testing.T) {
	t.Parallel()
	program := buildExample(t, "x/ephemeral/client/example/main.go")
	n := startNode(t, thisBuild, devChainID)
	for _, want := range []string{
		"grant: landed, repeat: false\nburned: 30\nbalance: 70credits\n",
		"grant: landed, repeat: true\nburned: 30\nbalance: 40credits\n",
	} {
		printed, err := exec.CommandContext(t.Context(), program, "--home", n.Home, "id:4711").CombinedOutput()
		require.NoError(t, err, string(printed))
		require.Equal(t, want, string(printed))
	}
}

func TestTheMiddlewareExampleOfRelease2Runs(t *testing.T) {
	t.Parallel()
	address := freeAddress()
	program := buildExample(t, "billing/meter/example_test.go",
		"package meter_test", "package main", "func Example()", "func main()",
		`"/var/lib/ephemerald"`, `"."`, `"burner"`, `"issuer"`, "127.0.0.1:8080", address)
	b := &billing{node: startNode(t, thisBuild, devChainID), release: release2}
	b.tx("ephemeral mint user1 100credits --from issuer")
	_, key := b.createKey(b.address("user1"))

	cmd := exec.Command(program)
	cmd.Dir = b.Home
	require.NoError(t, process.StartFor(t, cmd).AwaitListening(t.Context(), address))
	request := must(http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+address+"/translate", nil))
	request.Header.Set("Authorization", "Bearer "+key)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	require.Equal(t, "Hello, "+b.address("user1")+"\n", string(must(io.ReadAll(response.Body))))
	require.Equal(t, "1", response.Header.Get("Credits-Charged"))
	require.Equal(t, "99", response.Header.Get("Credits-Remaining"))
}
