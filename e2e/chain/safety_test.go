//go:build e2e

package e2e

import (
	"context"
	"encoding/base64"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/localchain"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestANewHomeHasLimits(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	n.run("init", "node")
	genesis, err := genutiltypes.AppGenesisFromFile(n.genesisFile())
	require.NoError(t, err)
	require.EqualValues(t, localchain.BlockGas, genesis.Consensus.Params.Block.MaxGas)
	for file, settings := range map[string][]string{
		"config.toml": {`pprof_laddr = ""`, `timeout_commit = "5s"`, `cors_allowed_origins = []`},
		"app.toml":    {fmt.Sprintf(`query-gas-limit = "%d"`, localchain.BlockGas)},
	} {
		text, err := os.ReadFile(filepath.Join(n.Home, "config", file))
		require.NoError(t, err)
		require.Subset(t, strings.Split(string(text), "\n"), settings)
	}
}

func TestDevAnswersPagesOnLoopback(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	for _, url := range []string{n.RPC, n.API + "/cosmos/tx/v1beta1/txs"} {
		for origin, allowed := range map[string]bool{
			"http://localhost:5173": true, "http://127.0.0.1": true, "https://[::1]:8443": true,
			"http://localhost.example.com": false, "https://example.com": false,
		} {
			request, err := http.NewRequestWithContext(t.Context(), http.MethodOptions, url, nil)
			require.NoError(t, err)
			request.Header = http.Header{
				"Origin": {origin}, "Access-Control-Request-Method": {"POST"}, "Access-Control-Request-Headers": {"content-type"},
			}
			response, err := http.DefaultClient.Do(request)
			require.NoError(t, err)
			require.NoError(t, response.Body.Close())
			require.Equal(t, allowed, response.Header.Get("Access-Control-Allow-Origin") == origin, "%s from %s", url, origin)
		}
	}
}

func TestRPCServesTheGenesis(t *testing.T) {
	t.Parallel()
	comet := startNode(t).cometRPC()
	whole, err := comet.Genesis(t.Context())
	require.NoError(t, err)
	require.Contains(t, string(whole.Genesis.AppState), `"credits"`)
	chunk, err := comet.GenesisChunked(t.Context(), 0)
	require.NoError(t, err)
	text, err := base64.StdEncoding.DecodeString(chunk.Data)
	require.NoError(t, err)
	require.Contains(t, string(text), `"credits"`)
}

// The node has the mint in its mempool while it waits for the other validator,
// so it has it for the first block after the halt, which bears the old time.
func TestAMintWaitsUntilBlockTimeHasCaughtUp(t *testing.T) {
	t.Parallel()
	l := newLoad()
	c := newCluster(t, backends, l.addToGenesis)
	c.start()
	c.advance()
	l.join(t, c)
	require.NoError(t, c[1].Stop())
	time.Sleep(6 * time.Second) // the halt itself

	user := l.users[0]
	mint := &types.MsgMint{Sender: user.address, Recipient: user.address, Amount: sdk.NewInt64Coin(denomQuick, 5)}
	signed, err := user.sign(t.Context(), nil, []sdk.Msg{mint})
	require.NoError(t, err)
	sent := time.Now()
	accepted, err := c[0].cometRPC().BroadcastTxSync(t.Context(), signed)
	require.NoError(t, err)
	require.Zero(t, accepted.Code, accepted.Log)
	c[1:].start()

	landed, err := c[0].WaitTx(t.Context(), accepted.Hash.String())
	require.NoError(t, err)
	require.Zero(t, landed.Code, landed.RawLog)
	block, err := c[0].BlockAt(t.Context(), landed.Height)
	require.NoError(t, err)
	require.True(t, block.Time.After(sent), "it was sent at %s, and its block is dated %s", sent, block.Time)
}

// A limit on the size of files stands in for the disk, which only root could fill.
func TestANodeThatCannotWriteExitsWithTheCause(t *testing.T) {
	t.Parallel()
	n := startNode(t, "--block-time", "20ms")
	n.tx("ephemeral", "mint", "user1", "100credits", "--from", "issuer")
	require.NoError(t, n.Stop())

	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	limited := exec.CommandContext(ctx, "bash", "-c", `ulimit -f 400; exec "$0" dev --home "$1"`, n.Binary, n.Home)
	out, _ := limited.CombinedOutput() // Its status is checked below.
	require.Equal(t, 1, limited.ProcessState.ExitCode(), "%s", out)
	require.Regexp(t, `Error: consensus stopped: .*file too large`, string(out))

	require.NoError(t, n.Launch(t.Context(), "dev"))
	n.tx("ephemeral", "burn", "1credits", "--from", "user1")
	require.Equal(t, "99", n.balance("user1", "credits"))
}

// save returns the name of a new file that holds text.
func (n *node) save(text string) string {
	file := filepath.Join(n.t.TempDir(), "saved.json")
	require.NoError(n.t, os.WriteFile(file, []byte(text), 0o600))
	return file
}

func TestCoinsThatNothingCouldMoveAreNotSent(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	var customer struct{ Address string }
	n.query(&customer, "ephemeral", "customer", "credits", "ada")
	n.tx("ephemeral", "mint", "user1", "100credits", "--from", "issuer")

	refused := func() {
		for _, command := range [][]string{
			{"bank", "send", "user1", customer.Address, "1stake"},
			{"bank", "send", "user1", customer.Address, "1credits,1stake", "--generate-only"},
			{"bank", "multi-send", "user1", n.address("user2"), customer.Address, "1stake"},
			{"distribution", "set-withdraw-addr", customer.Address, "--from", "user1"},
		} {
			require.Contains(t, n.fail(slices.Concat([]string{"tx"}, command, []string{"-y"})...), "nothing could move stake")
		}
	}
	refused()
	require.Contains(t, n.fail("tx", "bank", "send", "user1", "id:ada", "1stake", "-y"), "has no key")
	n.tx("bank", "send", "user1", customer.Address, "5credits")
	require.Equal(t, "5", n.balance("id:ada", "credits"))
	refused() // It has an account now, and still no key.
}
