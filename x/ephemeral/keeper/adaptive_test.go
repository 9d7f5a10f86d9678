package keeper_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func setAdaptive(to types.Adaptive) *types.MsgSetSchedule {
	return &types.MsgSetSchedule{Sender: admin, Denom: credits, Adaptive: to}
}

func exactly(recipient string, amount string, after int64) types.MintRow {
	return types.MintRow{Recipient: recipient, Amount: amount, ExpiresAt: start + after, Exact: true}
}

// takeSlots gives a holder one unit in each of n slots.
func takeSlots(holder string, n int64) sdk.Msg {
	var rows []types.MintRow
	for i := range n {
		rows = append(rows, exactly(holder, "1", 101+i*5+i%2))
	}
	return mintBatch(rows...)
}

func (c *chain) freeSlots() uint32 {
	return ask[types.QueryDenomResponse](c, &types.QueryDenomRequest{Denom: credits}).FreeSlots
}

func TestAnExactMintGetsItsTimeOrFails(t *testing.T) {
	c := newChain(t, everyPower)
	c.do(mintBatch(exactly(alice, "1", 20)))
	c.refuse(mintBatch(exactly(alice, "1", 23)), types.ErrInexact, "not adaptive", "1700000030")
	c.events()
	c.do(setAdaptive(types.AdaptiveOn))
	c.requireEvents("ephemeral_set_schedule denom=credits sender=admin ttl_seconds=1000 buckets=100 adaptive=true")
	require.EqualValues(t, 154, c.freeSlots())

	// A batch sees its own slots.
	c.refuse(takeSlots(bob, 155), types.ErrInexact, "row 155", "no free slot")
	c.do(takeSlots(bob, 153), mintBatch(exactly(alice, "2", 23)))
	require.Zero(t, c.freeSlots())
	c.refuse(mintBatch(exactly(alice, "1", 24)), types.ErrInexact)
	c.do(mintBatch(exactly(alice, "4", 23), types.MintRow{Recipient: alice, Amount: "8", TtlSeconds: 21}, types.MintRow{
		Recipient: alice, Amount: "16", TtlSeconds: 24,
	}))
	c.requireBook(alice, "1@+20,14@+23,16@+30")
	c.at(23)
	require.EqualValues(t, 1, c.freeSlots(), "a slot is free as it lapses, swept or not")
	c.do(mintBatch(exactly(alice, "1", 24)))
	c.requireRoundTrip()
}

func TestAPreviewIsWhatAMintGets(t *testing.T) {
	c := newChain(t, everyPower)
	c.do(setAdaptive(types.AdaptiveOn), takeSlots(bob, 148))
	for _, request := range []types.QueryPreviewRequest{{}, {TtlSeconds: 13}, {TtlSeconds: 99},
		{ExpiresAt: start + 33}, {ExpiresAt: start + 993, Exact: true}} {
		request.Denom = credits
		preview := ask[types.QueryPreviewResponse](c, &request)
		require.Equal(t, []int{154, int(c.freeSlots())}, []int{
			len(preview.Slots) + int(preview.FreeSlots), preview.BucketSlots().Free(start),
		})
		minted := reply[types.MsgMintResponse](c, with(mintFor(alice, 1, request.TtlSeconds), func(m *types.MsgMint) {
			m.ExpiresAt, m.Exact = request.ExpiresAt, request.Exact
		}))
		require.Equal(t, preview.Expiry.Unix(), minted.Records[0].ExpiresAt)
	}
	c.requireBook(alice, "1@+15,1@+39,1@+100,1@+993,1@+1000")
}

func TestASlotOutlastsItsUnitsSoARefundFindsIt(t *testing.T) {
	c := newChain(t, everyPower)
	c.do(setAdaptive(types.AdaptiveOn), mintBatch(exactly(alice, "5", 23)), burn(alice, 5))
	require.Empty(t, ask[types.QueryExpiriesResponse](c, &types.QueryExpiriesRequest{Denom: credits}).Records)
	c = c.requireRoundTrip()
	c.do(takeSlots(bob, 153))
	require.Zero(t, c.freeSlots())
	c.do(refund(alice, "5@+23"))
	c.requireSupply("minted=158 live=158 burned=0 expired=0")
	c.do(burn(alice, 5), burn(bob, 153))
	c.events()
	c.at(1000)
	c.endBlock()
	c.requireEvents()
	require.Empty(t, c.leftovers())
}

func TestBusySlotsStopAScheduleChangeButNotTurningOff(t *testing.T) {
	c := newChain(t, everyPower)
	c.do(setAdaptive(types.AdaptiveOn), takeSlots(bob, 154))
	c.fill(alice, 100)
	c.refuse(setSchedule(700, 100), types.ErrRecordLimit)
	c.refuse(setAdaptive(3), types.ErrInvalidSchedule)
	c.do(setSchedule(1000, 100))
	require.True(t, c.denom(credits).Adaptive, "a schedule change keeps what it is not given")
	before := c.book(bob, credits)
	c.setParams(func(p *types.Params) { p.MaxRecords = 50 })
	c.do(setAdaptive(types.AdaptiveOff), mintFor(carol, 1, 99))
	c.requireBook(bob, before)
	c.requireBook(carol, "1@+100")
	c.requireRoundTrip()
}

func TestAMintThatNamesNothingPaysNothingForSlots(t *testing.T) {
	c := newChain(t, types.Controls{})
	c.do(mint(alice, 1))
	plain, err := c.gasOf(c.Ctx, mint(alice, 1))
	require.NoError(t, err)
	c.do(setAdaptive(types.AdaptiveOn), takeSlots(bob, 154))
	adaptive, err := c.gasOf(c.Ctx, mint(alice, 1))
	require.NoError(t, err)
	require.InDelta(t, plain, adaptive, 50, "only the header and the totals are a few bytes longer")
}

func TestSlotPagesStayBoundedWithNoSweep(t *testing.T) {
	c := newChain(t, types.Controls{})
	c.do(setAdaptive(types.AdaptiveOn))
	for second := int64(0); second < 8000; second += 1000 {
		c.Ctx = c.Ctx.WithBlockTime(after(second))
		batch := takeSlots(bob, 154).(*types.MsgMintBatch)
		for i := range batch.Rows {
			batch.Rows[i].ExpiresAt += second
		}
		c.do(batch)
		require.LessOrEqual(t, c.storedEntries(state.PagesPrefix), 2*256)
	}
}
