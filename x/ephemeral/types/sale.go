package types

import (
	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
)

// ValidatePrices checks the prices of an open sale.
func (s Sale) ValidatePrices() error {
	if len(s.Prices) == 0 {
		return ErrInvalidSale.Wrap("there is no price")
	}
	if err := validateCoins(s.Prices); err != nil {
		return ErrInvalidSale.Wrapf("prices: %s", err)
	}
	return nil
}

// Cost is what amount units cost in a bank denom. It is never rounded: an
// amount whose cost is not whole is refused.
func (s Sale) Cost(amount math.Int, payIn string) (sdk.Coin, error) {
	if err := ValidateAmount(amount); err != nil {
		return sdk.Coin{}, err
	}
	found, price := s.Prices.Find(payIn)
	if !found {
		return sdk.Coin{}, ErrNotForSale.Wrapf("there is no price in %s; the prices are %s", text.Quote(payIn), s.Prices)
	}
	// Both factors are below 2^128, so the product fits math.Int.
	total, per := amount.Mul(price.Amount), math.NewIntFromUint64(max(s.PerUnits, 1))
	if !total.Mod(per).IsZero() {
		return sdk.Coin{}, ErrInvalidAmount.Wrapf("%s units at %s per %s do not cost a whole number of %s", amount, price, per, payIn)
	}
	return sdk.Coin{Denom: payIn, Amount: total.Quo(per)}, nil
}
