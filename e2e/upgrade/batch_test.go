//go:build e2e

package e2e

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/process"
	"github.com/timebucket/ephemeral/testutil"
)

// batch is a mint-batch command that was killed as it sent its second transaction.
type batch struct {
	command string
	amounts map[string]string
}

// batchResult is what mint-batch prints.
type batchResult struct {
	Already int `json:"already_minted"`
	Minted  int
}

func (n *node) interruptSmallBatch(label string, f fate) batch {
	return n.interruptBatch(label, 30, 400_000, f)
}

// interruptBatch leaves a journal that cannot know whether the node got that transaction.
func (n *node) interruptBatch(label string, rows, gas int, f fate) batch {
	b := batch{amounts: map[string]string{}}
	var file strings.Builder
	file.WriteString("address,amount\n")
	for i := range rows {
		address, amount := testutil.Address(label+strconv.Itoa(i)).String(), strconv.Itoa(100+i)
		b.amounts[address] = amount
		fmt.Fprintf(&file, "%s,%s\n", address, amount)
	}
	b.command = fmt.Sprintf("tx ephemeral mint-batch %s credits --label %s -y --from issuer", n.write(label+".csv", file.String()), label)

	way := n.newCut(f).at(2)
	way.kill(process.StartFor(n.t, n.Command(n.t.Context(), words(b.command+" --gas %d --node %s", gas, way.url)...)))
	return b
}

// finishBatch runs the same command twice more, and checks that each row was minted once.
func (n *node) finishBatch(b batch) {
	var resumed, repeated batchResult
	n.json(&resumed, b.command)
	require.Positive(n.t, resumed.Already)
	require.Positive(n.t, resumed.Minted)
	n.json(&repeated, b.command)
	require.Equal(n.t, batchResult{Already: len(b.amounts)}, repeated)

	n.waitForHeight(n.latest().Height + 1)
	balances := n.balances("credits")
	for address, amount := range b.amounts {
		require.Equal(n.t, amount, balances[address], "the balance of %s", address)
	}
}

// balances returns that of each holder of a denom.
func (n *node) balances(denom string) map[string]any {
	balances := map[string]any{}
	for key := ""; ; {
		page := n.get("/timebucket/ephemeral/v1/holders?pagination.limit=1000&denom="+denom+"&pagination.key="+url.QueryEscape(key), 0)
		for _, holder := range dig(page, "body", "holders").([]any) {
			balances[dig(holder, "address").(string)] = dig(holder, "amount")
		}
		key, _ = dig(page, "body", "pagination", "next_key").(string)
		if key == "" {
			return balances
		}
	}
}

// Release 2 sends a file of 10,000 rows in order of address, and its first row in two parts.
func TestASortedRunOfRelease2Resumes(t *testing.T) {
	t.Parallel()
	n := startNode(t, release2, devChainID)
	b := n.interruptBatch("sorted", 10_000, 30_000_000, delivered)
	n.upgradeDev()
	n.finishBatch(b)
}

func TestARoundOfRelease2IsNotMintedAgainWithoutItsJournal(t *testing.T) {
	t.Parallel()
	n := startNode(t, release2, devChainID)
	ada, bob := testutil.Address("ada").String(), testutil.Address("bob").String()
	mint := func(label, first, second string) (result batchResult) {
		file := n.write("grants.csv", fmt.Sprintf("address,amount\n%s,7\n%s,7\n", first, second))
		n.json(&result, fmt.Sprintf("tx ephemeral mint-batch %s credits --label %s -y --from issuer", file, label))
		return result
	}
	require.Equal(t, batchResult{Minted: 2}, mint("2027-01", ada, bob))
	n.upgradeDev()
	require.NoError(t, os.RemoveAll(filepath.Join(n.Home, "mint-batch")))
	require.Equal(t, batchResult{Already: 2}, mint("2027-01", bob, ada))
	require.Equal(t, batchResult{Minted: 2}, mint("2027-02", bob, ada))
}

// An export keeps neither the blocks nor the index, and a lost journal leaves nothing else.
func TestARoundOfRelease2IsNotMintedAgainAfterAnExport(t *testing.T) {
	t.Parallel()
	n := startNode(t, release2, devChainID)
	ada, bob := testutil.Address("ada").String(), testutil.Address("bob").String()
	command := func(label, first, second string) string {
		file := n.write("grants.csv", fmt.Sprintf("address,amount\n%s,7\n%s,7\n", first, second))
		return fmt.Sprintf("tx ephemeral mint-batch %s credits --label %s -y --from issuer", file, label)
	}
	n.run(command("2027-01", ada, bob))
	n.stop()
	exports := map[string]string{"history begins at height": n.run("export"), "began with balances": n.run("export --for-zero-height")}
	for cause, genesis := range exports {
		require.NoError(t, os.RemoveAll(filepath.Join(n.Home, "mint-batch")))
		n.use(thisBuild).run("comet unsafe-reset-all")
		n.write("config/genesis.json", genesis)
		n.dev()
		require.Contains(t, n.refuse(command("2027-01", bob, ada)), cause)
		n.run(command("2027-02", bob, ada) + " --new-round")
		require.Equal(t, "14", n.balances("credits")[ada])
		n.stop()
	}
}
