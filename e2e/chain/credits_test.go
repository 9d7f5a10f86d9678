//go:build e2e

package e2e

import (
	"bufio"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var updateDocs = flag.Bool("update-docs", false, "write what the documents' commands print into their samples")

// A part of a document is a fenced block, or a row of a table of balances.
var docPart = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```|^\\| (Before|`[^`\n]+`) \\|((?:[^|\n]+\\|){4})$")

// TestDocuments types each page into one shell. A line of an sh block must
// succeed. A command of a console block must print its sample, but for what
// differs between runs, and fail exactly if the sample has an error. The command
// in a row of a table must succeed, and leave the row's balances.
func TestDocuments(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	for _, name := range []string{"grants.md", "credits.md"} {
		path := filepath.Join("../../docs", name)
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		page := docPage{node: n, terminal: openDocShell(t, n), sampled: docMask{}, printed: docMask{}}
		updated := docPart.ReplaceAllStringFunc(string(text), page.follow)
		if *updateDocs {
			require.NoError(t, os.WriteFile(path, []byte(updated), 0o600))
		}
	}

	// The samples' times are masked, so what the page says of them is checked here.
	trialAndPurchase := n.cliRecords("user1", "credits")
	require.WithinDuration(t, time.Now().Add(7*24*time.Hour+4*time.Hour), trialAndPurchase[0].ExpiresAt, 5*time.Hour)
	require.WithinDuration(t, time.Now().Add(30*24*time.Hour+4*time.Hour), trialAndPurchase[1].ExpiresAt, 5*time.Hour)
	require.Equal(t, "0", n.balance("user2", "credits"), "the purchase was taken back")
}

// docPage is a document that is being typed.
type docPage struct {
	*node
	terminal         *docShell
	sampled, printed docMask
}

// follow runs one part, and gives it back with what was really printed.
func (p docPage) follow(part string) string {
	match := docPart.FindStringSubmatch(part)
	switch {
	case match[3] != "":
		if match[3] != "Before" {
			p.mustRun(strings.Trim(match[3], "`"))
		}
		require.Equal(p.t, match[4], p.balances(), match[3])
	case match[1] == "csv":
		require.NoError(p.t, os.WriteFile(filepath.Join(p.terminal.dir, "grants.csv"), []byte(match[2]), 0o600))
	case match[1] == "sh":
		for command := range strings.Lines(strings.ReplaceAll(match[2], "/tmp/credits-chain", p.Home)) {
			if !strings.HasPrefix(command, "ephemerald dev ") {
				p.mustRun(command)
			}
		}
	case match[1] == "console":
		return "```console\n" + p.compare(match[2]) + "```"
	default:
		p.t.Fatalf("this block would not be run:\n%s", part)
	}
	return part
}

func (p docPage) mustRun(command string) {
	output, ok := p.terminal.run(command)
	require.True(p.t, ok, "%s\n%s", command, output)
	if strings.HasPrefix(command, "sleep ") {
		p.waitForHeight(p.waitForTime(time.Now()).Height + 1) // on a busy machine, blocks lag the clock
	}
}

func (p docPage) compare(session string) (actual string) {
	for _, step := range strings.Split("\n"+session, "\n$ ")[1:] {
		command, sample, _ := strings.Cut(step, "\n")
		output, ok := p.terminal.run(command)
		actual += "$ " + command + "\n" + output
		if !*updateDocs {
			require.Equal(p.t, p.sampled.apply(sample), p.printed.apply(output), command)
			require.Equal(p.t, !strings.Contains(sample, "Error:"), ok, command)
		}
	}
	return actual
}

// balances gives the cells of a table's row: the customer's records with their
// days left, and how much of the denom is held, burned and expired.
func (p docPage) balances() string {
	denom := "ephemeral/" + p.address("issuer") + "/api"
	var records []string
	for _, record := range p.cliRecords("id:4711", denom) {
		records = append(records, fmt.Sprintf("%s (%.0f)", record.Amount, math.Abs(time.Until(record.ExpiresAt).Hours()/24)))
	}
	var response struct {
		Supply struct{ Held, Burned, Expired string }
	}
	p.query(&response, "ephemeral", "supply", denom)
	return fmt.Sprintf(" %s | %s | %s | %s |",
		strings.Join(records, ", "), response.Supply.Held, response.Supply.Burned, response.Supply.Expired)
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
	docAddress  = regexp.MustCompile(`cosmos1[a-z0-9]{38,}`)
	docVolatile = regexp.MustCompile(
		`[0-9A-F]{64}|@\d{10}|(height|gas|gas estimate):? "?\d+|\d{4}-\d\d-\d\dT[\d:.]+Z((, in | +)(\d+[dhms])+)?|█+`)
	docSpaces = regexp.MustCompile(` +`)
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
