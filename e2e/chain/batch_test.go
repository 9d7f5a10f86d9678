//go:build e2e

package e2e

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/timebucket/ephemeral/internal/testkit/faulty"
	"github.com/timebucket/ephemeral/testutil"
)

// batchFile grants each of count new addresses its own amount, and returns the
// file with the balances that it should leave.
func (n *node) batchFile(count int) (path string, balances map[string]string) {
	var text strings.Builder
	text.WriteString("address,amount\n")
	balances = map[string]string{}
	for i := 1; i <= count; i++ {
		address := testutil.Address(strconv.Itoa(i)).String()
		balances[address] = strconv.Itoa(i)
		fmt.Fprintf(&text, "%s,%d\n", address, i)
	}
	return n.cliFile(text.String()), balances
}

func (n *node) batchHolders() map[string]string {
	n.t.Helper()
	var response struct {
		Holders []struct{ Address, Amount string }
	}
	n.query(&response, "ephemeral", "holders", "credits", "--limit", "1000")
	balances := map[string]string{}
	for _, holder := range response.Holders {
		balances[holder.Address] = holder.Amount
	}
	return balances
}

func TestBatchChecksTheWholeFileFirst(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	user1, user2 := n.address("user1"), n.address("user2")
	expand := strings.NewReplacer("$1", user1, "$2", user2, "\n", "\r\n").Replace

	bad := n.cliFile(expand("address;amount\n$1;100\n$2;-5\n$1;1\n$1;1\n$1;1\n$2;1,000\n\n\n"))
	stderr := n.fail(cliTx("mint-batch %s credits -y --from issuer", bad)...)
	require.Regexp(t, `2 problems:\nline 3: .*negative.*\nline 7: .*ambiguous`, stderr)

	good := n.cliFile(expand("address;amount\n$1;100\n$2;200\n$1;300\n\n\n"))
	var result map[string]any
	n.cliJSON(&result, cliTx("mint-batch %s credits --dry-run -o json --from issuer", good)...)
	require.Subset(t, result, map[string]any{"rows": 3.0, "total": "600", "minted": 0.0, "chain_checked": true})
	n.cliRefuse("got no answer", "mint-batch %s credits --from issuer", good)
	require.Empty(t, n.batchHolders())

	n.cliJSON(&result, cliTx("mint-batch %s credits -y -o json --gas-prices 0.01stake --from issuer", good)...)
	require.Subset(t, result, map[string]any{"minted": 3.0, "transactions": 1.0})
	require.Equal(t, map[string]string{user1: "400", user2: "200"}, n.batchHolders())
}

func TestBatchSurvivesSIGKILL(t *testing.T) {
	t.Parallel()
	const kills = 12
	n := startNode(t)
	file, want := n.batchFile(300)
	args := cliTx("mint-batch %s credits --gas 400000 -y -o json --from issuer", file)
	random := rand.New(rand.NewPCG(1, 2))

	for kill := range kills {
		cmd := n.Command(t.Context(), args...)
		stderr, err := cmd.StderrPipe()
		require.NoError(t, err)
		require.NoError(t, cmd.Start())
		// Two kills in three come after a batch has landed, so that a slow start
		// cannot take them all.
		var log strings.Builder
		for lines := bufio.NewScanner(io.TeeReader(stderr, &log)); kill%3 != 0 && lines.Scan(); {
			if strings.HasPrefix(lines.Text(), "minted ") {
				break
			}
		}
		time.Sleep(time.Duration(random.Int64N(int64(500 * time.Millisecond))))
		require.NoError(t, cmd.Process.Kill())
		require.EqualError(t, cmd.Wait(), "signal: killed", log.String())
	}
	require.Subset(t, want, n.batchHolders())

	var result struct {
		Already int `json:"already_minted"`
		Minted  int
	}
	n.cliJSON(&result, args...)
	require.Positive(t, result.Already)
	require.Positive(t, result.Minted)
	require.Equal(t, want, n.batchHolders())
}

