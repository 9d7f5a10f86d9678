package keeper_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// requireRoundTrip starts a chain from c's export, and requires the same export of it.
func (c *chain) requireRoundTrip() *chain {
	c.t.Helper()
	c.audit()
	exported := c.export()
	next := emptyChain(c.t)
	next.wipe()
	require.NoError(c.t, next.Keeper.InitGenesis(next.Ctx.WithBlockTime(time.Time{}), exported))
	require.Equal(c.t, exported, next.export())
	return next
}

func TestTheLargestBookOfTheLargestAmounts(t *testing.T) {
	const k = 1023
	c := emptyChain(t)
	c.setParams(func(p *types.Params) { p.MaxRecords = k + 1 })
	c.create(credits, k, k, types.Controls{Burnable: true})
	var rows []types.MintRow
	for expiry := range int64(k + 1) {
		rows = append(rows, types.MintRow{Recipient: alice, Amount: maxAmount.String(), ExpiresAt: start + 1 + expiry})
	}
	c.Advance(1)
	c.do(mintBatch(rows[:1000]...), mintBatch(rows[1000:]...))
	require.Len(t, records(c.book(alice, credits)), k+1)
	total := maxAmount.MulRaw(k + 1).String()
	c.requireSupply("minted=" + total + " live=" + total + " burned=0 expired=0")
	c.refuse(setSchedule(k, k-1), types.ErrRecordLimit, "1025 records")

	most := sdk.Coin{Denom: credits, Amount: maxAmount}
	c.do(transfer(alice, bob, 1), &types.MsgTransfer{Sender: alice, Recipient: bob, Amount: most})
	burned := reply[types.MsgBurnResponse](c, &types.MsgBurn{Sender: bob, Amount: most}).Records
	c.do(&types.MsgRefund{Sender: admin, Recipient: alice, Denom: credits, Records: burned})
	c.requireRoundTrip()

	c.at(k + 1)
	// One step may pass the budget: a full book, and two pages of supply.
	for range 4 {
		require.LessOrEqual(t, c.endBlock(), k+1+2*16)
	}
	require.Empty(t, c.leftovers())
	c.requireSupply("minted=" + total + " live=0 burned=0 expired=" + total)
}

func TestTheLongestLifetimeAtTheLatestTime(t *testing.T) {
	const century = 3_155_760_000
	c := emptyChain(t)
	c.setParams(func(p *types.Params) { p.ReferenceSeconds = century })
	c.create(credits, century, 1, types.Controls{})
	for _, year := range []int{2038, 2263, 9000} {
		now := time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
		c.SetTime(now)
		expiry := reply[types.MsgMintResponse](c, referenced(mint(alice, 5), "a")).Records[0].ExpiresAt
		require.True(t, now.Unix()+century <= expiry && expiry < now.Unix()+2*century)
		c.do(transfer(alice, bob, 2), burn(bob, 1))

		// A time that no timestamp can hold would fail here, in JSON.
		_, err := c.Codec.MarshalJSON(ask[types.QueryRecordsResponse](c, &types.QueryRecordsRequest{Address: alice, Denom: credits}))
		require.NoError(t, err)
		c.requireRoundTrip()
	}
	c.requireSupply("minted=15 live=4 burned=3 expired=8")
}

func TestAddressesOfEveryLengthKeepTheirOwnBooks(t *testing.T) {
	c := newChain(t, everyPower)
	want := map[string]int64{}
	for _, fill := range []byte{0, 1, 0xff} {
		for _, length := range []int{1, 2, 20, 21, 32, 255} {
			holder := sdk.AccAddress(bytes.Repeat([]byte{fill}, length)).String()
			want[holder] = int64(len(want) + 1)
			c.do(mint(holder, want[holder]), grantRole(types.RoleMinter, holder), setFrozen(holder, true))
		}
	}
	for _, c := range []*chain{c, emptyChain(t, testutil.WithGenesis(c.export()))} {
		require.Len(t, ask[types.QueryHoldersResponse](c, &types.QueryHoldersRequest{Denom: credits}).Holders, len(want))
		for holder, amount := range want {
			require.Equal(t, []sdk.Coin{coin(amount, credits)},
				ask[types.QueryBalancesResponse](c, &types.QueryBalancesRequest{Address: holder}).Balances)
		}
		c.at(1000)
		c.endBlock()
		require.Empty(t, c.leftovers())
	}
}
