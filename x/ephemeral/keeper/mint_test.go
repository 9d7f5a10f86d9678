package keeper_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	errorsmod "cosmossdk.io/errors"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestMintRoundsItsExpiryUp(t *testing.T) {
	for name, tc := range map[string]struct {
		since time.Duration
		row   types.MintRow
		want  string
	}{
		"on an edge":                        {0, types.MintRow{}, "5@+1000"},
		"a nanosecond past an edge":         {1, types.MintRow{}, "5@+1010"},
		"a nanosecond before the next":      {10*time.Second - 1, types.MintRow{}, "5@+1010"},
		"on the next edge":                  {10 * time.Second, types.MintRow{}, "5@+1010"},
		"after a year's halt":               {31_536_001 * time.Second, types.MintRow{}, "5@+31537010"},
		"a TTL of one second":               {0, types.MintRow{TtlSeconds: 1}, "5@+10"},
		"a TTL that ends on an edge":        {5 * time.Second, types.MintRow{TtlSeconds: 15}, "5@+20"},
		"a TTL that ends just past an edge": {5*time.Second + 1, types.MintRow{TtlSeconds: 15}, "5@+30"},
		"the denom's own TTL":               {0, types.MintRow{TtlSeconds: 1000}, "5@+1000"},
		"an expiry a nanosecond ahead":      {10*time.Second - 1, types.MintRow{ExpiresAt: start + 10}, "5@+10"},
		"an expiry past an edge":            {0, types.MintRow{ExpiresAt: start + 501}, "5@+510"},
		"the expiry of a full lifetime":     {1, types.MintRow{ExpiresAt: start + 1010}, "5@+1010"},
		"permanent":                         {0, types.MintRow{Permanent: true}, "5@never"},
	} {
		t.Run(name, func(t *testing.T) {
			c := newChain(t, everyPower)
			c.Advance(tc.since)
			single, batch := mintBothWays(tc.row)
			require.Equal(t, tc.want, show(reply[types.MsgMintResponse](c, single).Records))
			require.Equal(t, tc.want, show(reply[types.MsgMintBatchResponse](c, batch).Records[1:]))
			c.requireBook(alice, tc.want)
			c.requireBook(bob, tc.want)
		})
	}
}

// mintBothWays gives 5 to alice in a MsgMint, and to bob in a batch's second row.
func mintBothWays(row types.MintRow) (*types.MsgMint, *types.MsgMintBatch) {
	single := mint(alice, 5)
	single.TtlSeconds, single.ExpiresAt, single.Permanent = row.TtlSeconds, row.ExpiresAt, row.Permanent
	row.Recipient, row.Amount = bob, "5"
	return single, mintBatch(types.MintRow{Recipient: carol, Amount: "1"}, row)
}

func mintBatch(rows ...types.MintRow) *types.MsgMintBatch {
	return &types.MsgMintBatch{Sender: admin, Denom: credits, Rows: rows}
}

func TestMintRefusesABadLifetime(t *testing.T) {
	c := newChain(t, types.Controls{})
	for _, tc := range []struct {
		row     types.MintRow
		err     *errorsmod.Error
		mention string
	}{
		{types.MintRow{TtlSeconds: -1}, types.ErrInvalidExpiry, "-1"},
		{types.MintRow{TtlSeconds: 1001}, types.ErrInvalidExpiry, "1001"},
		{types.MintRow{TtlSeconds: math.MaxInt64}, types.ErrInvalidExpiry, "1000"},
		{types.MintRow{ExpiresAt: start}, types.ErrInvalidExpiry, "after now (1700000000)"},
		{types.MintRow{ExpiresAt: start + 1001}, types.ErrInvalidExpiry, "1700001000"},
		{types.MintRow{ExpiresAt: start * 1000}, types.ErrInvalidExpiry, "1700000000000"},
		{types.MintRow{ExpiresAt: math.MaxInt64}, types.ErrInvalidExpiry, "full lifetime"},
		{types.MintRow{ExpiresAt: math.MinInt64}, types.ErrInvalidExpiry, "after now"},
		{types.MintRow{TtlSeconds: 1, ExpiresAt: start + 1}, types.ErrInvalidExpiry, "at most one"},
		{types.MintRow{TtlSeconds: 1, Permanent: true}, types.ErrInvalidExpiry, "at most one"},
		{types.MintRow{ExpiresAt: start + 1, Permanent: true}, types.ErrInvalidExpiry, "at most one"},
		{types.MintRow{Permanent: true}, types.ErrControlDisabled, "permanent"},
	} {
		single, batch := mintBothWays(tc.row)
		c.refuse(single, tc.err, tc.mention)
		c.refuse(batch, tc.err, tc.mention, "row 2")
	}
}