// The node keeps no index and holds references for a second. The command is
// killed once the node has its transaction, before the answer comes back.
func TestBatchResumesWithNoIndexOrReferences(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	require.NoError(t, n.Stop())
	n.batchEditConfig("genesis.json", `"reference_seconds": ?"\d+"`, `"reference_seconds": "1"`)
	require.NoError(t, os.RemoveAll(filepath.Join(n.Home, "data")))
	require.NoError(t, n.Dev(t.Context()))
	require.NoError(t, n.Stop())
	n.batchEditConfig("config.toml", `indexer = "kv"`, `indexer = "null"`)
	require.NoError(t, n.Launch(t.Context(), "start"))

	delivered := make(chan struct{})
	proxy := faulty.Proxy(t, n.RPC, func(r *faulty.Request) {
		if r.IsBroadcast() {
			r.Deliver()
			close(delivered)
			r.Stall()
		}
	})

	file, want := n.batchFile(3)
	cmd := n.Command(t.Context(), cliTx("mint-batch %s credits -y --from issuer --node %s", file, proxy)...)
	require.NoError(t, cmd.Start())
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	select {
	case err := <-exited:
		t.Fatalf("mint-batch ended before it sent anything: %v", err)
	case <-delivered:
		require.NoError(t, cmd.Process.Kill())
		<-exited
	}
	n.waitForTime(n.waitForHeight(n.latest().Height + 3).Time.Add(2 * time.Second))
	require.Equal(t, want, n.batchHolders())

	pruned := faulty.Proxy(t, n.RPC, func(r *faulty.Request) {
		if r.Method == "block" {
			r.Fail("height 1 is not available, lowest height is 900")
		}
	})
	require.Contains(t, n.run(cliTx("mint-batch %s credits -y -o json --from issuer --node %s", file, pruned)...), `"already_minted":3`)
	require.Equal(t, want, n.batchHolders())
}

// batchMint runs a file of customers' rows, and gives how many of them it minted.
func (n *node) batchMint(flags string, rows ...string) int {
	n.t.Helper()
	var result struct{ Minted int }
	file := n.cliFile("address,amount\nid:" + strings.Join(rows, "\nid:"))
	n.cliJSON(&result, cliTx("mint-batch %s credits -y -o json --from issuer %s", file, flags)...)
	return result.Minted
}

func TestBatchKnowsItsRoundWithNoJournal(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	require.Equal(t, 2, n.batchMint("--label 2027-01", "cus_A,1", "cus_B,2"))
	require.NoError(t, os.RemoveAll(filepath.Join(n.Home, "mint-batch")))
	require.Zero(t, n.batchMint("--label 2027-01", "cus_B,2", "cus_A,1"))
	require.Equal(t, "2", n.balance("id:cus_B", "credits"))
	require.Equal(t, 2, n.batchMint("--label 2027-02", "cus_B,2", "cus_A,1"))
	require.Equal(t, "4", n.balance("id:cus_B", "credits"))
}

func TestBatchKnowsItsRoundUnderANewChainID(t *testing.T) {
	t.Parallel()
	n := startNode(t, "--chain-id", "ephemeral-dev-1")
	require.Equal(t, 2, n.batchMint("--label 2027-01", "cus_A,1", "cus_B,2"))
	require.NoError(t, n.Stop())
	exported := n.export("--for-zero-height")
	n.run("comet", "unsafe-reset-all")
	n.copyGenesis(exported)
	n.batchEditConfig("genesis.json", "ephemeral-dev-1", "ephemeral-dev-2")
	n.batchEditConfig("client.toml", "ephemeral-dev-1", "ephemeral-dev-2")
	require.NoError(t, n.Launch(t.Context(), "start"))

	const again = "--label 2027-01 --skip-minted"
	require.Equal(t, 1, n.batchMint(again, "cus_C,3", "cus_A,1", "cus_B,2"))
	require.NoError(t, os.RemoveAll(filepath.Join(n.Home, "mint-batch")))
	file := n.cliFile("address,amount\nid:cus_D,4\nid:cus_B,2\n")
	n.cliRefuse("cannot show who has had", "mint-batch %s credits -y --from issuer %s", file, again)
	require.Equal(t, 1, n.batchMint(again, "cus_A,1", "cus_B,2", "cus_C,3", "cus_D,4"))
	require.ElementsMatch(t, []string{"1", "2", "3", "4"}, slices.Collect(maps.Values(n.batchHolders())))
}

