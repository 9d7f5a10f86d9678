//go:build e2e

package e2e

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/internal/testkit/devnode"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// walletDocMatches returns the first group of each match in docs/wallets.md.
func walletDocMatches(t *testing.T, pattern string) []string {
	t.Helper()
	doc, err := os.ReadFile("../../docs/wallets.md")
	require.NoError(t, err)
	var found []string
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(string(doc), -1) {
		found = append(found, match[1])
	}
	return found
}

func TestDocumentedEventSearches(t *testing.T) {
	t.Parallel()
	c := startEventChain(t)
	denom, user := types.FullDenom(c.issuer, "pass"), c.user1
	units := func(n int64) sdk.Coin { return sdk.NewInt64Coin(denom, n) }
	credits := sdk.NewInt64Coin("credits", 50)

	created := c.send(c.issuer,
		&types.MsgCreateDenom{Sender: c.issuer, Subdenom: "pass", TtlSeconds: 3600, Controls: types.Controls{Burnable: true}},
		&types.MsgSetSale{
			Sender: c.issuer, Denom: denom, Sale: types.Sale{Prices: sdk.NewCoins(sdk.NewInt64Coin("stake", 1)), Treasury: c.issuer},
		},
		// The user and the denom are both in this transaction, but in different events.
		&types.MsgMint{Sender: c.issuer, Recipient: user, Amount: credits},
		&types.MsgMint{Sender: c.issuer, Recipient: c.user2, Amount: units(50)},
	)
	received := c.send(c.user2, &types.MsgTransfer{Sender: c.user2, Recipient: user, Amount: units(20)})
	sent := c.send(user, &types.MsgTransfer{Sender: user, Recipient: c.user2, Amount: units(5)})
	bought := c.send(user, &types.MsgBuy{Sender: user, Amount: units(3), MaxPayment: sdk.NewInt64Coin("stake", 3)})
	debited := c.send(c.issuer, &types.MsgBurnFrom{Sender: c.issuer, Denom: denom, Rows: []types.BurnRow{{Holder: user, Amount: "4"}}})
	refunded := c.send(c.issuer, &types.MsgRefund{
		Sender: c.issuer, Recipient: user, Denom: denom, Records: c.records(debited, "ephemeral_burn"),
	})
	feePaid := c.trySend(user, sdk.NewCoins(credits), 500_000, &types.MsgBurn{Sender: user, Amount: units(1000)})
	require.NotZero(t, feePaid.Code)

	fill := strings.NewReplacer("ADDRESS", user, "DENOM", denom)
	txSearches := map[string][]devnode.TxResult{
		"ephemeral_transfer.recipient='ADDRESS'":                              {received},
		"ephemeral_transfer.sender='ADDRESS'":                                 {sent},
		"ephemeral_mint.recipient='ADDRESS'":                                  {created, bought},
		"ephemeral_mint.recipient='ADDRESS' AND ephemeral_mint.denom='DENOM'": {bought},
		"ephemeral_burn.holder='ADDRESS'":                                     {debited, feePaid},
		"ephemeral_refund.recipient='ADDRESS'":                                {refunded},
		"ephemeral_buy.denom='DENOM'":                                         {bought},
	}
	require.ElementsMatch(t, slices.Collect(maps.Keys(txSearches)), walletDocMatches(t, "(?m)^\\| `tx_search` \\| `(.+?)`"))
	for search, results := range txSearches {
		var want []string
		for _, result := range results {
			want = append(want, result.Hash)
		}
		c.requireTxSearch(fill.Replace(search), want)
	}

	idle := sdk.AccAddress("never signs anything").String()
	brief := c.send(c.issuer,
		&types.MsgSetSchedule{Sender: c.issuer, Denom: denom, TtlSeconds: 1, Buckets: 1},
		&types.MsgMint{Sender: c.issuer, Recipient: idle, Amount: units(1)},
	)
	c.outlive(brief, 1)
	// Blocks are indexed in order, so a later transaction shows that the index has caught up.
	c.send(c.issuer, &types.MsgMint{Sender: c.issuer, Recipient: c.issuer, Amount: credits})
	fill = strings.NewReplacer("ADDRESS", idle, "DENOM", denom)
	blockSearches := []string{"ephemeral_expire.denom='DENOM'", "ephemeral_prune.holder='ADDRESS'"}
	require.Equal(t, blockSearches, walletDocMatches(t, "(?m)^\\| `block_search` \\| `(.+?)`"))
	for _, search := range blockSearches {
		c.requireBlockSearch(fill.Replace(search), time.Unix(c.records(brief, "ephemeral_mint")[0].ExpiresAt, 0))
	}
}

