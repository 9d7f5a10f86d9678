package keeper_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// recordsCharged runs do with store gas at zero, and gives its gas in records.
func (c *chain) recordsCharged(do func(sdk.Context) error) int {
	c.t.Helper()
	ctx := c.Ctx.WithKVGasConfig(storetypes.GasConfig{}).WithGasMeter(storetypes.NewInfiniteGasMeter())
	require.NoError(c.t, do(ctx))
	require.Zero(c.t, ctx.GasMeter().GasConsumed()%types.GasPerRecord)
	return int(ctx.GasMeter().GasConsumed() / types.GasPerRecord)
}

func (c *chain) charged(msg sdk.Msg) int {
	c.t.Helper()
	return c.recordsCharged(func(ctx sdk.Context) error {
		_, err := invoke(ctx, c.Msg, msg)
		return err
	})
}

// endBlock runs the end blocker, and returns how many records it read.
func (c *chain) endBlock() int {
	c.t.Helper()
	return c.recordsCharged(func(ctx sdk.Context) error {
		// As in a node, writes reach the tree only when the block ends.
		branch, commit := ctx.CacheContext()
		defer c.stores.Commit()
		defer commit()
		return c.Keeper.EndBlock(branch)
	})
}

// fill gives a holder 10 units in each of the next n buckets of newChain.
func (c *chain) fill(holder string, n int) {
	for i := range int64(n) {
		c.do(mintFor(holder, 10, 10+10*i))
	}
}

func TestEachRecordReadIsCharged(t *testing.T) {
	require.Positive(t, types.GasPerRecord)
	// carol keeps the supply pages the same, whatever alice holds.
	charged := func(records int, msg sdk.Msg) int {
		c := newChain(t, everyPower)
		c.Fund(account(alice), 3, stake)
		c.do(setSale(1, coin(3, stake)))
		c.fill(carol, 100)
		c.do(burn(carol, 1))
		c.fill(alice, records)
		return c.charged(msg)
	}
	for _, msg := range []sdk.Msg{
		mint(alice, 1), burn(alice, 1), transfer(alice, carol, 1), transfer(carol, alice, 1), refund(alice, "1@+10"), buy(alice, 1, 3), prune(alice),
		mintBatch(types.MintRow{Recipient: alice, Amount: "1"}), burnFrom(false, types.BurnRow{Holder: alice, Amount: "1"}),
	} {
		one := charged(1, msg)
		require.Equal(t, 1, charged(2, msg)-one, "%T", msg)
		require.Equal(t, 99, charged(100, msg)-one, "%T", msg)
	}
}

func TestEachRowAndSupplyEntryIsCharged(t *testing.T) {
	for name, tc := range map[string]struct {
		msg  sdk.Msg
		want int
	}{
		"both books of a transfer":         {transfer(alice, bob, 1), 100 + 1},
		"a book and all its supply":        {burn(alice, 1000), 100 + 100},
		"all the supply, to reschedule":    {setSchedule(1000, 50), 100},
		"rows that find nothing":           {burnFrom(true, types.BurnRow{Holder: carol, Amount: "1"}, types.BurnRow{Holder: dave, Amount: "1"}), 2},
		"refunded records that had lapsed": {refund(carol, "1@-30,1@-20,1@-10"), 3},
		"rows of a batch": {
			mintBatch(types.MintRow{Recipient: carol, Amount: "1", Permanent: true}, types.MintRow{Recipient: dave, Amount: "1", Permanent: true}), 2,
		},
	} {
		c := newChain(t, everyPower)
		c.fill(alice, 100)
		c.fill(bob, 1)
		require.Equal(t, tc.want, c.charged(tc.msg), name)
	}
}

func TestAddingUpTheRowsOfABurnIsCharged(t *testing.T) {
	// The order of the rows changes only how long the running sum is at the second.
	charged := func(rows ...types.BurnRow) int {
		c := newChain(t, everyPower)
		c.fill(alice, 100)
		c.fill(bob, 1)
		return c.charged(burnFrom(false, rows...))
	}
	long, short := types.BurnRow{Holder: alice, Amount: "1000"}, types.BurnRow{Holder: bob, Amount: "1"}
	require.Equal(t, 99, charged(long, short)-charged(short, long))
}

func TestAGrantsListsAreCharged(t *testing.T) {
	grant := types.TransferAuthorization{SpendLimit: sdk.Coins{coin(5, credits), coin(5, "points")}, AllowList: []string{bob, carol, dave}}
	require.Equal(t, 2+3, emptyChain(t).recordsCharged(func(ctx sdk.Context) error {
		_, err := grant.Accept(ctx, transfer(alice, bob, 1))
		return err
	}))
}
