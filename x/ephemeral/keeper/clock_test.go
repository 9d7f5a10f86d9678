package keeper_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// The SDK gives a query the newest block's time at any height, or none at all.
func TestAQueryUsesTheTimeOfItsOwnHeight(t *testing.T) {
	c := newChain(t, types.Controls{})
	c.do(mintFor(alice, 5, 10))
	c.at(3, 7)
	past := c.stores.Commit().Version
	c.at(10)
	newest := c.stores.Commit().Version

	for _, contextTime := range []time.Time{{}, after(10), after(0)} {
		for version, want := range map[int64]types.QueryBalanceResponse{
			past:   {Balance: coin(5, credits), AsOf: after(3).Add(7)},
			newest: {Balance: coin(0, credits), AsOf: after(10)},
		} {
			stores, err := c.stores.CacheMultiStoreWithVersion(version)
			require.NoError(t, err)
			c.Ctx = c.Ctx.WithMultiStore(stores).WithBlockTime(contextTime)
			got := ask[types.QueryBalanceResponse](c, &types.QueryBalanceRequest{Address: alice, Denom: credits})
			require.Equal(t, want.Balance.String(), got.Balance.String())
			require.Equal(t, want.AsOf, got.AsOf)
			require.Len(t, ask[types.QueryBalancesResponse](c, &types.QueryBalancesRequest{Address: alice}).Balances,
				int(want.Balance.Amount.Int64()/5))
		}
	}
}

func TestTheClockNeverGoesBack(t *testing.T) {
	c := stockedChain(t)
	c.at(100, 1)
	c.at(50)
	c.requireBook(alice, "20@+500,30@+1000,40@never")
	c.refuse(burn(alice, 91), sdkerrors.ErrInsufficientFunds)
	require.Equal(t, "1@+1110", show(reply[types.MsgMintResponse](c, mint(bob, 1)).Records))
}

func TestAChainStartedFromAnExportRevivesNothing(t *testing.T) {
	old := stockedChain(t)
	old.at(500, 1)
	// Its blocks start at the old genesis time.
	c := emptyChain(t, testutil.WithGenesis(old.export()))
	c.requireSupply("minted=100 live=70 burned=0 expired=30")
	c.do(mint(alice, 1))
	c.requireBook(alice, "30@+1000,1@+1510,40@never")
}

func TestALaterGenesisTimeExpiresWhatItShould(t *testing.T) {
	c := stockedChain(t)
	exported := c.export()
	c.wipe()
	c.Ctx = c.Ctx.WithBlockTime(after(500))
	require.NoError(t, c.Keeper.InitGenesis(c.Ctx, exported))
	c.requireEvents()
	c.requireBook(alice, "30@+1000,40@never")
	c.endBlock()
	require.Subset(t, c.events(), []string{
		"ephemeral_expire denom=credits amount=10 records=10@1700000100",
		"ephemeral_expire denom=credits amount=20 records=20@1700000500",
	})
}