// requireTxSearch asks CometBFT's RPC and the SDK's REST route.
func (c *eventChain) requireTxSearch(search string, want []string) {
	t := c.t
	found, err := c.comet.TxSearch(t.Context(), search, false, nil, nil, "asc")
	require.NoError(t, err)
	var hashes []string
	for _, tx := range found.Txs {
		hashes = append(hashes, tx.Hash.String())
	}
	require.Equal(t, want, hashes, search)

	response, err := http.Get(c.API + "/cosmos/tx/v1beta1/txs?query=" + url.QueryEscape(search))
	require.NoError(t, err)
	defer response.Body.Close()
	var page struct {
		Txs []devnode.TxResult `json:"tx_responses"`
	}
	require.NoError(t, json.NewDecoder(response.Body).Decode(&page))
	hashes = nil
	for _, tx := range page.Txs {
		hashes = append(hashes, tx.Hash)
	}
	require.Equal(t, want, hashes, "%s over REST", search)
}

// requireBlockSearch requires one result: the first block at or after expiry.
func (c *eventChain) requireBlockSearch(search string, expiry time.Time) {
	t := c.t
	found, err := c.comet.BlockSearch(t.Context(), search, nil, nil, "asc")
	require.NoError(t, err)
	require.Len(t, found.Blocks, 1, search)
	block := found.Blocks[0].Block
	previous, err := c.BlockAt(t.Context(), block.Height-1)
	require.NoError(t, err)
	require.True(t, previous.Time.Before(expiry) && !block.Time.Before(expiry), "%s: %s is not between %s and %s",
		search, expiry, previous.Time, block.Time)
}

func TestDocumentedWebSocketSubscriptions(t *testing.T) {
	t.Parallel()
	c := startEventChain(t)
	denom := types.FullDenom(c.issuer, "pass")
	units := func(n int64) sdk.Coin { return sdk.NewInt64Coin(denom, n) }

	socket, response, err := websocket.DefaultDialer.DialContext(t.Context(), "ws"+strings.TrimPrefix(c.RPC, "http")+"/websocket", nil)
	require.NoError(t, err)
	defer response.Body.Close()
	defer socket.Close()
	// The node drops a socket that is silent for 30 s, and only a read answers its pings.
	go func() {
		for socket.WriteControl(websocket.PongMessage, nil, time.Now().Add(time.Minute)) == nil {
			time.Sleep(5 * time.Second)
		}
	}()
	next := func() (id int, events map[string][]string) {
		var reply struct {
			ID     int
			Error  json.RawMessage
			Result struct{ Events map[string][]string }
		}
		require.NoError(t, socket.SetReadDeadline(time.Now().Add(2*time.Minute)))
		require.NoError(t, socket.ReadJSON(&reply))
		require.Empty(t, string(reply.Error))
		return reply.ID, reply.Result.Events
	}

	requests := walletDocMatches(t, `(?m)^(\{"jsonrpc".*"subscribe".*)$`)
	require.Len(t, requests, 2)
	for _, request := range requests {
		request = strings.NewReplacer("ADDRESS", c.user1, "DENOM", denom).Replace(request)
		require.NoError(t, socket.WriteMessage(websocket.TextMessage, []byte(request)))
		next()
	}

	c.send(c.issuer,
		&types.MsgCreateDenom{Sender: c.issuer, Subdenom: "pass", TtlSeconds: 3600},
		&types.MsgMint{Sender: c.issuer, Recipient: c.issuer, Amount: units(100)},
		&types.MsgTransfer{Sender: c.issuer, Recipient: c.user2, Amount: units(1)}, // matches neither
	)
	transfer := c.send(c.issuer, &types.MsgTransfer{Sender: c.issuer, Recipient: c.user1, Amount: units(30)})
	id, events := next()
	require.Equal(t, 1, id)
	require.Equal(t, []string{transfer.Hash}, events["tx.hash"])
	require.Equal(t, []string{"30"}, events["ephemeral_transfer.amount"])

	brief := c.send(c.issuer,
		&types.MsgSetSchedule{Sender: c.issuer, Denom: denom, TtlSeconds: 1, Buckets: 1},
		&types.MsgMint{Sender: c.issuer, Recipient: c.user1, Amount: units(7)},
	)
	id, events = next()
	require.Equal(t, 2, id)
	require.Len(t, events["ephemeral_expire.records"], 1)
	require.Equal(t, c.records(brief, "ephemeral_mint"), parseEventRecords(t, events["ephemeral_expire.records"][0]))
}
