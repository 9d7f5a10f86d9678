package client_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/cosmos/cosmos-sdk/types/bech32"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// The TypeScript client reads the same file. Its addresses hold units, so it
// must never change.
func TestCustomerVectors(t *testing.T) {
	var vectors struct {
		Valid   []struct{ Prefix, Denom, ID, Address string }
		Invalid []string
	}
	file, err := os.ReadFile("testdata/customers.json")
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(file, &vectors))
	require.NotEmpty(t, vectors.Valid)
	for _, v := range vectors.Valid {
		raw, err := client.CustomerAddress(v.Denom, v.ID)
		require.NoError(t, err)
		address, err := bech32.ConvertAndEncode(v.Prefix, raw)
		require.NoError(t, err)
		require.Equal(t, v.Address, address, v.ID)
	}
	for _, id := range append(vectors.Invalid, "\xff") {
		_, err := client.CustomerAddress("credits", id)
		require.Error(t, err, "%q", id)
	}
}

func TestHolder(t *testing.T) {
	c := open(t, network.New(t, network.Config{}))
	_, err := c.Send(t.Context(), &types.MsgCreateDenom{Sender: c.Address(), Subdenom: "plain", TtlSeconds: 60})
	require.NoError(t, err)
	plain := types.FullDenom(c.Address(), "plain")

	address, err := c.Holder(t.Context(), plain, strings.ToUpper(c.Address()))
	require.NoError(t, err)
	require.Equal(t, c.Address(), address)
	_, err = c.Holder(t.Context(), plain, "id:4711")
	require.ErrorIs(t, err, types.ErrControlDisabled)

	foreign, err := bech32.ConvertAndEncode("osmo", make([]byte, 20))
	require.NoError(t, err)
	for _, text := range []string{"", "4711", "ID:4711", "id:", foreign, c.Address() + "q"} {
		_, err := c.Holder(t.Context(), "credits", text)
		require.Error(t, err, "%q", text)
	}
}
