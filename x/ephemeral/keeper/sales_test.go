package keeper_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// shopChain is stockedChain with credits on sale at 3stake, paid to dave, and
// 100stake in alice's hands.
func shopChain(t tester) *chain {
	c := stockedChain(t)
	c.Fund(account(alice), 100, stake)
	c.do(setSale(0, coin(3, stake)))
	c.events()
	return c
}

func setSale(perUnits uint64, prices ...sdk.Coin) *types.MsgSetSale {
	return &types.MsgSetSale{Sender: admin, Denom: credits, Sale: types.Sale{Prices: prices, Treasury: dave, PerUnits: perUnits}}
}

func buy(sender string, amount, maxStake int64) *types.MsgBuy {
	return &types.MsgBuy{Sender: sender, Amount: coin(amount, credits), MaxPayment: coin(maxStake, stake)}
}

func TestBuyChargesThePriceAndNoMore(t *testing.T) {
	c := shopChain(t)
	res := reply[types.MsgBuyResponse](c, with(buy(alice, 10, 99), func(m *types.MsgBuy) { m.Recipient, m.MinExpiresAt = bob, start+1000 }))
	require.Equal(t, "10@+1000", show(res.Records))
	require.Equal(t, "30stake", res.Paid.String())
	c.requireBook(bob, "10@+1000")
	c.requireEvents(
		"ephemeral_mint denom=credits amount=10 records=10@1700001000 sender=alice recipient=bob",
		"ephemeral_buy denom=credits sender=alice amount=10 recipient=bob treasury=dave paid=30stake",
	)

	c.do(buy(alice, 1, 3))
	c.requireBook(alice, "10@+100,20@+500,31@+1000,40@never")
	require.Equal(t, []int64{67, 33}, []int64{c.stake(alice), c.stake(dave)})
}

func TestBuyRefusals(t *testing.T) {
	c := shopChain(t)
	changed := func(change func(*types.MsgBuy)) *types.MsgBuy { return with(buy(alice, 10, 30), change) }
	c.refuse(buy(alice, 10, 29), types.ErrPriceTooHigh, "30stake", "29stake")
	c.refuse(buy(alice, 34, 102), sdkerrors.ErrInsufficientFunds)
	c.refuse(buy(alice, 10, 0), types.ErrInvalidAmount)
	c.refuse(buy(alice, 10, -30), types.ErrInvalidAmount)
	c.refuse(changed(func(m *types.MsgBuy) { m.MaxPayment = sdk.Coin{} }), types.ErrInvalidAmount)
	c.refuse(changed(func(m *types.MsgBuy) { m.MaxPayment.Denom = "atom" }), types.ErrNotForSale, "atom", "3stake")
	c.refuse(changed(func(m *types.MsgBuy) { m.MaxPayment.Denom = "" }), types.ErrNotForSale)
	c.refuse(changed(func(m *types.MsgBuy) { m.MinExpiresAt = start + 1001 }), types.ErrExpiresTooSoon)
	c.refuse(changed(func(m *types.MsgBuy) { m.MinExpiresAt = -1 }), types.ErrInvalidExpiry)

	c.BankKeeper.SetSendEnabled(c.Ctx, stake, false)
	c.refuse(buy(alice, 10, 30), banktypes.ErrSendDisabled)
}

func TestACostIsNeverRounded(t *testing.T) {
	c := shopChain(t)
	c.Fund(account(alice), 50, "atom")
	c.do(setSale(1000, coin(5, "atom"), coin(2, stake)))
	c.requireEvents("ephemeral_set_sale denom=credits sender=admin prices=5atom,2stake per_units=1000 treasury=dave")

	c.refuse(buy(alice, 499, 100), types.ErrInvalidAmount, "whole number")
	c.refuse(buy(alice, 501, 100), types.ErrInvalidAmount, "whole number")
	require.Equal(t, "1stake", reply[types.MsgBuyResponse](c, buy(alice, 500, 100)).Paid.String())
	require.Equal(t, "10atom", reply[types.MsgBuyResponse](c, with(buy(alice, 2000, 10), func(m *types.MsgBuy) {
		m.MaxPayment.Denom = "atom"
	})).Paid.String())
}

func TestTheLargestPurchaseDoesNotOverflow(t *testing.T) {
	c := shopChain(t)
	c.do(setSale(1, sdk.Coin{Denom: stake, Amount: maxAmount}))
	c.at(1)
	cost := maxAmount.Mul(maxAmount)
	msg := &types.MsgBuy{
		Sender: alice, Amount: sdk.Coin{Denom: credits, Amount: maxAmount}, MaxPayment: sdk.Coin{Denom: stake, Amount: cost},
	}
	c.refuse(msg, sdkerrors.ErrInsufficientFunds, cost.String())
}

func TestSetSale(t *testing.T) {
	c := shopChain(t)
	sale := func() *types.Sale {
		return ask[types.QuerySaleResponse](c, &types.QuerySaleRequest{Denom: credits}).Sale
	}
	require.Equal(t, &types.Sale{Prices: sdk.Coins{coin(3, stake)}, Treasury: dave, PerUnits: 1}, sale())

	var many sdk.Coins
	for i := range 17 {
		many = append(many, coin(1, fmt.Sprintf("coin%02d", i)))
		c.Fund(account(alice), 1, many[i].Denom)
	}
	for _, prices := range []sdk.Coins{
		{coin(0, stake)}, {coin(-1, stake)}, {{Denom: stake}}, {{Denom: stake, Amount: pow2(128)}}, {coin(1, "!")},
		{coin(1, stake), coin(2, stake)}, {coin(1, stake), many[0]}, {coin(1, "stkae")}, {coin(1, credits)}, many,
	} {
		c.refuse(setSale(1, prices...), types.ErrInvalidSale)
	}
	c.do(setSale(1, many[:16]...))

	c.do(&types.MsgSetSale{Sender: admin, Denom: credits})
	require.Nil(t, sale())
	c.refuse(buy(alice, 1, 3), types.ErrNotForSale)
}
