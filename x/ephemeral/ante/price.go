package ante

import (
	"maps"
	gomath "math"
	"math/big"
	"slices"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// checkPrice applies the SDK's rules for minimum gas prices and priority, which
// it does not export, to the worth of a fee. A node may also state a minimum
// price in an ephemeral denom itself.
func checkPrice(ctx sdk.Context, params types.Params, tx sdk.FeeTx) (sdk.Coins, int64, error) {
	fee, gas := tx.GetFee(), math.NewIntFromUint64(tx.GetGas())
	worth := worthOf(params, fee)
	if prices := ctx.MinGasPrices(); ctx.IsCheckTx() && !prices.IsZero() {
		required := make(sdk.Coins, len(prices))
		for i, price := range prices {
			required[i] = sdk.Coin{Denom: price.Denom, Amount: price.Amount.MulInt(gas).Ceil().RoundInt()}
		}
		covers := func(coin sdk.Coin) bool {
			offered, ok := worth[coin.Denom]
			return ok && coin.IsPositive() && offered.Cmp(coin.Amount.BigInt()) >= 0
		}
		if !fee.IsAnyGTE(required) && !slices.ContainsFunc(required, covers) {
			return nil, 0, sdkerrors.ErrInsufficientFee.Wrapf("insufficient fees; got: %s required: %s%s",
				fee, required, rates(params, fee))
		}
	}
	return fee, priority(worth, gas.BigInt()), nil
}

// Worth gives a fee in bank coins, for a host's TxFeeChecker: each denom listed in
// params counts at its rate, rounded down, and any other as itself.
func Worth(params types.Params, fee sdk.Coins) (sdk.Coins, error) {
	worth := worthOf(params, fee)
	var coins sdk.Coins
	for _, denom := range slices.Sorted(maps.Keys(worth)) {
		switch amount := worth[denom]; {
		case amount.Sign() < 0 || amount.BitLen() > math.MaxBitLen:
			return nil, sdkerrors.ErrInvalidCoins.Wrapf("the fee is worth %s%s, which no coin can hold", amount, denom)
		case amount.Sign() > 0:
			coins = append(coins, sdk.Coin{Denom: denom, Amount: math.NewIntFromBigIntMut(amount)})
		}
	}
	return coins, nil
}

// worthOf totals a fee by bank denom. A worth rounds down, which is exact when
// it is compared with a whole number. big.Int cannot overflow on any fee.
func worthOf(params types.Params, fee sdk.Coins) map[string]*big.Int {
	worth := make(map[string]*big.Int, len(fee))
	for _, coin := range fee {
		denom, amount := coin.Denom, coin.Amount.BigInt()
		if rate, listed := params.FeeRate(denom); listed {
			denom = rate.Worth.Denom
			amount.Quo(amount.Mul(amount, rate.Worth.Amount.BigInt()), rate.Amount.Amount.BigInt())
		}
		if earlier, ok := worth[denom]; ok {
			amount.Add(amount, earlier)
		}
		worth[denom] = amount
	}
	return worth
}

// priority is the lowest price per unit of gas among the fee's denoms.
func priority(worth map[string]*big.Int, gas *big.Int) int64 {
	if gas.Sign() == 0 {
		return 0
	}
	lowest := slices.MinFunc(slices.Collect(maps.Values(worth)), (*big.Int).Cmp)
	if price := new(big.Int).Quo(lowest, gas); price.IsInt64() {
		return price.Int64()
	}
	return gomath.MaxInt64
}

// rates explains how the ephemeral coins in a fee were counted.
func rates(params types.Params, fee sdk.Coins) (note string) {
	for _, rate := range params.FeeRates {
		if slices.ContainsFunc(fee, func(coin sdk.Coin) bool { return coin.Denom == rate.Amount.Denom }) {
			note += "; " + rate.Amount.String() + " counts as " + rate.Worth.String()
		}
	}
	return note
}
