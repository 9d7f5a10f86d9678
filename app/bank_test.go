package app_test

import (
	"fmt"
	"net/http"
	"strconv"
	"testing"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/cosmos/cosmos-sdk/types/tx/signing"
	authtx "github.com/cosmos/cosmos-sdk/x/auth/tx"
	txconfig "github.com/cosmos/cosmos-sdk/x/auth/tx/config"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Package bankface tests the rules. These tests show them through a node.
func TestBankFace(t *testing.T) {
	t.Parallel()
	c := newChain(t, network.Config{})
	for name, test := range map[string]func(chain){
		"REST, now and at a past height": testBankRoutes,
		"all or nothing":                 testMixedSend,
		"a send grant, and its history":  testSendGrant,
		"textual signing":                testTextualSigning,
	} {
		t.Run(name, func(t *testing.T) { test(c.in(t)) })
	}
}

func testBankRoutes(c chain) {
	denom, holder := types.FullDenom(c.addr("issuer"), "brief"), c.addr("holder")
	minted := c.send("issuer", &types.MsgCreateDenom{Sender: c.addr("issuer"), Subdenom: "brief", TtlSeconds: 1, Buckets: 1},
		c.mint("holder", sdk.NewInt64Coin(denom, 5)))
	c.waitForTime(c.mintedExpiry(minted))

	five := fmt.Sprintf(`{"denom":%q,"amount":"5"}`, denom)
	for _, path := range []string{
		"balances/" + holder, "balances/" + holder + "/by_denom?denom=" + denom,
		"spendable_balances/" + holder, "spendable_balances/" + holder + "/by_denom?denom=" + denom,
		"supply", "supply/by_denom?denom=" + denom, "denom_owners_by_query?denom=" + denom,
	} {
		for _, height := range []string{strconv.FormatInt(minted.Height, 10), ""} {
			code, body := c.get("/cosmos/bank/v1beta1/"+path, height)
			require.Equal(c.t, http.StatusOK, code, body)
			if height == "" {
				require.NotContains(c.t, body, five, path)
			} else {
				require.Contains(c.t, body, five, path)
			}
		}
	}
	for _, path := range []string{"denoms_metadata", "denoms_metadata/credits", "denoms_metadata_by_query_string?denom=credits"} {
		_, body := c.get("/cosmos/bank/v1beta1/"+path, "")
		require.Contains(c.t, body, `"base":"credits"`, path)
	}
}

func testMixedSend(c chain) {
	c.send("issuer", c.mint("mixer", credits(10)), c.bankSend("issuer", "mixer", stake(10)))
	for _, amount := range []sdk.Coins{{credits(11), stake(10)}, {credits(10), stake(11)}} {
		_, err := c.Send("mixer", c.bankSend("mixer", "payee", amount...))
		require.ErrorIs(c.t, err, sdkerrors.ErrInsufficientFunds)
	}
	c.send("mixer", c.bankSend("mixer", "payee", credits(10), stake(10)))
	all, err := banktypes.NewQueryClient(c.Client).AllBalances(c.t.Context(), &banktypes.QueryAllBalancesRequest{Address: c.addr("payee")})
	require.NoError(c.t, err)
	require.Equal(c.t, "10credits,10stake", all.Balances.String())
}

func testSendGrant(c chain) {
	c.send("issuer", c.mint("user1", credits(100)))
	c.grant(banktypes.NewSendAuthorization(sdk.NewCoins(credits(10)), []sdk.AccAddress{c.Address("shop")}))
	require.ErrorIs(c.t, c.exec(c.bankSend("user1", "shop", credits(11))), sdkerrors.ErrInsufficientFunds)
	require.ErrorIs(c.t, c.exec(c.bankSend("user1", "user2", credits(1))), sdkerrors.ErrUnauthorized)
	require.NoError(c.t, c.exec(c.bankSend("user1", "shop", credits(10))))
	require.Empty(c.t, c.grants())
	require.Equal(c.t, "10credits", c.bankBalance("shop", "credits"))

	for search, want := range map[string]int{
		"transfer.recipient='" + c.addr("shop") + "'":                               1,
		"transfer.sender='" + c.addr("user1") + "' AND transfer.amount='10credits'": 1,
		"message.sender='" + c.addr("user1") + "'":                                  2, // the grant, and the send that user2 signed
		"ephemeral_transfer.recipient='" + c.addr("shop") + "'":                     1,
		"coin_received.receiver='" + c.addr("shop") + "'":                           0,
	} {
		found, err := authtx.QueryTxsByEvents(c.Client, 1, 10, search, "")
		require.NoError(c.t, err)
		require.Len(c.t, found.Txs, want, search)
	}
}

// The signer asks the face how to show an amount, so the node must ask it too.
func testTextualSigning(c chain) {
	coin := sdk.NewInt64Coin(types.FullDenom(c.addr("issuer"), "cents"), 150)
	c.send("issuer",
		&types.MsgCreateDenom{Sender: c.addr("issuer"), Subdenom: "cents", TtlSeconds: 86400, Metadata: types.Metadata{Decimals: 2}},
		c.mint("ledger", coin))
	textual, err := authtx.NewTxConfigWithOptions(c.Client.Codec, authtx.ConfigOptions{
		EnabledSignModes:           []signing.SignMode{signing.SignMode_SIGN_MODE_TEXTUAL},
		TextualCoinMetadataQueryFn: txconfig.NewGRPCCoinMetadataQueryFn(c.Client),
	})
	require.NoError(c.t, err)
	factory := c.Factory("ledger").WithTxConfig(textual).WithSignMode(signing.SignMode_SIGN_MODE_TEXTUAL)
	_, err = c.SendWith(factory, c.bankSend("ledger", "cafe", coin))
	require.NoError(c.t, err)
	require.Equal(c.t, coin.String(), c.bankBalance("cafe", coin.Denom))
}

func (c chain) bankSend(from, to string, amount ...sdk.Coin) *banktypes.MsgSend {
	return banktypes.NewMsgSend(c.Address(from), c.Address(to), amount)
}

func (c chain) bankBalance(key, denom string) string {
	c.t.Helper()
	response, err := banktypes.NewQueryClient(c.Client).Balance(c.t.Context(), banktypes.NewQueryBalanceRequest(c.Address(key), denom))
	require.NoError(c.t, err)
	return response.Balance.String()
}
