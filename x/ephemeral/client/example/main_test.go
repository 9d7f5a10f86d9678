package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

func TestTwoRuns(t *testing.T) {
	n := network.New(t, network.Config{})
	chain, err := client.New(t.Context(), client.Config{Node: n.Client.NodeURI, Keyring: n.Client.Keyring, Key: "issuer"})
	require.NoError(t, err)
	var out strings.Builder
	for range 2 {
		require.NoError(t, serve(t.Context(), chain, "id:4711", &out))
	}
	require.Equal(t, `grant: landed, repeat: false
burned: 30
balance: 70credits
grant: landed, repeat: true
burned: 30
balance: 40credits
`, out.String())
}
