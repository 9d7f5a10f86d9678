//go:build e2e

package e2e

import (
	"context"
	"maps"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"

	sdkmath "cosmossdk.io/math"

	"github.com/cosmos/cosmos-sdk/codec"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	grpctypes "github.com/cosmos/cosmos-sdk/types/grpc"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestIndexerRebuildsEveryBookFromEvents(t *testing.T) {
	t.Parallel()
	c := startEventChain(t)
	pass := c.runCreditProgramme()
	c.sendAcrossAChannel()
	c.lapseUnits(pass)
	c.holdAndExtend()
	c.payFeesInCredits()
	last := c.waitForHeight(c.latest().Height + 1) // a block's results are stored by the next

	conn, err := grpc.NewClient(c.GRPC, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.ForceCodec(codec.NewProtoCodec(c.encoding.InterfaceRegistry).GRPCCodec())))
	require.NoError(t, err)
	defer conn.Close()
	queries := types.NewQueryClient(conn)

	ix := &indexer{t: t, denoms: map[string]*indexedDenom{}, seen: map[string]bool{}}
	for height := int64(1); height < last.Height; height++ {
		results, err := c.comet.BlockResults(t.Context(), &height)
		require.NoError(t, err)
		ix.applyBlock(results)

		block, err := c.BlockAt(t.Context(), height)
		require.NoError(t, err)
		ctx := metadata.AppendToOutgoingContext(t.Context(), grpctypes.GRPCBlockHeightHeader, strconv.FormatInt(height, 10))
		denoms, err := queries.Denoms(ctx, &types.QueryDenomsRequest{})
		require.NoError(t, err)
		for _, denom := range denoms.Denoms {
			ix.requireSameAsNode(ctx, queries, denom.Name, block.Time)
		}
	}

	for _, kind := range []string{
		"tx ephemeral_mint", "tx ephemeral_transfer", "tx ephemeral_burn", "tx ephemeral_refund", "tx ephemeral_prune",
		"tx ephemeral_buy", "tx ephemeral_shortfall", "tx ephemeral_set_schedule", "tx ephemeral_escrow", "tx ephemeral_release",
		"failed tx ephemeral_burn", "failed tx ephemeral_prune", "block ephemeral_expire", "block ephemeral_prune",
		"tx ephemeral_hold", "tx ephemeral_unhold", "block ephemeral_unhold", "tx ephemeral_cover",
		"hold ephemeral_burn", "hold ephemeral_prune",
		"extension ephemeral_burn", "extension ephemeral_refund", "charge ephemeral_refund",
	} {
		require.True(t, ix.seen[kind], "the chain emitted no %s", kind)
	}
	// Queries hide lapsed records, so this is what shows the prune events complete.
	for name, d := range ix.denoms {
		for holder, book := range d.books {
			require.Len(t, book.live(last.Time), len(book), "%s still has lapsed %s", holder, name)
		}
	}
	t.Logf("compared %d denoms at each of %d heights", len(ix.denoms), last.Height-1)
}

func (ix *indexer) requireSameAsNode(ctx context.Context, queries types.QueryClient, denom string, now time.Time) {
	t, d := ix.t, ix.denom(denom)
	// The indexer counts held units as their holder's.
	open, err := queries.Holds(ctx, &types.QueryHoldsRequest{Denom: denom})
	require.NoError(t, err)
	balances, live, held := map[string]string{}, sdkmath.ZeroInt(), sdkmath.ZeroInt()
	for holder, book := range d.books {
		book = maps.Clone(book)
		for _, hold := range open.Holds {
			if hold.Holder != holder {
				continue
			}
			for _, record := range hold.Records {
				book.add(record.ExpiresAt.Unix(), record.Amount.Neg())
			}
			held = held.Add(hold.Amount)
		}
		want := types.QueryRecordsResponse{Records: book.live(now), AsOf: now}
		got, err := queries.Records(ctx, &types.QueryRecordsRequest{Address: holder, Denom: denom})
		require.NoError(t, err)
		require.Equal(t, want.String(), got.String(), "%s of %s", denom, holder)

		balance := sdkmath.ZeroInt()
		for _, record := range want.Records {
			balance = balance.Add(record.Amount)
			balances[holder] = balance.String()
		}
		live = live.Add(balance)
	}

	escrowed := sdkmath.ZeroInt()
	for _, book := range d.escrows {
		for _, record := range book.live(now) {
			escrowed = escrowed.Add(record.Amount)
		}
	}

	listed, err := queries.Holders(ctx, &types.QueryHoldersRequest{Denom: denom})
	require.NoError(t, err)
	holders := map[string]string{}
	for _, holder := range listed.Holders {
		holders[holder.Address] = holder.Amount.String()
	}
	require.Equal(t, balances, holders, "the holders of %s at %s", denom, now)

	// The sweep keeps up with so few books, so expire events come in the very block.
	want := types.Supply{
		Minted: d.minted, Live: live.Add(escrowed).Add(held), Burned: d.burned, Expired: d.expired, Escrowed: escrowed, Held: held,
	}
	got, err := queries.Supply(ctx, &types.QuerySupplyRequest{Denom: denom})
	require.NoError(t, err)
	require.Equal(t, want.String(), got.Supply.String(), "the supply of %s at %s", denom, now)
}

