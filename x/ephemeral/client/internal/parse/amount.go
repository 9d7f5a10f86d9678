// Package parse reads amounts, durations and times as people type them. It
// refuses whatever it would have to round or guess.
package parse

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"cosmossdk.io/math"
	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var (
	digits = regexp.MustCompile(`^[0-9]+$`)

	// The first pattern that matches names the cause.
	notDigits = []struct {
		pattern *regexp.Regexp
		cause   string
	}{
		{regexp.MustCompile(`^$`), "is empty"},
		{regexp.MustCompile(`^[-−][0-9]|^\([0-9.,]+\)$`), "is negative"},
		{regexp.MustCompile(`^[0-9.,]+[eE][-+]?[0-9]+$`), "is in exponent notation, which may have lost digits"},
		{regexp.MustCompile(`^0[xXbBoO][0-9a-fA-F]`), "is not decimal"},
		{regexp.MustCompile(`^[1-9][0-9]{0,2}[.,][0-9]{3}$`), "is ambiguous: the mark may set off thousands or a fraction"},
		{regexp.MustCompile(`^[0-9]*[.,][0-9]*$`), "has a fraction, and units are whole"},
		{regexp.MustCompile(`^[0-9][0-9.,_'’\p{Zs}]+$`), "has separators between its digits"},
	}

	// The number takes in whatever could be meant as part of it, so that
	// "1e3credits" is never 1 of the denom "e3credits".
	coinParts  = regexp.MustCompile(`(?s)^(0[xXbBoO][0-9a-fA-F]+|[^a-zA-Z]*[0-9.][eE][-+]?[0-9]+|[^a-zA-Z]*)(.*)$`)
	spacedCoin = regexp.MustCompile(`^([0-9]+) ([a-zA-Z].*)$`)
)

// Amount reads a positive whole number. Leading zeros do not make it octal.
func Amount(text string) (math.Int, error) {
	if !digits.MatchString(text) {
		cause := "is not a number"
		for _, form := range notDigits {
			if form.pattern.MatchString(text) {
				cause = form.cause
				break
			}
		}
		return math.Int{}, fmt.Errorf("amount %s %s; write plain digits from 0 to 9", Quote(text), cause)
	}
	significant := strings.TrimLeft(text, "0")
	if significant == "" {
		return math.Int{}, fmt.Errorf("amount %s is zero", Quote(text))
	}
	amount, err := types.ParseAmount(significant)
	if err != nil {
		return math.Int{}, fmt.Errorf("amount %s is over the limit of 2^128-1", Quote(text))
	}
	return amount, nil
}

// Coin reads "100credits". A space may follow the amount, which is how to
// write a denom that starts like an exponent: "5 e2e".
func Coin(text string) (sdk.Coin, error) {
	parts := spacedCoin.FindStringSubmatch(text)
	if parts == nil {
		parts = coinParts.FindStringSubmatch(text)
	}
	amount, err := Amount(parts[1])
	if err == nil {
		err = Denom(parts[2])
	}
	if err != nil {
		return sdk.Coin{}, fmt.Errorf("coin %s: %w", Quote(text), err)
	}
	return sdk.Coin{Denom: parts[2], Amount: amount}, nil
}

// Coins reads a list such as "5atom,100stake" and sorts it.
func Coins(text string) (sdk.Coins, error) {
	var coins sdk.Coins
	seen := map[string]bool{}
	for part := range strings.SplitSeq(text, ",") {
		if digits.MatchString(part) && part != text {
			return nil, fmt.Errorf("coins %s: %s has no denom; a comma separates coins, never digits", Quote(text), Quote(part))
		}
		coin, err := Coin(part)
		if err != nil {
			return nil, err
		}
		if seen[coin.Denom] {
			return nil, fmt.Errorf("coins %s: denom %s is repeated", Quote(text), coin.Denom)
		}
		seen[coin.Denom] = true
		coins = append(coins, coin)
	}
	return coins.Sort(), nil
}

// Denom checks the form of a denom's name.
func Denom(text string) error {
	if text == "" {
		return errors.New("the denom is missing")
	}
	if sdk.ValidateDenom(text) != nil {
		return fmt.Errorf("%s is not a valid denom", Quote(text))
	}
	return nil
}
