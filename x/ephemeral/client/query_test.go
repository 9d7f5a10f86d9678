package client_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cosmos/cosmos-sdk/crypto/hd"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestPagesComeFromOneHeight(t *testing.T) {
	c, ctx := open(t, network.New(t, network.Config{})), t.Context()
	grant := func(round string) int64 {
		var msgs []sdk.Msg
		for batch := range 2 {
			msg := &types.MsgMintBatch{Sender: c.Address(), Denom: "credits"}
			for i := range 550 {
				msg.Rows = append(msg.Rows, types.MintRow{Recipient: holder(batch, i), Amount: round})
			}
			msgs = append(msgs, msg)
		}
		res, err := c.Send(ctx, msgs...)
		require.NoError(t, err)
		return res.Height
	}
	height := grant("1")
	var amounts []int64
	for h, err := range c.Holders(ctx, "credits") {
		require.NoError(t, err)
		amounts = append(amounts, h.Amount.Int64())
		if len(amounts) == 1 {
			grant("2")
		}
	}
	require.Equal(t, slices.Repeat([]int64{1}, 1100), amounts)

	for at, want := range map[int64]int64{height - 1: 0, height: 1100, 0: 3300} {
		res, err := c.Query().Supply(client.AtHeight(ctx, at), &types.QuerySupplyRequest{Denom: "credits"})
		require.NoError(t, err)
		require.Equal(t, want, res.Supply.Live.Int64())
	}
	var failures []codes.Code
	for _, err := range c.Holders(ctx, "nope") {
		failures = append(failures, status.Code(err))
	}
	require.Equal(t, []codes.Code{codes.NotFound}, failures)
}

func TestHoldsSpanPages(t *testing.T) {
	c, ctx := open(t, network.New(t, network.Config{})), t.Context()
	const count, each = 11, 100
	a, b := holder(0), holder(1)
	for number := range count {
		address := holder(number)
		msg := &types.MsgHold{Sender: c.Address(), Denom: "credits"}
		for i := range each {
			msg.Rows = append(msg.Rows, types.HoldRow{Holder: address, Id: fmt.Sprint(address, i), Amount: "1", TimeoutSeconds: 600})
		}
		_, err := c.Send(ctx, mint(c, address, each, ""), msg)
		require.NoError(t, err)
	}
	for filter, want := range map[[2]string]int{
		{"", ""}: count * each, {"", c.Address()}: count * each, {a, ""}: each, {b, c.Address()}: each, {"", a}: 0,
	} {
		var ids []string
		for hold, err := range c.Holds(ctx, "credits", filter[0], filter[1]) {
			require.NoError(t, err)
			ids = append(ids, hold.Id)
		}
		require.Len(t, ids, want, filter)
		require.Len(t, slices.Compact(slices.Sorted(slices.Values(ids))), want, filter)
	}
}

func TestOpenReadsAHome(t *testing.T) {
	n, home := network.New(t, network.Config{}), t.TempDir()
	_, err := client.Open(t.Context(), home, "")
	require.ErrorContains(t, err, "client.toml")
	require.NoDirExists(t, filepath.Join(home, "config"))

	require.NoError(t, os.Mkdir(filepath.Join(home, "config"), 0o700))
	settings := "keyring-backend = \"test\"\nnode = \"" + n.Client.NodeURI + "\"\n"
	require.NoError(t, os.WriteFile(filepath.Join(home, "config", "client.toml"), []byte(settings), 0o600))
	keys, err := keyring.New(sdk.KeyringServiceName(), keyring.BackendTest, home, nil, n.Client.Codec)
	require.NoError(t, err)
	record, _, err := keys.NewMnemonic("mine", keyring.English, sdk.FullFundraiserPath, "", hd.Secp256k1)
	require.NoError(t, err)
	address, err := record.GetAddress()
	require.NoError(t, err)

	c, err := client.Open(t.Context(), home, "mine")
	require.NoError(t, err)
	require.Equal(t, []string{address.String(), n.Client.ChainID, "cosmos"}, []string{c.Address(), c.ChainID(), c.Prefix()})
	_, err = client.Open(t.Context(), home, "yours")
	require.ErrorContains(t, err, `key "yours"`)
}

func TestReadHomeTakesAPassphraseFromAFile(t *testing.T) {
	home := t.TempDir()
	write := func(name, text string) {
		require.NoError(t, os.WriteFile(filepath.Join(home, "config", name), []byte(text), 0o600))
	}
	require.NoError(t, os.Mkdir(filepath.Join(home, "config"), 0o700))
	write("client.toml", "keyring-backend = \"file\"\nkeyring-passphrase-file = \"config/phrase\"\n")
	write("phrase", "correct horse\n")
	write("other", "battery staple\n")
	cfg, err := client.ReadHome(home, "op")
	require.NoError(t, err)
	_, _, err = cfg.Keyring.NewMnemonic("op", keyring.English, sdk.FullFundraiserPath, "", hd.Secp256k1)
	require.NoError(t, err)
	openAgain := func() error {
		cfg, err := client.ReadHome(home, "op")
		require.NoError(t, err)
		cfg.ChainID, cfg.Prefix = "any", "cosmos"
		_, err = client.New(t.Context(), cfg)
		return err
	}

	require.NoError(t, openAgain())
	t.Setenv("EPHEMERALD_KEYRING_PASSPHRASE_FILE", "config/other")
	require.ErrorContains(t, openAgain(), "does not open")
}
