package keeper_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// skipping makes each row of a hold leave what expires sooner than this.
func skipping(seconds int64) func(*types.MsgHold) {
	return func(m *types.MsgHold) {
		for i := range m.Rows {
			m.Rows[i].MinExpiresAt, m.Rows[i].SkipExpiring = start+seconds, true
		}
	}
}

func TestAHoldCanSkipUnitsThatLapseTooSoon(t *testing.T) {
	c := holdChain(t)
	c.do(mint(bob, 50), mintFor(dave, 1, 10), transfer(dave, bob, 1), with(hold(bob, "job", "50", 600), skipping(600)))
	c.requireBook(bob, "1@+10")
	c.at(10)
	c.do(capture(types.CaptureRow{Id: "job", Amount: "50"}))

	// Alice has 10@+100,20@+500,30@+1000,40@never. The time itself is soon enough.
	for seconds, want := range map[int64]string{499: "5@+500", 500: "5@+500", 501: "5@+1000", 9999: "5@never"} {
		res := reply[types.MsgHoldResponse](c, with(hold(alice, "next", "5", 60), skipping(seconds)))
		require.Equal(t, want, show(res.Results[0].Records))
		c.do(release(carol, "next"))
	}
	c.refuse(with(hold(alice, "next", "71", 60), skipping(501)), sdkerrors.ErrInsufficientFunds, "30credits expires too soon")
	strict := with(hold(alice, "next", "500", 60), func(m *types.MsgHold) { m.Rows[0].MinExpiresAt, m.UpTo = start+101, true })
	c.events()
	c.unchanged(func() {
		res := reply[types.MsgHoldResponse](c, strict).Results[0]
		require.Equal(t, []string{"ROW_STATUS_TOO_SOON", "500", "10"}, []string{res.Status.String(), res.Shortfall, res.Skipped})
		c.requireEvents("ephemeral_shortfall denom=credits holder=alice amount=500 row=1 hold=next")
	})
	strict.UpTo, strict.Rows[0].Amount = false, "5"
	c.refuse(strict, types.ErrExpiresTooSoon)
	c.refuse(with(hold(alice, "next", "5", 60), func(m *types.MsgHold) { m.Rows[0].SkipExpiring = true }), types.ErrInvalidExpiry)
	c.refuse(with(hold(alice, "next", "5", 60), func(m *types.MsgHold) { m.Rows[0].MinExpiresAt = -1 }), types.ErrInvalidExpiry)
}

func TestOnlyRowsThatOpenAHoldCountTowardsTheLimit(t *testing.T) {
	statuses := func(c *chain, holder string) map[types.RowStatus]int {
		many := &types.MsgHold{Sender: carol, Denom: credits, UpTo: true}
		for i := range types.MaxHolds + 1 {
			many.Rows = append(many.Rows, types.HoldRow{
				Holder: holder, Id: fmt.Sprint(castName(holder), i), Amount: "1", TimeoutSeconds: 60,
			})
		}
		counts := map[types.RowStatus]int{}
		for _, result := range reply[types.MsgHoldResponse](c, many).Results {
			counts[result.Status]++
		}
		return counts
	}
	c := holdChain(t)
	c.do(mint(bob, 1), mint(dave, 500))
	require.Equal(t, map[types.RowStatus]int{types.RowDone: 1, types.RowShort: 100}, statuses(c, bob))
	require.Equal(t, map[types.RowStatus]int{types.RowDone: 100, types.RowTooMany: 1}, statuses(c, dave))
	require.Equal(t, map[types.RowStatus]int{types.RowDone: 100, types.RowTooMany: 1}, statuses(c, dave), "the open ones are topped up")
	c.requireBook(dave, "300@+1000")
	c.requireRoundTrip()
}

func TestARowThatFallsShortSaysWhy(t *testing.T) {
	c := holdChain(t)
	c.do(hold(alice, "job", "25", 600))
	c.refuse(burn(alice, 80), sdkerrors.ErrInsufficientFunds, "75credits is live", "25credits is in holds")

	held := reply[types.MsgHoldResponse](c, with(hold(alice, "next", "80", 600), func(m *types.MsgHold) {
		m.Rows, m.UpTo = append(m.Rows, m.Rows[0]), true
		skipping(501)(m)
	}))
	require.Equal(t, []string{"10 5 25", "80 5 25"},
		column(held.Results, func(r types.HoldResult) string { return r.Shortfall + " " + r.Skipped + " " + r.HeldElsewhere }))

	debited := reply[types.MsgBurnFromResponse](c, burnFrom(true, types.BurnRow{Holder: alice, Amount: "1"},
		types.BurnRow{Holder: alice, Amount: "9", ExpiresAt: start + 500}, types.BurnRow{Holder: alice, Amount: "9"},
		types.BurnRow{Holder: bob, Amount: "9"}))
	require.Equal(t, []string{"0 ", "5 15", "9 95", "9 "},
		column(debited.Results, func(r types.BurnResult) string { return r.Shortfall + " " + r.Held }))

	c.at(100)
	all := capture(types.CaptureRow{Id: "job", Amount: "25"})
	c.refuse(all, types.ErrHoldExceeded, "10credits has lapsed in the hold")
	all.UpTo = true
	captured := reply[types.MsgCaptureResponse](c, all).Results[0]
	require.Equal(t, []string{"15", "10", "10"}, []string{captured.Burned, captured.Shortfall, captured.Lapsed})
}

// A meter must be able to close a batch for good, whatever its rows find.
func TestABatchThatTakesNothingStillLandsOnce(t *testing.T) {
	c := holdChain(t)
	for _, msg := range []sdk.Msg{
		burnFrom(true, types.BurnRow{Holder: bob, Amount: "1"}),
		with(hold(bob, "job", "1", 60), func(m *types.MsgHold) { m.UpTo = true }),
		with(capture(types.CaptureRow{Id: "job", Amount: "1"}), func(m *types.MsgCapture) { m.UpTo = true }),
		with(release(carol, "job"), func(m *types.MsgRelease) { m.UpTo = true }),
	} {
		c.do(referenced(msg, "batch-1"))
		c.refuse(msg, types.ErrDuplicateReference)
	}
}
