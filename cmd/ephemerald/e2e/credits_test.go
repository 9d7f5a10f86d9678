//go:build e2e

package e2e

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// TestCreditsDocument types docs/credits.md into one shell. A line of an sh block
// must succeed. A command of a console block must print its sample, but for what
// differs between runs, and fail exactly if the sample has an error.
func TestCreditsDocument(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile("../../../docs/credits.md")
	require.NoError(t, err)
	n := startNode(t)
	terminal := openDocShell(t, n)
	sampled, printed := docMask{}, docMask{}

	for _, block := range regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```").FindAllStringSubmatch(string(text), -1) {
		switch body := block[2]; block[1] {
		case "csv":
			require.NoError(t, os.WriteFile(filepath.Join(terminal.dir, "grants.csv"), []byte(body), 0o600))
		case "sh":
			for command := range strings.Lines(strings.ReplaceAll(body, "/tmp/credits-chain", n.Home)) {
				if strings.HasPrefix(command, "ephemerald dev ") {
					continue
				}
				output, ok := terminal.run(command)
				require.True(t, ok, "%s%s", command, output)
				if strings.HasPrefix(command, "sleep ") {
					n.waitForTime(time.Now()) // on a busy machine, blocks lag the clock
				}
			}
		case "console":
			for _, step := range strings.Split("\n"+body, "\n$ ")[1:] {
				command, sample, _ := strings.Cut(step, "\n")
				output, ok := terminal.run(command)
				require.Equal(t, sampled.apply(sample), printed.apply(output), command)
				require.Equal(t, !strings.Contains(sample, "Error:"), ok, command)
			}
		default:
			t.Fatalf("a %q block would not be run:\n%s", block[1], body)
		}
	}

	// The samples' times are masked, so what the page says of them is checked here.
	denom := "ephemeral/" + n.address("issuer") + "/"
	trialAndPurchase := n.cliRecords("user1", denom+"api")
	require.WithinDuration(t, time.Now().Add(7*24*time.Hour+4*time.Hour), trialAndPurchase[0].ExpiresAt, 5*time.Hour)
	require.WithinDuration(t, time.Now().Add(30*24*time.Hour+4*time.Hour), trialAndPurchase[1].ExpiresAt, 5*time.Hour)
	require.Equal(t, "0", n.balance("user2", denom+"api"), "the purchase was taken back")
	require.Equal(t, "00:00:00", n.cliRecords("user1", denom+"plan")[0].ExpiresAt.Format(time.TimeOnly))
	year, month, _ := time.Now().UTC().Date()
	require.Equal(t, time.Date(year, month+1, 1, 0, 0, 0, 0, time.UTC), n.cliRecords("user2", denom+"plan")[0].ExpiresAt)
}

// docShell is a bash process that keeps its variables between commands.
type docShell struct {
	t   *testing.T
	dir string
	in  io.Writer
	out *bufio.Reader
}

func openDocShell(t *testing.T, n *node) *docShell {
	bin, dir := t.TempDir(), t.TempDir()
	require.NoError(t, os.Symlink(n.Binary, filepath.Join(bin, "ephemerald")))
	cmd := exec.CommandContext(t.Context(), "bash", "-u", "-o", "pipefail")
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), "PATH="+bin+string(os.PathListSeparator)+os.Getenv("PATH"), "EPHEMERALD_HOME="+n.Home)
	in, err := cmd.StdinPipe()
	require.NoError(t, err)
	out, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the end of the test's context kills it
	return &docShell{t: t, dir: dir, in: in, out: bufio.NewReader(out)}
}

// run returns stdout and stderr together, and whether the command succeeded.
func (s *docShell) run(command string) (string, bool) {
	_, err := fmt.Fprintf(s.in, "{ %s\n} 2>&1 </dev/null; printf '\\0%%d\\n' $?\n", command)
	require.NoError(s.t, err)
	output, err := s.out.ReadString(0)
	require.NoError(s.t, err, "%s\n%s", command, output)
	status, err := s.out.ReadString('\n')
	require.NoError(s.t, err)
	return strings.TrimSuffix(output, "\x00"), status == "0\n"
}

var (
	docAddress  = regexp.MustCompile(`cosmos1[a-z0-9]{38}`)
	docVolatile = regexp.MustCompile(`[0-9A-F]{64}|@\d{10}|(height|gas|gas estimate):? "?\d+|\d{4}-\d\d-\d\dT[\d:.]+Z((, in | +)(\d+[dhms])+)?|█+`)
	docSpaces   = regexp.MustCompile(` +`)
)

// docMask hides hashes, heights, gas and times. It numbers addresses as they
// first appear, so that a sample still says who got what.
type docMask map[string]int

func (m docMask) apply(text string) string {
	text = docAddress.ReplaceAllStringFunc(text, func(address string) string {
		if m[address] == 0 {
			m[address] = len(m) + 1
		}
		return fmt.Sprint("address", m[address])
	})
	return docSpaces.ReplaceAllString(docVolatile.ReplaceAllString(strings.TrimSpace(text), "…"), " ")
}
