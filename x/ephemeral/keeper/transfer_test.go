package keeper_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// stockedChain gives alice "10@+100,20@+500,30@+1000,40@never", minted out of order.
func stockedChain(t tester) *chain {
	c := newChain(t, everyPower)
	c.do(mintPermanent(alice, 40), mintFor(alice, 20, 500), mint(alice, 30), mintFor(alice, 10, 100))
	c.events()
	return c
}

func TestSpendingTakesTheOldestFirst(t *testing.T) {
	for _, tc := range []struct {
		amount      int64
		taken, left string
	}{
		{1, "1@+100", "9@+100,20@+500,30@+1000,40@never"},
		{10, "10@+100", "20@+500,30@+1000,40@never"},
		{11, "10@+100,1@+500", "19@+500,30@+1000,40@never"},
		{61, "10@+100,20@+500,30@+1000,1@never", "39@never"},
		{100, "10@+100,20@+500,30@+1000,40@never", ""},
	} {
		c := stockedChain(t)
		require.Equal(t, tc.taken, show(reply[types.MsgTransferResponse](c, transfer(alice, bob, tc.amount)).Records))
		c.requireBook(alice, tc.left)
		c.requireBook(bob, tc.taken)
		c.requireSupply("minted=100 live=100 burned=0 expired=0")

		c = stockedChain(t)
		require.Equal(t, tc.taken, show(reply[types.MsgBurnResponse](c, burn(alice, tc.amount)).Records))
		c.requireBook(alice, tc.left)
		require.Equal(t, tc.left, show(unix(ask[types.QueryExpiriesResponse](c, &types.QueryExpiriesRequest{Denom: credits}).Records)))
	}
}

func TestTransferMergesIntoTheRecipientsBook(t *testing.T) {
	c := stockedChain(t)
	c.do(mintFor(bob, 1, 50), mintFor(bob, 2, 500), mintFor(bob, 3, 700), mintPermanent(bob, 4))
	c.events()
	c.at(50)
	c.do(transfer(alice, bob, 67))
	c.requireBook(bob, "10@+100,22@+500,3@+700,30@+1000,11@never")
	c.requireEvents(
		"ephemeral_prune denom=credits amount=1 records=1@1700000050 holder=bob",
		"ephemeral_transfer denom=credits amount=67 records=10@1700000100,20@1700000500,30@1700001000,7@never sender=alice recipient=bob",
	)
}

func TestUnitsCanBeSpentUntilTheNanosecondTheyLapse(t *testing.T) {
	c := stockedChain(t)
	c.at(100, -1)
	c.do(transfer(alice, bob, 3), burn(bob, 1))
	c.requireBook(bob, "2@+100")
	c.requireSupply("minted=100 live=99 burned=1 expired=0")

	c.at(100)
	c.requireBook(bob, "")
	c.requireSupply("minted=100 live=90 burned=1 expired=9")
	c.refuse(burn(bob, 1), sdkerrors.ErrInsufficientFunds, "0credits is live", "1credits was asked for")
	c.refuse(transfer(alice, bob, 91), sdkerrors.ErrInsufficientFunds, "90credits is live", "91credits was asked for")
}

func TestTransferToOneself(t *testing.T) {
	c := stockedChain(t)
	c.at(100)
	c.unchanged(func() { require.Empty(t, reply[types.MsgTransferResponse](c, transfer(alice, alice, 90)).Records) })
	c.refuse(transfer(alice, alice, 91), sdkerrors.ErrInsufficientFunds)
}

func TestTransferWithAnEarliestExpiry(t *testing.T) {
	c := stockedChain(t)
	noEarlier := func(amount, unix int64) *types.MsgTransfer {
		return with(transfer(alice, bob, amount), func(m *types.MsgTransfer) { m.MinExpiresAt = unix })
	}
	c.refuse(noEarlier(50, start+101), types.ErrExpiresTooSoon, "1700000100", "1700000101")
	c.refuse(noEarlier(1, -1), types.ErrInvalidExpiry)
	c.do(noEarlier(60, start+100), noEarlier(1, never))
	c.requireBook(bob, "10@+100,20@+500,30@+1000,1@never")
}

func TestDustDoesNotBlockAPaymentThatSkipsIt(t *testing.T) {
	c := stockedChain(t)
	pay := func(amount, minExpiry int64, skip bool) *types.MsgTransfer {
		return with(transfer(alice, bob, amount), func(m *types.MsgTransfer) { m.MinExpiresAt, m.SkipExpiring = minExpiry, skip })
	}
	c.refuse(pay(25, start+500, false), types.ErrExpiresTooSoon, "skip_expiring")
	c.refuse(pay(91, start+500, true), sdkerrors.ErrInsufficientFunds, "90credits is live at min_expires_at")
	c.refuse(pay(1, 0, true), types.ErrInvalidExpiry)
	c.do(pay(25, start+500, true))
	c.requireBook(bob, "20@+500,5@+1000")
	c.requireBook(alice, "10@+100,25@+1000,40@never")
}
