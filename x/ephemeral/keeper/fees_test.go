package keeper_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/ante"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// feeChain counts 3credits as 2stake. Package app tests fees on a real node.
func feeChain(t *testing.T) *chain {
	c := shopChain(t)
	c.setParams(func(p *types.Params) { p.FeeRates = []types.FeeRate{{Amount: coin(3, credits), Worth: coin(2, stake)}} })
	return c
}

// payFee has alice offer a fee for 10 gas to a node's mempool, and returns the
// transaction's priority.
func (c *chain) payFee(minPrices string, fee ...sdk.Coin) (int64, error) {
	prices, err := sdk.ParseDecCoins(minPrices)
	require.NoError(c.t, err)
	config, _ := txConfig()
	builder := config.NewTxBuilder()
	require.NoError(c.t, builder.SetMsgs(burn(alice, 1)))
	builder.SetGasLimit(10)
	builder.SetFeeAmount(fee)
	handle := sdk.ChainAnteDecorators(ante.NewDeductFeeDecorator(c.AccountKeeper, c.BankKeeper, nil, c.Keeper))
	ctx, err := handle(c.Ctx.WithIsCheckTx(true).WithMinGasPrices(prices), builder.GetTx(), false)
	return ctx.Priority(), err
}

func TestAFeeCountsAtItsWorthRoundedDown(t *testing.T) {
	for _, tc := range []struct {
		prices        string
		short, enough sdk.Coins
		priority      int64
	}{
		{"1stake", sdk.Coins{coin(14, credits)}, sdk.Coins{coin(15, credits)}, 1},
		{"1.01stake", sdk.Coins{coin(16, credits)}, sdk.Coins{coin(17, credits)}, 1},
		{"4stake", sdk.Coins{coin(30, credits), coin(19, stake)}, sdk.Coins{coin(30, credits), coin(20, stake)}, 4},
		{"1credits,9stake", sdk.Coins{coin(9, credits)}, sdk.Coins{coin(10, credits)}, 0},
	} {
		c := feeChain(t)
		_, err := c.payFee(tc.prices, tc.short...)
		requireCode(t, err, sdkerrors.ErrInsufficientFee, "3credits counts as 2stake")
		priority, err := c.payFee(tc.prices, tc.enough...)
		require.NoError(t, err)
		require.Equal(t, tc.priority, priority)
		require.Contains(t, c.supply(credits), " burned="+tc.enough.AmountOf(credits).String()+" ")
		require.Equal(t, tc.enough.AmountOf(stake).Int64(), c.stake(blocked))
	}
}

func TestAFeeObeysLimitsAndControls(t *testing.T) {
	c := feeChain(t)
	_, err := c.payFee("1stake", sdk.Coin{Denom: credits, Amount: pow2(255)})
	require.ErrorContains(t, err, "not below 2^128")

	c.at(1)
	c.do(with(mint(alice, 1), func(m *types.MsgMint) { m.Amount.Amount = maxAmount }))
	priority, err := c.payFee("1stake", sdk.Coin{Denom: credits, Amount: maxAmount})
	require.NoError(t, err)
	require.EqualValues(t, math.MaxInt64, priority)

	c.do(setFrozen(alice, true))
	_, err = c.payFee("", coin(1, credits))
	require.ErrorContains(t, err, types.ErrFrozen.Error())
	c.do(setPaused(admin, true))
	_, err = c.payFee("", coin(1, credits))
	require.ErrorContains(t, err, types.ErrPaused.Error())
}
