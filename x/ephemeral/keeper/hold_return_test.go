package keeper_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// inBlock runs do on a cache, over which iterating is much quicker than over a
// tree's unsaved keys.
func (c *chain) inBlock(do func()) {
	root := c.Ctx
	cached, write := root.CacheContext()
	c.Ctx = cached.WithEventManager(sdk.NewEventManager())
	do()
	write()
	c.Ctx = root
	c.stores.Commit()
}

// holdFromMany opens a hold on each of n numbered holders.
func (c *chain) holdFromMany(denom string, n int, amount string, timeout int64) {
	rows := make([]types.HoldRow, n)
	for i := range rows {
		rows[i] = types.HoldRow{Holder: numbered(i), Id: fmt.Sprint(i), Amount: amount, TimeoutSeconds: timeout}
	}
	for chunk := range slices.Chunk(rows, types.MaxRows) {
		c.do(&types.MsgHold{Sender: admin, Denom: denom, Rows: chunk})
	}
}

func (c *chain) heldSupply(denom string) int64 {
	return ask[types.QuerySupplyResponse](c, &types.QuerySupplyRequest{Denom: denom}).Supply.Held.Int64()
}

// blockAt runs both block hooks, and returns how many records they read.
func (c *chain) blockAt(seconds int64) int {
	c.Ctx = c.Ctx.WithBlockTime(after(seconds))
	require.NoError(c.t, c.Keeper.BeginBlock(c.Ctx))
	defer c.takeEvents()
	return c.endBlock()
}

func TestAStrangersHoldsNeverDelayYours(t *testing.T) {
	for _, tc := range []struct{ holds, records int }{{10_000, 1}, {300, 20}} {
		c := holdChain(t)
		c.create("spam", 1000, 100, everyPower)
		c.inBlock(func() {
			for i := range tc.records {
				c.mintToMany("spam", tc.holds, 500+10*int64(i))
			}
		})
		c.inBlock(func() { c.holdFromMany("spam", tc.holds, fmt.Sprint(tc.records), 59) })
		c.do(hold(alice, "job", "15", 60))
		require.LessOrEqual(t, c.blockAt(59), 1000)
		require.LessOrEqual(t, c.blockAt(60), 1000)
		require.Equal(t, "closed", c.held("job"))
		require.Greater(t, c.heldSupply("spam"), int64(tc.holds*tc.records/2), "most of the spam still waits")
	}
}

// docs/security.md states this figure.
func TestTenThousandHoldsComeBackInTwentyOneBlocks(t *testing.T) {
	const holds, blocks = 10_000, 21
	c := newChain(t, everyPower)
	c.inBlock(func() { c.mintToMany(credits, holds, 1000) })
	c.inBlock(func() { c.holdFromMany(credits, holds, "1", 5) })
	for block := range int64(blocks) {
		require.Positive(t, c.heldSupply(credits))
		require.LessOrEqual(t, c.blockAt(5+block), 1000)
	}
	require.Empty(t, c.holdLeftovers())
	c.audit()
}

func TestAHoldComesBackWhileItsDenomIsFarBehind(t *testing.T) {
	c := holdChain(t)
	c.setParams(func(p *types.Params) { p.SweepRecords = 1 })
	c.mintToMany(credits, 50, 10)
	c.do(mintFor(bob, 1, 10), mint(bob, 2), with(hold(bob, "job", "2", 20), skipping(100)))
	c.blockAt(10)
	c.blockAt(20)
	c.requireBook(bob, "2@+1000")
	require.Greater(t, len(c.dump(types.StoreKey, state.BooksPrefix...)), 40)
	c.audit()
}

func TestHoldsComeBackOnceNobodyCanCaptureThem(t *testing.T) {
	const whole = "10@+100,20@+500,30@+1000,40@never"
	renounced := func() *chain {
		c := holdChain(t)
		c.do(hold(alice, "job", "15", types.MaxHoldSeconds), renounce(types.Controls{Burnable: true}))
		c.audit()
		return c
	}
	c := renounced()
	c.do(release(alice, "job"))
	c.requireBook(alice, whole)
	for _, c := range []*chain{renounced(), renounced().requireRoundTrip()} {
		c.blockAt(0)
		c.requireBook(alice, whole)
		require.Empty(t, c.holdLeftovers())
	}

	// An admin could give a role back, so it takes both to leave a hold stranded.
	c = holdChain(t)
	c.do(hold(alice, "job", "15", 600), from(dave, hold(alice, "job", "1", 600)), revokeRole(carol, types.RoleBurner, carol))
	c.refuse(release(alice, "job"), sdkerrors.ErrUnauthorized)
	c.do(&types.MsgRenounceAdmin{Sender: admin, Denom: credits}, release(alice, "job"))
	c.refuse(with(release(alice, "job"), func(m *types.MsgRelease) { m.Rows[0].Captor = dave }), sdkerrors.ErrUnauthorized)
}
