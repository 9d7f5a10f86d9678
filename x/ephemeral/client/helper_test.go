package client_test

import (
	"testing"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// open gives a client of the issuer. Each is as separate as another process.
func open(t *testing.T, n *network.Network, edits ...func(*client.Config)) *client.Client {
	t.Helper()
	cfg := client.Config{Node: n.Client.NodeURI, Keyring: n.Client.Keyring, Key: "issuer"}
	for _, edit := range edits {
		edit(&cfg)
	}
	c, err := client.New(t.Context(), cfg)
	require.NoError(t, err)
	return c
}

func mint(c *client.Client, to string, amount int64, reference string) *types.MsgMint {
	return &types.MsgMint{Sender: c.Address(), Recipient: to, Amount: sdk.NewInt64Coin("credits", amount), Reference: reference}
}

func balance(t *testing.T, c *client.Client, address string) int64 {
	t.Helper()
	res, err := c.Query().Balance(t.Context(), &types.QueryBalanceRequest{Address: address, Denom: "credits"})
	require.NoError(t, err)
	return res.Balance.Amount.Int64()
}
