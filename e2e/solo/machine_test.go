//go:build e2e

// Package solo follows docs/billing.md as it is written. scripts/test-solo.sh runs it.
package solo

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/loopback"
	"github.com/timebucket/ephemeral/internal/testkit/process"
)

// machine is a user's home and shell. It differs from the guide's only in its ports.
type machine struct {
	t           *testing.T
	home, dir   string
	environment []string
	ports       *strings.Replacer
	listeners   map[string][]string
	admin       string
	running     []*process.Process
}

func newMachine(t *testing.T) *machine {
	programs, err := filepath.Abs("../../build")
	require.NoError(t, err)
	node, err := loopback.FreePorts()
	require.NoError(t, err)
	own, err := loopback.FreePorts()
	require.NoError(t, err)
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "hello") }))
	t.Cleanup(upstream.Close)

	api, meter, portal := loopback.Address(own.API), loopback.Address(own.RPC), loopback.Address(own.GRPC)
	m := &machine{t: t, home: t.TempDir(), dir: t.TempDir(), admin: loopback.Address(own.P2P)}
	m.environment = []string{"PATH=" + programs + ":" + os.Getenv("PATH")}
	m.listeners = map[string][]string{"ephemerald": {loopback.Address(node.RPC)}, "ephemeral-billing": {api, meter, portal}}
	m.ports = strings.NewReplacer(
		"127.0.0.1:8400", api, "127.0.0.1:8402", meter, "127.0.0.1:8081", portal, "http://127.0.0.1:8080", upstream.URL,
		"--solo", fmt.Sprintf("--solo --rpc-port %d --grpc-port %d --api-port %d --p2p-port %d", node.RPC, node.GRPC, node.API, node.P2P))
	return m
}

func (m *machine) command(script string) *exec.Cmd {
	cmd := exec.Command("bash", "-aeuo", "pipefail", "-c", m.ports.Replace(script))
	cmd.Dir, cmd.Env = m.dir, append(slices.Clone(m.environment), "HOME="+m.home)
	return cmd
}

// try runs a line, and keeps the variables and functions that it sets.
func (m *machine) try(line string) (string, error) {
	saved := filepath.Join(m.dir, "environment")
	output, err := m.command(line + "\nenv -0 > " + saved).CombinedOutput()
	if err == nil {
		variables, err := os.ReadFile(saved)
		require.NoError(m.t, err)
		m.environment = strings.Split(strings.TrimSuffix(string(variables), "\x00"), "\x00")
	}
	return strings.TrimSpace(strings.ReplaceAll(string(output), "\r", "")), err
}

// run requires a line to succeed or, if it ends with &, its program to listen.
func (m *machine) run(line string) string {
	m.t.Helper()
	if program, isBackground := strings.CutSuffix(line, " &"); isBackground {
		started := process.StartFor(m.t, m.command("exec "+program))
		for _, address := range m.listeners[strings.Fields(program)[0]] {
			require.NoError(m.t, started.AwaitListening(m.t.Context(), address), line)
		}
		m.running = append(m.running, started)
		return ""
	}
	output, err := m.try(line)
	require.NoError(m.t, err, "%s\n%s", line, output)
	return output
}

// await repeats a line until its output has some text.
func (m *machine) await(line, text string) {
	m.t.Helper()
	var output string
	err := m.running[len(m.running)-1].Await(m.t.Context(), func() bool {
		output, _ = m.try(line)
		return strings.Contains(output, text)
	})
	require.NoError(m.t, err, "%s gave %s, without %s", line, output, text)
}

// fail is the machine's loss. What follows runs on a clean one, with the files that were saved.
func (m *machine) fail() {
	for _, p := range m.running {
		require.NoError(m.t, p.Kill())
	}
	m.running, m.home = nil, m.t.TempDir()
}

var (
	codeBlock = regexp.MustCompile("(?s)```(\\w+)\n(.*?)```")
	varying   = regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:]+Z|token=\w+`)
)

// sections gives the guide's headings, and the text under each.
func sections(t *testing.T) (headings []string, texts map[string]string) {
	guide, err := os.ReadFile("../../docs/billing.md")
	require.NoError(t, err)
	texts = map[string]string{}
	for _, section := range strings.Split(string(guide), "\n## ")[1:] {
		heading, text, _ := strings.Cut(section, "\n")
		headings, texts[heading] = append(headings, heading), text
	}
	return headings, texts
}

// follow types a section's commands, but for those that start with skip, and requires the output that it shows.
func (m *machine) follow(heading string, skip ...string) {
	m.t.Helper()
	_, texts := sections(m.t)
	require.Contains(m.t, texts, heading)
	for _, block := range codeBlock.FindAllStringSubmatch(texts[heading], -1) {
		switch language, code := block[1], strings.TrimSpace(block[2]); language {
		case "yaml":
			settings := m.ports.Replace(code) + "\nadmin_listen: " + m.admin
			require.NoError(m.t, os.WriteFile(filepath.Join(m.dir, "billing.yaml"), []byte(settings), 0o600))
		case "sh":
			for line := range strings.SplitSeq(code, "\n") {
				if !slices.Contains(skip, line) {
					m.run(line)
				}
			}
		case "console":
			for _, step := range strings.Split("\n"+code, "\n$ ")[1:] {
				line, shown, _ := strings.Cut(step, "\n")
				shown = varying.ReplaceAllString(m.ports.Replace(shown), "…")
				require.Equal(m.t, shown, varying.ReplaceAllString(m.run(line), "…"), line)
			}
		}
	}
}