// runCreditProgramme creates a denom and changes its books in every way that
// needs no expiry.
func (c *eventChain) runCreditProgramme() (denom string) {
	const day = 86_400
	denom = types.FullDenom(c.issuer, "pass")
	units := func(n int64) sdk.Coin { return sdk.NewInt64Coin(denom, n) }
	granted := c.send(c.issuer,
		&types.MsgCreateDenom{
			Sender: c.issuer, Subdenom: "pass", TtlSeconds: 30 * day, Controls: types.Controls{Burnable: true, AllowPermanent: true},
		},
		&types.MsgMint{Sender: c.issuer, Recipient: c.user2, Amount: units(60), TtlSeconds: 20 * day},
		&types.MsgMint{Sender: c.issuer, Recipient: c.user1, Amount: units(100), Reference: "first"},
		&types.MsgMint{Sender: c.issuer, Recipient: c.user1, Amount: units(50), Permanent: true},
		&types.MsgMintBatch{Sender: c.issuer, Denom: denom, Rows: []types.MintRow{
			{Recipient: c.user1, Amount: "10", TtlSeconds: day},
			{Recipient: c.user1, Amount: "5", TtlSeconds: day},
			{Recipient: c.user2, Amount: "20", Permanent: true},
			{Recipient: c.issuer, Amount: "170141183460469231731687303715884105729"},
		}},
		&types.MsgSetSale{
			Sender: c.issuer, Denom: denom, Sale: types.Sale{Prices: sdk.NewCoins(sdk.NewInt64Coin("stake", 2)), Treasury: c.issuer},
		},
	)
	spent := c.send(c.user1,
		&types.MsgTransfer{Sender: c.user1, Recipient: c.user2, Amount: units(40)},
		&types.MsgTransfer{Sender: c.user1, Recipient: c.user1, Amount: units(10)},
		&types.MsgBurn{Sender: c.user1, Amount: units(80)}, // into the permanent record
		&types.MsgBuy{Sender: c.user1, Amount: units(30), MaxPayment: sdk.NewInt64Coin("stake", 60)},
		&types.MsgBuy{Sender: c.user1, Recipient: c.user2, Amount: units(3), MaxPayment: sdk.NewInt64Coin("stake", 6)},
	)
	c.send(c.issuer,
		&types.MsgRefund{Sender: c.issuer, Recipient: c.user1, Denom: denom, Records: c.records(spent, "ephemeral_burn")},
		&types.MsgBurnFrom{Sender: c.issuer, Denom: denom, UpTo: true, Rows: []types.BurnRow{
			{Holder: c.user2, Amount: "25", ExpiresAt: c.records(granted, "ephemeral_mint")[0].ExpiresAt}, // not the oldest
			{Holder: c.user2, Amount: "99", Permanent: true},
			{Holder: c.user1, Amount: "7"},
			{Holder: sdk.AccAddress("holds nothing at all").String(), Amount: "1"},
		}},
	)
	return denom
}

// lapseUnits lets short-lived units expire, and has them pruned by a write, by
// MsgPrune and by the end blocker, which reaches only the books with no later record.
func (c *eventChain) lapseUnits(denom string) {
	const ttl = 2
	units := func(n int64) sdk.Coin { return sdk.NewInt64Coin(denom, n) }
	idle := sdk.AccAddress("never signs anything").String()
	minted := c.send(c.issuer,
		&types.MsgSetSchedule{Sender: c.issuer, Denom: denom, TtlSeconds: ttl, Buckets: ttl},
		&types.MsgMint{Sender: c.issuer, Recipient: c.issuer, Amount: units(40)},
		&types.MsgBurn{Sender: c.issuer, Amount: units(4)},
		&types.MsgTransfer{Sender: c.issuer, Recipient: idle, Amount: units(11)},
		&types.MsgTransfer{Sender: c.issuer, Recipient: c.user2, Amount: units(12)},
		&types.MsgMint{Sender: c.issuer, Recipient: c.user1, Amount: units(8), TtlSeconds: 1},
	)
	c.outlive(minted, ttl)
	c.send(c.user1, &types.MsgTransfer{Sender: c.user1, Recipient: c.user2, Amount: units(1)})
	c.send(c.issuer,
		&types.MsgRefund{Sender: c.issuer, Recipient: c.user1, Denom: denom, Records: c.records(minted, "ephemeral_burn")}, // lapsed
		&types.MsgPrune{Sender: c.issuer, Denom: denom, Holders: []string{c.issuer, idle}},
	)
}

// payFeesInCredits burns a fee in a transaction that fails, in one that runs out
// of gas, and in one that succeeds. The first also prunes the payer's book.
func (c *eventChain) payFeesInCredits() {
	credits := func(n int64) sdk.Coin { return sdk.NewInt64Coin("credits", n) }
	c.outlive(c.send(c.issuer,
		&types.MsgMint{Sender: c.issuer, Recipient: c.user1, Amount: credits(1000)},
		&types.MsgSetSchedule{Sender: c.issuer, Denom: "credits", TtlSeconds: 1, Buckets: 1},
		&types.MsgMint{Sender: c.issuer, Recipient: c.user1, Amount: credits(9)},
	), 1)

	fee := sdk.NewCoins(credits(10))
	transfer := &types.MsgTransfer{Sender: c.user1, Recipient: c.user2, Amount: credits(5)}
	failed := c.trySend(c.user1, fee, 500_000, transfer, &types.MsgBurn{Sender: c.user1, Amount: credits(5000)})
	require.Equal(c.t, sdkerrors.ErrInsufficientFunds.ABCICode(), failed.Code, failed.RawLog)
	paid := c.trySend(c.user1, fee, 500_000, transfer)
	require.Zero(c.t, paid.Code, paid.RawLog)
	starved := c.trySend(c.user1, fee, uint64(paid.GasUsed), transfer, transfer, transfer, transfer)
	require.Equal(c.t, sdkerrors.ErrOutOfGas.ABCICode(), starved.Code, starved.RawLog)
	require.Equal(c.t, "965", c.balance(c.user1, "credits"))
}
