package keeper_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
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
		mint(alice, 1), burn(alice, 1), transfer(alice, carol, 1), transfer(carol, alice, 1),
		refund(alice, "1@+10"), buy(alice, 1, 3), prune(alice),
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
		"both books of a transfer":      {transfer(alice, bob, 1), 100 + 1},
		"a book and all its supply":     {burn(alice, 1000), 100 + 100},
		"all the supply, to reschedule": {setSchedule(1000, 50), 100},
		"rows that find nothing": {
			burnFrom(true, types.BurnRow{Holder: carol, Amount: "1"}, types.BurnRow{Holder: dave, Amount: "1"}), 2,
		},
		"refunded records that had lapsed": {refund(carol, "1@-30,1@-20,1@-10"), 3},
		"rows of a batch": {
			mintBatch(types.MintRow{Recipient: carol, Amount: "1", Permanent: true}, types.MintRow{
				Recipient: dave, Amount: "1", Permanent: true,
			}), 2,
		},
	} {
		c := newChain(t, everyPower)
		c.fill(alice, 100)
		c.fill(bob, 1)
		require.Equal(t, tc.want, c.charged(tc.msg), name)
	}
}

// A change loads a book once, but each row still works through all of it.
func TestNamingOneBookInEveryRowIsNoCheaperPerRecord(t *testing.T) {
	for _, build := range []func(rows int) sdk.Msg{
		func(n int) sdk.Msg {
			return burnFrom(false, slices.Repeat([]types.BurnRow{{Holder: alice, Amount: "1", ExpiresAt: start + 10}}, n)...)
		},
		func(n int) sdk.Msg {
			return mintBatch(slices.Repeat([]types.MintRow{{Recipient: alice, Amount: "1"}}, n)...)
		},
		func(n int) sdk.Msg { return prune(slices.Repeat([]string{alice}, n)...) },
	} {
		c := newChain(t, everyPower)
		c.fill(alice, 100)
		one, oneErr := c.gasOf(c.Ctx, build(1))
		nine, nineErr := c.gasOf(c.Ctx, build(9))
		require.NoError(t, errors.Join(oneErr, nineErr))
		require.Greater(t, nine-one, uint64(8*5500), "%T: eight more passes over 100 records", build(1))
	}
}

// storedEntries counts the records in all the books under a prefix.
func (c *chain) storedEntries(prefix []byte) (total int) {
	for _, line := range c.dump(types.StoreKey, prefix...) {
		_, packed := c.parseEntry(line)
		n, err := bucket.Count(packed)
		require.NoError(c.t, err)
		total += n
	}
	return total
}

func TestAGrantsListsAreCharged(t *testing.T) {
	grant := types.TransferAuthorization{SpendLimit: sdk.Coins{coin(5, credits), coin(5, "points")}, AllowList: []string{bob, carol, dave}}
	require.Equal(t, 2+3, emptyChain(t).recordsCharged(func(ctx sdk.Context) error {
		_, err := grant.Accept(ctx, transfer(alice, bob, 1))
		return err
	}))
}
