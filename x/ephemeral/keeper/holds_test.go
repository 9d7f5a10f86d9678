package keeper_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/cosmos/cosmos-sdk/types/query"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// holdChain is stockedChain, where alice has 10@+100,20@+500,30@+1000,40@never,
// with carol and dave as burners.
func holdChain(t tester) *chain {
	c := stockedChain(t)
	c.do(grantRole(types.RoleBurner, carol), grantRole(types.RoleBurner, dave))
	c.events()
	return c
}

func hold(holder, id, amount string, timeout int64) *types.MsgHold {
	return &types.MsgHold{
		Sender: carol, Denom: credits, Rows: []types.HoldRow{{Holder: holder, Id: id, Amount: amount, TimeoutSeconds: timeout}},
	}
}

func capture(rows ...types.CaptureRow) *types.MsgCapture {
	return &types.MsgCapture{Sender: carol, Denom: credits, Rows: rows}
}

func release(sender, id string) *types.MsgRelease {
	return &types.MsgRelease{Sender: sender, Denom: credits, Rows: []types.ReleaseRow{{Id: id, Captor: carol}}}
}

func (c *chain) held(id string) string {
	c.t.Helper()
	h := ask[types.QueryHoldResponse](c, &types.QueryHoldRequest{Denom: credits, Captor: carol, Id: id}).Hold
	if h == nil {
		return "closed"
	}
	return fmt.Sprintf("%s until %+d", show(unix(h.Records)), h.Deadline.Unix()-start)
}

func TestAHoldFromOpeningToClosing(t *testing.T) {
	c := holdChain(t)
	c.do(hold(alice, "job", "15", 60))
	c.requireEvents(
		"ephemeral_hold denom=credits amount=15 records=10@1700000100,5@1700000500 " +
			"sender=carol holder=alice captor=carol hold=job deadline=1700000060")
	c.requireBook(alice, "15@+500,30@+1000,40@never")
	c.requireSupply("minted=100 live=100 burned=0 expired=0")

	c.at(10, 1)
	require.Equal(t, []types.HoldResult{
		{Status: types.RowDone, Records: records("15@+500,5@+1000"), Shortfall: "0",
			Held: records("10@+100,20@+500,5@+1000"), Deadline: start + 60},
	},
		reply[types.MsgHoldResponse](c, hold(alice, "job", "20", 0)).Results)
	c.do(hold(alice, "job", "", 30))
	require.Equal(t, "10@+100,20@+500,5@+1000 until +41", c.held("job"), "a fraction of a second rounds up")
	c.audit()
	c.events()

	c.do(capture(types.CaptureRow{Id: "job", Amount: "12", KeepOpen: true}, types.CaptureRow{
		Id: "job", Amount: "1", ExpiresAt: start + 1000,
	}))
	c.requireEvents(
		"ephemeral_burn denom=credits amount=12 records=10@1700000100,2@1700000500 sender=carol holder=alice captor=carol hold=job",
		"ephemeral_burn denom=credits amount=1 records=1@1700001000 sender=carol holder=alice captor=carol hold=job",
		"ephemeral_unhold denom=credits amount=22 records=18@1700000500,4@1700001000 sender=carol holder=alice captor=carol hold=job",
	)
	c.requireBook(alice, "18@+500,29@+1000,40@never")
	c.requireSupply("minted=100 live=87 burned=13 expired=0")
	c.refuse(capture(types.CaptureRow{Id: "job", Amount: "1"}), types.ErrHoldNotFound)
	require.Empty(t, c.holdLeftovers())
}

func (c *chain) holdLeftovers() (lines []string) {
	for _, prefix := range [][]byte{state.HoldsPrefix, state.HoldTermsPrefix, state.HoldsByHolderPrefix,
		state.HoldQueuePrefix, state.HoldTotalsPrefix, state.HeldForPrefix} {
		lines = append(lines, c.dump(types.StoreKey, prefix...)...)
	}
	return lines
}

func TestCapturesStopExactlyAtTheDeadline(t *testing.T) {
	c := holdChain(t)
	c.do(hold(alice, "job", "15", 60))
	one := capture(types.CaptureRow{Id: "job", Amount: "1", KeepOpen: true})
	c.at(60, -1)
	c.do(one)
	c.refuse(release(bob, "job"), sdkerrors.ErrUnauthorized)
	c.refuse(release(alice, "job"), sdkerrors.ErrUnauthorized)
	c.at(60)
	c.refuse(one, types.ErrHoldOverdue, "1700000060")
	c.refuse(hold(alice, "job", "1", 60), types.ErrHoldOverdue)
	_, err := c.gasOf(c.Ctx, release(bob, "job"))
	require.NoError(t, err, "anyone may release it now")
	c.events()
	c.endBlock()
	c.requireEvents("ephemeral_unhold denom=credits amount=14 records=9@1700000100,5@1700000500 holder=alice captor=carol hold=job")
	require.Empty(t, c.holdLeftovers())
}

