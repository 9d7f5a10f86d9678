package keeper_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func extend(rows ...types.ExtendRow) *types.MsgExtend {
	return &types.MsgExtend{Sender: admin, Denom: credits, Rows: rows}
}

func TestAnExtensionMovesWhatExpiresTooSoon(t *testing.T) {
	c := holdChain(t)
	c.do(hold(alice, "job", "4", 60))
	c.events()
	res := reply[types.MsgExtendResponse](c, extend(types.ExtendRow{Holder: alice, ExpiresAt: start + 695}, types.ExtendRow{Holder: bob}))
	require.Equal(t, []string{"6@+100,20@+500 26@+700", " "}, column(res.Results, func(r types.ExtendResult) string {
		return show(r.Moved) + " " + show(r.Records)
	}))
	c.requireEvents(
		"ephemeral_burn denom=credits amount=26 records=6@1700000100,20@1700000500 sender=admin holder=alice extension=true",
		"ephemeral_refund denom=credits amount=26 records=26@1700000700 sender=admin recipient=alice extension=true",
	)
	c.requireBook(alice, "26@+700,30@+1000,40@never")
	require.Equal(t, "4@+100 until +60", c.held("job"))
	c.requireSupply("minted=100 live=100 burned=0 expired=0")

	// It raises the latest expiry issued, so what is then burned can be refunded.
	c.at(300)
	c.do(extend(types.ExtendRow{Holder: alice, Records: records("1@+700,30@+1000")}), burnFrom(false, types.BurnRow{
		Holder: alice, Amount: "1", ExpiresAt: start + 1300,
	}), refund(bob, "1@+1300"))
	c.requireBook(alice, "25@+700,30@+1300,40@never")
	c.audit()
}

func TestAnExtensionCanDoNoMoreThanAMint(t *testing.T) {
	c := holdChain(t)
	row := func(shown string, until int64) *types.MsgExtend {
		return extend(types.ExtendRow{Holder: alice, Records: records(shown), ExpiresAt: start + until})
	}
	c.refuse(from(carol, row("1@+100", 500)), sdkerrors.ErrUnauthorized)
	c.refuse(row("1@+100", 1001), types.ErrInvalidExpiry)
	c.refuse(row("1@+500", 500), types.ErrInvalidExpiry, "already")
	c.refuse(row("1@never", 500), types.ErrInvalidExpiry)
	c.refuse(row("11@+100", 500), sdkerrors.ErrInsufficientFunds)
	c.refuse(extend(types.ExtendRow{Holder: alice, ExpiresAt: start + 505, Exact: true}), types.ErrInexact)
	c.refuse(extend(types.ExtendRow{Holder: blocked}), sdkerrors.ErrUnauthorized)
	c.do(setFrozen(alice, true))
	c.refuse(row("1@+100", 500), types.ErrFrozen)
	c.do(setFrozen(alice, false), with(mintFor(bob, 1, 10), func(m *types.MsgMint) { m.Amount.Amount = maxAmount }), mintFor(bob, 1, 20))
	c.refuse(extend(types.ExtendRow{Holder: bob, TtlSeconds: 30}), types.ErrSupplyLimit)
	c.at(100)
	c.refuse(row("1@+100", 500), sdkerrors.ErrInsufficientFunds)
	c.Keeper.AppendSendRestriction(func(context.Context, sdk.AccAddress, sdk.AccAddress, sdk.Coin) (sdk.AccAddress, error) {
		return account(dave), nil
	})
	c.refuse(row("1@+500", 600), sdkerrors.ErrUnauthorized, "diverts")
}

func TestAnExtensionThatMovesNothingFailsAndSaysWhy(t *testing.T) {
	c := holdChain(t)
	c.do(mintFor(bob, 7, 100), hold(bob, "job", "7", 60))
	forBob := extend(types.ExtendRow{Holder: bob}, types.ExtendRow{Holder: dave})
	forBob.Reference = "goodwill"
	c.refuse(forBob, types.ErrNothingToExtend, "7credits is in holds")
	c.refuse(extend(types.ExtendRow{Holder: dave}), types.ErrNothingToExtend, "no account named has any")
	c.refuse(extend(types.ExtendRow{Holder: alice, TtlSeconds: 100}), types.ErrNothingToExtend, "100credits lasts long enough already")

	res := reply[types.MsgExtendResponse](c, extend(types.ExtendRow{Holder: alice}, forBob.Rows[0], forBob.Rows[1]))
	require.Equal(t, []string{"30@+1000,,70", ",7,", ",,"},
		column(res.Results, func(r types.ExtendResult) string { return show(r.Records) + "," + r.Held + "," + r.Lasting }))
	c.do(release(carol, "job"), forBob)
	c.requireBook(bob, "7@+1000")
}