func TestDustLeavesAtMostKPlusOneRecords(t *testing.T) {
	for _, tc := range []struct {
		ttl     int64
		buckets uint32
		most    int
	}{{100, 100, 101}, {199, 100, 101}, {101, 100, 52}, {1, 100, 2}, {50, 1, 2}} {
		c := emptyChain(t)
		c.create(credits, tc.ttl, tc.buckets, types.Controls{})
		most := 0
		for range 500 {
			c.Advance(600 * time.Millisecond)
			c.do(mint(bob, 1), transfer(bob, alice, 1))
			most = max(most, len(records(c.book(alice, credits))))
		}
		require.Equal(t, tc.most, most, "%+v", tc)
	}
}

func TestMintEvents(t *testing.T) {
	c := newChain(t, everyPower)
	c.do(mint(alice, 90), with(mintPermanent(bob, 7), func(m *types.MsgMint) { m.Reference = `in "v" 1` }))
	c.requireEvents(
		"ephemeral_mint denom=credits amount=90 records=90@1700001000 sender=admin recipient=alice",
		`ephemeral_mint denom=credits amount=7 records=7@never sender=admin recipient=bob reference=in "v" 1`,
	)
	c.requireSupply("minted=97 live=97 burned=0 expired=0")
}

func TestMintBatch(t *testing.T) {
	c := newChain(t, everyPower)
	res := reply[types.MsgMintBatchResponse](c, mintBatch(
		types.MintRow{Recipient: alice, Amount: "010"},
		types.MintRow{Recipient: bob, Amount: "2", Permanent: true},
		types.MintRow{Recipient: alice, Amount: "3", TtlSeconds: 10},
		types.MintRow{Recipient: alice, Amount: "4"},
	))
	require.Equal(t, "10@+1000,2@never,3@+10,4@+1000", show(res.Records))
	c.requireBook(alice, "3@+10,14@+1000")
	c.requireSupply("minted=19 live=19 burned=0 expired=0")
	require.Len(t, c.events(), 4)

	row := types.MintRow{Recipient: carol, Amount: "1"}
	c.refuse(mintBatch(), types.ErrInvalidList, "0 rows")
	c.refuse(mintBatch(slices.Repeat([]types.MintRow{row}, 1001)...), types.ErrInvalidList, "1001 rows")
	c.refuse(mintBatch(row, types.MintRow{Recipient: blocked, Amount: "1"}), sdkerrors.ErrUnauthorized, "row 2")
	c.do(mintBatch(slices.Repeat([]types.MintRow{row}, 1000)...))
	c.requireBook(carol, "1000@+1000")
}

func TestOneExpirysSupplyStaysBelow2To128(t *testing.T) {
	c := newChain(t, everyPower)
	most := maxAmount.String()
	c.refuse(mintBatch(types.MintRow{Recipient: alice, Amount: most}, types.MintRow{Recipient: bob, Amount: "1"}), types.ErrSupplyLimit)

	c.do(with(mint(alice, 1), func(m *types.MsgMint) { m.Amount.Amount = maxAmount }))
	c.refuse(mint(bob, 1), types.ErrSupplyLimit, most)
	// The first row falls on an earlier page, which must not be written either.
	c.refuse(mintBatch(types.MintRow{Recipient: bob, Amount: "1", TtlSeconds: 1}, types.MintRow{Recipient: bob, Amount: "1"}),
		types.ErrSupplyLimit)
	c.do(burn(alice, 1), mint(bob, 1))
	c.refuse(refund(alice, "1@+1000"), types.ErrSupplyLimit)

	// The limit clears with the next bucket, and a balance may pass it.
	c.at(1)
	c.do(with(mint(alice, 1), func(m *types.MsgMint) { m.Amount.Amount = maxAmount }))
	balance, err := c.Keeper.Balance(c.Ctx, account(alice), credits)
	require.NoError(t, err)
	require.Equal(t, pow2(129).SubRaw(3).String(), balance.Amount.String())
	moved := reply[types.MsgTransferResponse](c, &types.MsgTransfer{
		Sender: alice, Recipient: bob, Amount: sdk.Coin{Denom: credits, Amount: maxAmount},
	})
	require.Equal(t, maxAmount.SubRaw(1).String()+"@+1000,1@+1010", show(moved.Records))
	c.requireBook(bob, most+"@+1000,1@+1010")
}
