package client_test

import (
	"fmt"
	"testing"

	"cosmossdk.io/log"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/internal/testkit/faulty"
	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// onBothChains runs a test on this project's chain, and on one that has no
// unordered transactions.
func onBothChains(t *testing.T, test func(t *testing.T, n *network.Network, unordered bool)) {
	t.Run("unordered", func(t *testing.T) { test(t, network.New(t, network.Config{}), true) })
	t.Run("ordered", func(t *testing.T) { test(t, network.New(t, network.Config{NewApp: orderedApp}), false) })
}

func orderedApp(logger log.Logger, db dbm.DB, opts servertypes.AppOptions, options ...func(*baseapp.BaseApp)) network.Application {
	chain := app.New(logger, db, nil, false, opts, options...)
	rest := chain.AnteHandler()
	chain.SetAnteHandler(func(ctx sdk.Context, tx sdk.Tx, simulate bool) (sdk.Context, error) {
		if tx.(sdk.TxWithUnordered).GetUnordered() {
			return ctx, sdkerrors.ErrNotSupported.Wrap("unordered transactions are not enabled")
		}
		return rest(ctx, tx, simulate)
	})
	if err := chain.LoadLatestVersion(); err != nil {
		panic(err)
	}
	return chain
}

// through puts a proxy with these rules before the node.
func through(t *testing.T, rules ...faulty.Rule) func(*client.Config) {
	return func(cfg *client.Config) { cfg.Node = faulty.Proxy(t, cfg.Node, rules...) }
}

func holder(name ...any) string { return testutil.Address(fmt.Sprint(name...)).String() }

func holders(t *testing.T, c *client.Client) map[string]int64 {
	t.Helper()
	all := map[string]int64{}
	for h, err := range c.Holders(t.Context(), "credits") {
		require.NoError(t, err)
		all[h.Address] = h.Amount.Int64()
	}
	return all
}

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
