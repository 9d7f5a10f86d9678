// Package coin reads coins and records as people type them. Unlike the SDK's
// reader, it never drops a fraction.
package coin

import (
	"errors"
	"fmt"
	"strings"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/internal/input/parse"
)

// Parse reads "100credits". A space may follow the amount, which is how to
// write a denom that starts like an exponent: "5 e2e".
func Parse(text string) (sdk.Coin, error) {
	amount, denom, err := parse.Coin(text)
	if err == nil {
		err = CheckDenom(denom)
	}
	if err != nil {
		return sdk.Coin{}, fmt.Errorf("coin %s: %w", parse.Quote(text), err)
	}
	return sdk.Coin{Denom: denom, Amount: amount}, nil
}

// ParseList reads a list such as "5atom,100stake" and sorts it.
func ParseList(text string) (sdk.Coins, error) {
	var coins sdk.Coins
	seen := map[string]bool{}
	for part := range strings.SplitSeq(text, ",") {
		if parse.IsDigits(part) && part != text {
			return nil, fmt.Errorf("coins %s: %s has no denom; a comma separates coins, never digits", parse.Quote(text), parse.Quote(part))
		}
		coin, err := Parse(part)
		if err != nil {
			return nil, err
		}
		if seen[coin.Denom] {
			return nil, fmt.Errorf("coins %s: denom %s is repeated", parse.Quote(text), coin.Denom)
		}
		seen[coin.Denom] = true
		coins = append(coins, coin)
	}
	return coins.Sort(), nil
}

// CheckDenom checks the form of a denom's name.
func CheckDenom(text string) error {
	if text == "" {
		return errors.New("the denom is missing")
	}
	if sdk.ValidateDenom(text) != nil {
		return fmt.Errorf("%s is not a valid denom", parse.Quote(text))
	}
	return nil
}
