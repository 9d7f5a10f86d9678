package app_test

import (
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"testing"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/gogoproto/proto"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// chain is a running node whose helpers fail the test in place of returning errors.
type chain struct {
	*network.Network
	t *testing.T
}

func newChain(t *testing.T, cfg network.Config) chain {
	t.Helper()
	return chain{network.New(t, cfg), t}
}

// in returns the chain for use inside a subtest.
func (c chain) in(t *testing.T) chain { return chain{c.Network, t} }

func (c chain) addr(key string) string { return c.Address(key).String() }

func (c chain) query() types.QueryClient { return types.NewQueryClient(c.Client) }

func (c chain) send(key string, msgs ...sdk.Msg) *sdk.TxResponse {
	c.t.Helper()
	response, err := c.Send(key, msgs...)
	require.NoError(c.t, err)
	return response
}

func (c chain) mint(key string, amount sdk.Coin) *types.MsgMint {
	return &types.MsgMint{Sender: c.addr("issuer"), Recipient: c.addr(key), Amount: amount}
}

func (c chain) transfer(from, to string, amount sdk.Coin) *types.MsgTransfer {
	return &types.MsgTransfer{Sender: c.addr(from), Recipient: c.addr(to), Amount: amount}
}

func (c chain) burn(key string, amount sdk.Coin) *types.MsgBurn {
	return &types.MsgBurn{Sender: c.addr(key), Amount: amount}
}

func (c chain) balance(key, denom string) int64 {
	c.t.Helper()
	response, err := c.query().Balance(c.t.Context(), &types.QueryBalanceRequest{Address: c.addr(key), Denom: denom})
	require.NoError(c.t, err)
	return response.Balance.Amount.Int64()
}

func (c chain) waitForTime(t time.Time) {
	c.t.Helper()
	_, err := c.WaitForTime(t)
	require.NoError(c.t, err)
}

// response decodes what the second message of a transaction returned.
func (c chain) response(tx *sdk.TxResponse, index int, into proto.Message) {
	c.t.Helper()
	raw, err := hex.DecodeString(tx.Data)
	require.NoError(c.t, err)
	var data sdk.TxMsgData
	require.NoError(c.t, proto.Unmarshal(raw, &data))
	require.NoError(c.t, proto.Unmarshal(data.MsgResponses[index].Value, into))
}

// mintedExpiry returns the expiry that the index-th message, a mint, was given.
func (c chain) mintedExpiry(tx *sdk.TxResponse) time.Time {
	c.t.Helper()
	var minted types.MsgMintResponse
	c.response(tx, 1, &minted)
	return time.Unix(minted.Records[0].ExpiresAt, 0).UTC()
}

// get asks the REST server, at a past height if that is not empty.
func (c chain) get(path, height string) (status int, body string) {
	c.t.Helper()
	request, err := http.NewRequestWithContext(c.t.Context(), http.MethodGet, c.API+path, nil)
	require.NoError(c.t, err)
	request.Close = true // a kept connection would still reach the app from before a restart
	if height != "" {
		request.Header.Set("x-cosmos-block-height", height)
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(c.t, err)
	defer response.Body.Close()
	raw, err := io.ReadAll(response.Body)
	require.NoError(c.t, err)
	return response.StatusCode, string(raw)
}

// withGenesis edits the module's genesis, in which Denoms[0] is credits.
func withGenesis(edit func(*network.Network, *types.GenesisState)) func(*network.Network, map[string]json.RawMessage) {
	return func(n *network.Network, state map[string]json.RawMessage) {
		var genesis types.GenesisState
		n.Client.Codec.MustUnmarshalJSON(state[types.ModuleName], &genesis)
		edit(n, &genesis)
		state[types.ModuleName] = n.Client.Codec.MustMarshalJSON(&genesis)
	}
}

func credits(amount int64) sdk.Coin { return sdk.NewInt64Coin("credits", amount) }

func stake(amount int64) sdk.Coin { return sdk.NewInt64Coin(sdk.DefaultBondDenom, amount) }