func TestBatchReadsHoldersInAnySpelling(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	holder := testutil.Address("holder")
	mint := func(address string) string {
		return n.run(cliTx("mint-batch %s credits -y -o json --from issuer", n.cliFile(address+",5\n"))...)
	}
	require.Contains(t, mint(fmt.Sprintf("0x%x", holder.Bytes())), `"minted":1`)
	require.Contains(t, mint(holder.String()), `"already_minted":1`)
	require.Equal(t, map[string]string{holder.String(): "5"}, n.batchHolders())

	ids := n.cliFile("Customer ID,Credits\ncus_A1,7\n")
	n.cliRefuse("add --ids", "mint-batch %s credits -y --from issuer", ids)
	n.run(cliTx("mint-batch %s credits --ids -y --from issuer", ids)...)
	require.Equal(t, "7", n.balance("id:cus_A1", "credits"))
}

func TestManyCommandsShareAKey(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	for _, flags := range []string{"", "--gas auto", "--sign-mode amino-json", "--unordered --timeout-duration 5m"} {
		var commands errgroup.Group
		for range 5 {
			commands.Go(func() error {
				_, err := n.Run(t.Context(), cliTx("mint user1 1credits --wait -y --from issuer %s", flags)...)
				return err
			})
		}
		require.NoError(t, commands.Wait())
	}
	require.Equal(t, "20", n.balance("user1", "credits"))
}

func TestCommandsOutlastALostAnswer(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	var seen sync.Map
	proxy := faulty.Proxy(t, n.RPC, func(r *faulty.Request) {
		if _, again := seen.LoadOrStore(r.Method+r.Params.Path+string(r.Params.Tx), nil); !again {
			r.Deliver()
			r.BadGateway()
		}
	})
	n.run(cliTx("mint user1 1credits --wait -y --from issuer --node %s", proxy)...)
	n.tx("ephemeral", "mint", "user1", "1credits", "--from", "issuer", "--node", proxy)
	n.tx("bank", "send", "user1", "user2", "1credits", "--node", proxy)
	require.Equal(t, "1", n.balance("user1", "credits"))
}

func TestCommandsKeepTheirDeadlines(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	silent := faulty.Proxy(t, n.RPC, (*faulty.Request).Stall)
	require.Contains(t, n.fail("query", "wait-tx", strings.Repeat("0", 64), "--timeout", "2s", "--node", silent), "timed out")
	if testing.Short() {
		return
	}
	file, _ := n.batchFile(3)
	var commands sync.WaitGroup
	for _, command := range []string{
		"tx ephemeral mint user1 1credits --wait -y --from issuer", "tx ephemeral mint-batch " + file + " credits -y --from issuer",
		"tx bank send issuer user1 1stake -y", "query bank balances user1", "status",
	} {
		commands.Go(func() {
			_, err := n.Run(t.Context(), append(strings.Fields(command), "--node", silent)...)
			assert.ErrorContains(t, err, "did not answer")
		})
	}
	commands.Wait()
}

func (n *node) batchEditConfig(name, pattern, replacement string) {
	n.t.Helper()
	path := filepath.Join(n.Home, "config", name)
	text, err := os.ReadFile(path)
	require.NoError(n.t, err)
	require.Regexp(n.t, pattern, string(text))
	require.NoError(n.t, os.WriteFile(path, regexp.MustCompile(pattern).ReplaceAll(text, []byte(replacement)), 0o600))
}
