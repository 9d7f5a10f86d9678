//go:build e2e

package e2e

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil"
)

// batch is a mint-batch command that was killed as it sent its second transaction.
type batch struct {
	command  string
	balances map[string]string
}

// interruptBatch leaves a journal that cannot know whether the node got that
// transaction. The node got it if delivered is true.
func (n *node) interruptBatch(label string, delivered bool) batch {
	b := batch{balances: map[string]string{}}
	rows := "address,amount\n"
	for i := 1; i <= 30; i++ {
		address := testutil.Address(label + strconv.Itoa(i)).String()
		b.balances[address] = strconv.Itoa(i)
		rows += fmt.Sprintf("%s,%d\n", address, i)
	}
	b.command = fmt.Sprintf("tx ephemeral mint-batch %s credits --label %s --gas 400000 -y --from issuer", n.write(label+".csv", rows), label)

	var broadcasts atomic.Int32
	forward, reached := httputil.NewSingleHostReverseProxy(must(url.Parse(n.RPC))), make(chan struct{})
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // A short one fails at the node.
		r.Body = io.NopCloser(bytes.NewReader(body))
		if !bytes.Contains(body, []byte("broadcast_tx")) || broadcasts.Add(1) != 2 {
			forward.ServeHTTP(w, r)
			return
		}
		if delivered {
			forward.ServeHTTP(httptest.NewRecorder(), r)
		}
		close(reached)
		<-r.Context().Done()
	}))
	defer proxy.Close()

	cmd := n.Command(n.t.Context(), words(b.command+" --node %s", proxy.URL)...)
	require.NoError(n.t, cmd.Start())
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	select {
	case err := <-exited:
		n.t.Fatalf("mint-batch ended before its second transaction: %v", err)
	case <-reached:
		require.NoError(n.t, cmd.Process.Kill())
		<-exited
	}
	require.NoError(n.t, n.Await(n.t.Context(), n.mempoolIsEmpty))
	return b
}

func (n *node) mempoolIsEmpty() bool {
	response := must(http.DefaultClient.Do(must(http.NewRequestWithContext(n.t.Context(), http.MethodGet, n.RPC+"/num_unconfirmed_txs", nil)))) //nolint:bodyclose // The next line closes it.
	defer response.Body.Close()
	return dig(decode(n.t, string(must(io.ReadAll(response.Body)))), "result", "total") == "0"
}

// finishBatch runs the same command again, and checks that each row was minted once.
func (n *node) finishBatch(b batch) {
	var result struct {
		Already int `json:"already_minted"`
		Minted  int
	}
	n.json(&result, b.command)
	require.Positive(n.t, result.Already)
	require.Positive(n.t, result.Minted)
	n.waitForHeight(n.latest().Height + 1)
	for address, amount := range b.balances {
		answer := n.get("/timebucket/ephemeral/v1/balances/"+address+"/by_denom?denom=credits", 0)
		require.Equal(n.t, amount, dig(answer, "body", "balance", "amount"))
	}
}

// This build sends a large file in another order than release 1. With no journal,
// neither mints again what the other has.
func TestEitherReleaseKnowsTheOthersLargeFile(t *testing.T) {
	const count = 10_000
	n := newNode(t, thisBuild, "ephemeral-dev")
	n.dev()
	var rows strings.Builder
	for i := range count {
		fmt.Fprintf(&rows, "%s,100\n", testutil.Address(strconv.Itoa(i)))
	}
	command := "tx ephemeral mint-batch " + n.write("large.csv", "address,amount\n"+rows.String()) + " credits -y --from issuer --label "
	forget := func() { require.NoError(t, os.RemoveAll(filepath.Join(n.Home, "mint-batch"))) }

	n.run(command + "sorted")
	forget()
	require.Contains(t, n.use(release1).refuse(command+"sorted"), "cannot prove which rows were minted")

	n.run(command + "plain")
	forget()
	require.Contains(t, n.use(thisBuild).run(command+"plain -o json"), fmt.Sprintf(`"already_minted":%d`, count))
	require.Equal(t, strconv.Itoa(2*100*count), dig(decode(t, n.run("query ephemeral supply credits -o json")), "supply", "live"))
}
