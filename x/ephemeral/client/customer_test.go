package client_test

import (
	"bytes"
	"encoding/json"
	"os"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/cosmos/cosmos-sdk/types/bech32"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/unicode/norm"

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

// Two ids share an address only if Unicode calls them the same text, and no
// address is shared between denoms.
func FuzzCustomer(f *testing.F) {
	f.Add("Zo\u00eb", "Zoe\u0308")
	f.Add("4711", "4711 ")
	f.Add("a\u200b", "\xff")
	f.Fuzz(func(t *testing.T, one, other string) {
		address, err := client.CustomerAddress("credits", one)
		if err != nil {
			require.False(t, strings.ContainsFunc(err.Error(), unicode.IsControl), "%q", err)
			return
		}
		require.Len(t, address, 32)
		require.True(t, utf8.ValidString(one) && !strings.ContainsFunc(one, unicode.IsControl))
		second, _ := client.CustomerAddress("credits", other)
		require.Equal(t, norm.NFD.String(one) == norm.NFD.String(other), bytes.Equal(address, second))
		elsewhere, _ := client.CustomerAddress("credits"+other+"s", one)
		require.NotEqual(t, address, elsewhere)
	})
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