func TestLateUsageNeverFallsOnNewerUnits(t *testing.T) {
	c := holdChain(t)
	c.do(hold(alice, "job", "15", 5000))
	c.at(100)
	c.at(101)
	c.events()
	late := func(amount string) types.CaptureRow {
		return types.CaptureRow{Id: "job", Amount: amount, ExpiresAt: start + 100, KeepOpen: true}
	}
	require.Equal(t, types.CaptureResult{
		Status: types.RowDone, Holder: alice, Burned: "0", Covered: "7", Shortfall: "0",
		Records: []types.UnixRecord{}, Released: []types.UnixRecord{},
	},
		reply[types.MsgCaptureResponse](c, capture(late("7"))).Results[0])
	c.requireEvents(
		"ephemeral_cover denom=credits amount=7 records=7@1700000100 sender=carol holder=alice captor=carol hold=job",
		"ephemeral_prune denom=credits amount=7 records=7@1700000100 holder=alice captor=carol hold=job",
	)
	c.requireSupply("minted=100 live=90 burned=0 expired=10")
	c.refuse(capture(late("4")), types.ErrHoldExceeded, "3credits lapsed")

	// It lasts though all of it has lapsed, and across an export.
	c.at(600)
	c = c.requireRoundTrip()
	require.Equal(t, " until +5000", c.held("job"))
	c.do(capture(late("3"), types.CaptureRow{Id: "job", Amount: "2", ExpiresAt: start + 500}))
	c.requireBook(alice, "30@+1000,40@never")
	c.requireSupply("minted=100 live=70 burned=0 expired=30")
	require.Empty(t, c.holdLeftovers())
}

func TestUpToMakesABadRowOnlyItsOwnResult(t *testing.T) {
	c := holdChain(t)
	c.do(mint(bob, 5), hold(alice, "old", "1", 1), setFrozen(bob, true))
	c.at(1)
	opening := &types.MsgHold{Sender: carol, Denom: credits, UpTo: true, Rows: []types.HoldRow{
		{Holder: alice, Id: "a", Amount: "500", TimeoutSeconds: 9}, {Holder: alice, Id: "b", Amount: "1", TimeoutSeconds: 9},
		{Holder: bob, Id: "c", Amount: "1", TimeoutSeconds: 9}, {Holder: alice, Id: "old", Amount: "1"},
		{Holder: alice, Id: "d", TimeoutSeconds: 9},
	}}
	for i, err := range []error{sdkerrors.ErrInsufficientFunds, nil, types.ErrFrozen, types.ErrHoldOverdue, types.ErrHoldNotFound} {
		_, got := c.gasOf(c.Ctx, &types.MsgHold{Sender: carol, Denom: credits, Rows: opening.Rows[i : i+1]})
		require.ErrorIs(t, got, err, "row %d alone", i+1)
	}
	require.Equal(t, []string{
		"ROW_STATUS_SHORT 401", "ROW_STATUS_SHORT 1", "ROW_STATUS_FROZEN 1", "ROW_STATUS_OVERDUE 1", "ROW_STATUS_UNKNOWN 0",
	},
		column(reply[types.MsgHoldResponse](c, opening).Results, func(r types.HoldResult) string {
			return fmt.Sprint(r.Status, " ", r.Shortfall)
		}))
	require.Equal(t, "closed", c.held("b"), "a row that finds nothing opens nothing")

	capturing := capture(types.CaptureRow{Id: "b", Amount: "1"}, types.CaptureRow{Id: "old", Amount: "1"},
		types.CaptureRow{Id: "a", Amount: "100"})
	c.refuse(capture(capturing.Rows[2]), types.ErrHoldExceeded, "99credits is live")
	capturing.UpTo = true
	require.Equal(t, []string{"ROW_STATUS_UNKNOWN 0", "ROW_STATUS_OVERDUE 0", "ROW_STATUS_SHORT 99"},
		column(reply[types.MsgCaptureResponse](c, capturing).Results, func(r types.CaptureResult) string {
			return fmt.Sprint(r.Status, " ", r.Burned)
		}))
	c.audit()
}

