package types

import (
	"cmp"
	"math/big"
	"strings"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
)

// maxDigits is the length of 2^256, past which parsing is not worth starting.
const maxDigits = 78

// ParseAmount reads plain decimal digits as an amount from 1 to 2^128-1. The
// SDK's parsers would truncate "1.5", and read "010" as 8 and "0x10" as 16.
func ParseAmount(digits string) (math.Int, error) {
	n, err := parseDigits(digits, bucket.AmountBits)
	if err != nil {
		return math.Int{}, err
	}
	return n, ValidateAmount(n)
}

// ParseTotal reads plain decimal digits as a running total. Empty means zero.
func ParseTotal(digits string) (math.Int, error) {
	return parseDigits(cmp.Or(digits, "0"), maxTotalBits)
}

func parseDigits(digits string, maxBits int) (math.Int, error) {
	if len(digits) > maxDigits {
		return math.Int{}, ErrInvalidAmount.Wrapf("%s is longer than %d digits", text.Quote(digits), maxDigits)
	}
	n, ok := new(big.Int).SetString(digits, 10)
	if !ok || strings.ContainsAny(digits, "+-") {
		return math.Int{}, ErrInvalidAmount.Wrapf("%s is not a whole number in plain decimal digits", text.Quote(digits))
	}
	if n.BitLen() > maxBits {
		return math.Int{}, ErrInvalidAmount.Wrapf("%s is not below 2^%d", n, maxBits)
	}
	return math.NewIntFromBigIntMut(n), nil
}

// ValidateAmount checks that an amount is from 1 to 2^128-1.
func ValidateAmount(amount math.Int) error {
	switch {
	case amount.IsNil():
		return ErrInvalidAmount.Wrap("the amount is missing")
	case !amount.IsPositive():
		return ErrInvalidAmount.Wrapf("%s is not positive", amount)
	case amount.BigIntMut().BitLen() > bucket.AmountBits:
		return ErrInvalidAmount.Wrapf("%s is not below 2^%d", amount, bucket.AmountBits)
	}
	return nil
}

func validateCoin(coin sdk.Coin) error {
	if err := ValidateDenom(coin.Denom); err != nil {
		return err
	}
	return ValidateAmount(coin.Amount)
}

// validateCoins is stricter than sdk.Coins.Validate, which has no limits and
// panics on a missing amount.
func validateCoins(coins sdk.Coins) error {
	if len(coins) > maxCoins {
		return ErrInvalidList.Wrapf("%d coins; the most is %d", len(coins), maxCoins)
	}
	for i, coin := range coins {
		if err := validateCoin(coin); err != nil {
			return err
		}
		if i > 0 && coin.Denom <= coins[i-1].Denom {
			return ErrInvalidList.Wrapf("%s follows %s; denoms must be sorted and distinct", coin.Denom, coins[i-1].Denom)
		}
	}
	return nil
}
