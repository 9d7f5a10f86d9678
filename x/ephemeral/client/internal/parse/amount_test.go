package parse

import (
	"math/big"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	largest  = "340282366920938463463374607431768211455" // 2^128-1
	tooLarge = "340282366920938463463374607431768211456"
)

var badAmounts = map[string]string{
	"": "is empty", "0": "is zero", "000": "is zero", "-5": "is negative", "−5": "is negative", "(5)": "is negative",
	"1.5": "has a fraction", "0,9": "has a fraction", "5.": "has a fraction", "0.100": "has a fraction",
	"1,000": "is ambiguous", "12.345": "is ambiguous",
	"1.2E+11": "exponent notation", "1e3": "exponent notation",
	"1,200,000": "separators", "1_000": "separators", "1'000": "separators", "1\u00a0000": "separators",
	"0x10": "not decimal", "0b1": "not decimal",
	"+5": "not a number", " 5": "not a number", "5\n": "not a number", "１００": "not a number", "#DIV/0!": "not a number", "$7": "not a number",
	tooLarge: "over the limit", strings.Repeat("9", 500): "over the limit",
}

func TestAmount(t *testing.T) {
	for text, want := range map[string]string{"1": "1", "010": "10", largest: largest, strings.Repeat("0", 100) + "7": "7"} {
		amount, err := Amount(text)
		require.NoError(t, err, text)
		require.Equal(t, want, amount.String())
	}
	for text, cause := range badAmounts {
		_, err := Amount(text)
		require.ErrorContains(t, err, cause, text)
	}
}

func TestCoin(t *testing.T) {
	for text, want := range map[string][2]string{
		"100credits":                 {"100", "credits"},
		"010credits":                 {"10", "credits"},
		"5 credits":                  {"5", "credits"},
		"5 e2e":                      {"5", "e2e"},
		"7ephemeral/cosmos1abc/a.b-": {"7", "ephemeral/cosmos1abc/a.b-"},
		"7ephemeral/ibc/00FF":        {"7", "ephemeral/ibc/00FF"},
	} {
		coin, err := Coin(text)
		require.NoError(t, err, text)
		require.Equal(t, want, [2]string{coin.Amount.String(), coin.Denom})
	}
	for text, cause := range map[string]string{
		"1.5credits": `"1.5" has a fraction`, "0.9credits": `"0.9" has a fraction`, "1e3credits": "exponent notation",
		"0x10credits": "not decimal", "1,000credits": "ambiguous", "0credits": "is zero", "-1credits": "is negative",
		"credits": "is empty", "100": "denom is missing", "100c": "not a valid denom", "1credits,2stake": "not a valid denom",
	} {
		_, err := Coin(text)
		require.ErrorContains(t, err, cause, text)
	}
}

func TestCoins(t *testing.T) {
	coins, err := Coins("100stake,5atom")
	require.NoError(t, err)
	require.Equal(t, "5atom,100stake", coins.String())

	for text, cause := range map[string]string{
		"1,000stake": "never digits", "1stake,2stake": "repeated", "1stake,": "is empty", "1atom,2.5stake": "fraction",
	} {
		_, err := Coins(text)
		require.ErrorContains(t, err, cause, text)
	}
}

// Whatever is accepted is, digit for digit, what was written.
func FuzzAmount(f *testing.F) {
	for text := range badAmounts {
		f.Add(text)
		f.Add(text + "credits")
	}
	f.Add(largest)
	f.Add("007 credits")
	f.Fuzz(func(t *testing.T, text string) {
		want, ok := new(big.Int).SetString(text, 10)
		ok = ok && strings.Trim(text, "0123456789") == "" && want.Sign() > 0 && want.BitLen() <= 128
		amount, err := Amount(text)
		if require.Equal(t, ok, err == nil); ok {
			require.Equal(t, want.String(), amount.String())
		} else {
			requirePrintable(t, err)
		}
		if coin, err := Coin(text); err == nil {
			require.Equal(t, strings.TrimLeft(strings.Replace(text, " ", "", 1), "0"), coin.String())
		} else {
			requirePrintable(t, err)
		}
	})
}
