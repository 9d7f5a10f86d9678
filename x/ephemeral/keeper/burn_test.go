package keeper_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func burnFrom(upTo bool, rows ...types.BurnRow) *types.MsgBurnFrom {
	return &types.MsgBurnFrom{Sender: admin, Denom: credits, UpTo: upTo, Rows: rows}
}

func TestBurn(t *testing.T) {
	c := stockedChain(t)
	c.refuse(burn(alice, 101), sdkerrors.ErrInsufficientFunds, "100credits is live", "101credits was asked for")
	c.do(burn(alice, 15))
	c.requireEvents("ephemeral_burn denom=credits amount=15 records=10@1700000100,5@1700000500 sender=alice holder=alice")
	c.at(500)
	c.requireSupply("minted=100 live=70 burned=15 expired=15")
}

func TestBurnFromIsAllOrNothingUnlessUpTo(t *testing.T) {
	c := stockedChain(t)
	c.do(mint(bob, 5))
	c.events()
	rows := []types.BurnRow{
		{Holder: alice, Amount: "15"}, {Holder: bob, Amount: "3"}, {Holder: bob, Amount: "3"}, {Holder: carol, Amount: "9"},
	}
	c.refuse(burnFrom(false, rows...), sdkerrors.ErrInsufficientFunds, "row 3", "2credits is live")

	require.Equal(t, []types.BurnResult{
		{Holder: alice, Burned: "15", Shortfall: "0", Records: records("10@+100,5@+500")},
		{Holder: bob, Burned: "3", Shortfall: "0", Records: records("3@+1000")},
		{Holder: bob, Burned: "2", Shortfall: "1", Records: records("2@+1000")},
		{Holder: carol, Burned: "0", Shortfall: "9", Records: []types.UnixRecord{}},
	}, reply[types.MsgBurnFromResponse](c, burnFrom(true, rows...)).Results)
	c.requireSupply("minted=105 live=85 burned=20 expired=0")
	c.requireEvents(
		"ephemeral_burn denom=credits amount=15 records=10@1700000100,5@1700000500 sender=admin holder=alice",
		"ephemeral_burn denom=credits amount=3 records=3@1700001000 sender=admin holder=bob",
		"ephemeral_burn denom=credits amount=2 records=2@1700001000 sender=admin holder=bob",
		"ephemeral_shortfall denom=credits holder=bob amount=1 row=3",
		"ephemeral_shortfall denom=credits holder=carol amount=9 row=4",
	)
}

func TestBurnFromOneExpiry(t *testing.T) {
	c := stockedChain(t)
	c.refuse(burnFrom(false, types.BurnRow{Holder: alice, Amount: "21", ExpiresAt: start + 500}),
		sdkerrors.ErrInsufficientFunds, "20credits is live with the expiry named")
	c.refuse(burnFrom(false, types.BurnRow{Holder: alice, Amount: "1", ExpiresAt: start + 499}), sdkerrors.ErrInsufficientFunds)
	c.do(burnFrom(true, types.BurnRow{Holder: alice, Amount: "25", ExpiresAt: start + 500},
		types.BurnRow{Holder: alice, Amount: "1", Permanent: true}))
	c.requireBook(alice, "10@+100,30@+1000,39@never")

	c.at(100)
	c.refuse(burnFrom(false, types.BurnRow{Holder: alice, Amount: "1", ExpiresAt: start + 100}), sdkerrors.ErrInsufficientFunds)
}

func TestBurnFromRefusesBadRows(t *testing.T) {
	c := stockedChain(t)
	row := types.BurnRow{Holder: alice, Amount: "1"}
	for _, bad := range []types.BurnRow{{ExpiresAt: -1}, {ExpiresAt: never}, {ExpiresAt: start * 1000},
		{ExpiresAt: start + 100, Permanent: true}} {
		bad.Holder, bad.Amount = alice, "1"
		c.refuse(burnFrom(true, row, bad), types.ErrInvalidExpiry, "row 2")
	}
	c.refuse(burnFrom(true), types.ErrInvalidList)
	c.refuse(burnFrom(true, slices.Repeat([]types.BurnRow{row}, 1001)...), types.ErrInvalidList, "1001 rows")
	require.Len(t, reply[types.MsgBurnFromResponse](c, burnFrom(true, slices.Repeat([]types.BurnRow{row}, 1000)...)).Results, 1000)
	c.requireSupply("minted=100 live=0 burned=100 expired=0")
}