func TestWhatStopsAHoldNeverStopsItsRelease(t *testing.T) {
	for name, tc := range map[string]struct {
		msg                sdk.Msg
		holding, capturing error
	}{
		"a frozen holder": {setFrozen(alice, true), types.ErrFrozen, nil},
		"a frozen captor": {setFrozen(carol, true), types.ErrFrozen, types.ErrFrozen},
		"a pause":         {setPaused(admin, true), types.ErrPaused, types.ErrPaused},
		"a revoked role":  {revokeRole(admin, types.RoleBurner, carol), sdkerrors.ErrUnauthorized, sdkerrors.ErrUnauthorized},
		"no more burning": {renounce(types.Controls{Burnable: true}), types.ErrControlDisabled, types.ErrControlDisabled},
	} {
		c := holdChain(t)
		c.do(hold(alice, "job", "15", 60), tc.msg)
		c.Keeper.AppendSendRestriction(func(context.Context, sdk.AccAddress, sdk.AccAddress, sdk.Coin) (sdk.AccAddress, error) {
			return nil, errors.New("nothing may move")
		})
		_, err := c.gasOf(c.Ctx, hold(alice, "job", "1", 0))
		require.ErrorIs(t, err, tc.holding, name)
		_, err = c.gasOf(c.Ctx, capture(types.CaptureRow{Id: "job", Amount: "1"}))
		require.ErrorIs(t, err, tc.capturing, name)
		_, err = c.gasOf(c.Ctx, release(admin, "job"))
		require.NoError(t, err, name)
		c.do(release(carol, "job"))
		c.requireBook(alice, "10@+100,20@+500,30@+1000,40@never")
	}
}

func TestOneCaptorsHoldsNeverBlockAnothers(t *testing.T) {
	c := holdChain(t)
	c.do(mint(alice, 1000), mint(bob, 1))
	many := &types.MsgHold{Sender: carol, Denom: credits}
	for i := range types.MaxHolds + 1 {
		many.Rows = append(many.Rows, types.HoldRow{Holder: alice, Id: fmt.Sprint(i), Amount: "1", TimeoutSeconds: 60})
	}
	c.refuse(many, types.ErrHoldLimit, "row 101")
	many.Rows = many.Rows[:types.MaxHolds]
	c.do(many)
	c.refuse(hold(alice, "more", "1", 60), types.ErrHoldLimit)
	c.do(hold(alice, "0", "1", 60), hold(bob, "more", "1", 60), from(dave, hold(alice, "0", "7", 60)))
	c.refuse(from(dave, capture(types.CaptureRow{Id: "1", Amount: "1"})), types.ErrHoldNotFound)
	c.refuse(release(dave, "1"), sdkerrors.ErrUnauthorized)
	c.refuse(from(alice, hold(alice, "mine", "1", 60)), sdkerrors.ErrUnauthorized)

	for want, request := range map[int]types.QueryHoldsRequest{102: {}, 101: {Captor: carol},
		1: {Holder: bob}, 100: {Holder: alice, Captor: carol}, 0: {Holder: bob, Captor: dave}} {
		request.Denom, request.Pagination = credits, &query.PageRequest{Limit: 1000}
		require.Len(t, ask[types.QueryHoldsResponse](c, &request).Holds, want, "%v", request)
	}
	c.requireRoundTrip()
}

func TestBadHolds(t *testing.T) {
	c := holdChain(t)
	c.do(hold(alice, "job", "1", types.MaxHoldSeconds))
	for _, id := range []string{"", "a\x00b", "\x1b[2J", strings.Repeat("x", 65)} {
		c.refuse(hold(alice, id, "1", 1), types.ErrInvalidHold)
		c.refuse(capture(types.CaptureRow{Id: id, Amount: "1"}), types.ErrInvalidHold)
		c.refuse(release(carol, id), types.ErrInvalidHold)
	}
	c.refuse(hold(alice, "new", "1", types.MaxHoldSeconds+1), types.ErrInvalidHold, "400 days")
	c.refuse(hold(alice, "new", "1", -1), types.ErrInvalidHold)
	c.refuse(hold(alice, "new", "1", 0), types.ErrHoldNotFound, "takes an amount and a timeout")
	c.refuse(hold(alice, "job", "", 0), types.ErrInvalidAmount)
	c.refuse(hold(bob, "job", "1", 1), types.ErrInvalidHold, alice)
	c.refuse(capture(make([]types.CaptureRow, types.MaxRows+1)...), types.ErrInvalidList)
}

func TestAWalletListsADenomThatIsAllHeld(t *testing.T) {
	c := emptyChain(t)
	var want []string
	for i := range 9 {
		name := fmt.Sprint(credits, i)
		c.create(name, 1000, 100, everyPower)
		c.do(mintOf(name, alice, 2))
		if held := i % 3; held > 0 {
			c.do(&types.MsgHold{Sender: admin, Denom: name, Rows: hold(alice, "job", fmt.Sprint(held), 60).Rows})
		}
		want = append(want, fmt.Sprint(name, " ", 2-i%3, "+", i%3))
	}
	checkPaging(t, func(page *query.PageRequest) ([]string, *query.PageResponse) {
		res := ask[types.QueryWalletResponse](c, &types.QueryWalletRequest{Address: alice, Pagination: page})
		return column(res.Holdings, func(h types.Holding) string { return fmt.Sprint(h.Denom, " ", h.Amount, "+", h.Held) }), res.Pagination
	}, want)
	require.Len(t, ask[types.QueryBalancesResponse](c, &types.QueryBalancesRequest{Address: alice}).Balances, 6)
}
