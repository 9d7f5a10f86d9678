package coin

import (
	"testing"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"
)

var badRates = map[string]string{
	"": "is empty", "10credits": "is empty", "=1stake": "is empty", "10credits=1stake,": "is empty", "10credits=0stake": "is zero",
	"10credits=0.5stake": "fraction", "1,000credits=1stake": "denom is missing", "1credits=1stake=2atom": "not a valid denom",
}

func TestParseRates(t *testing.T) {
	rates, err := ParseRates("010credits=1stake,5 points=2atom")
	require.NoError(t, err)
	require.Equal(t, Rates{
		{Amount: sdk.NewInt64Coin("credits", 10), Worth: sdk.NewInt64Coin("stake", 1)},
		{Amount: sdk.NewInt64Coin("points", 5), Worth: sdk.NewInt64Coin("atom", 2)},
	}, rates)
	for text, cause := range badRates {
		_, err := ParseRates(text)
		require.ErrorContains(t, err, cause, text)
	}
}

// Accepted rates are valid coins, in the order and with the digits that were written.
func FuzzRates(f *testing.F) {
	for text := range badRates {
		f.Add(text)
	}
	f.Add("010credits=1stake,5 e2e=2ephemeral/cosmos1abc/a.b-")
	f.Fuzz(func(t *testing.T, text string) {
		rates, err := ParseRates(text)
		if err != nil {
			requirePrintable(t, err)
			return
		}
		for _, rate := range rates {
			require.NoError(t, sdk.Coins{rate.Amount}.Validate())
			require.NoError(t, sdk.Coins{rate.Worth}.Validate())
		}
		require.Equal(t, plain(text), rates.String())
	})
}
