package coin

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/cosmos/cosmos-sdk/codec/address"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestParse(t *testing.T) {
	for text, want := range map[string][2]string{
		"100credits":                 {"100", "credits"},
		"010credits":                 {"10", "credits"},
		"5 credits":                  {"5", "credits"},
		"5 e2e":                      {"5", "e2e"},
		"7ephemeral/cosmos1abc/a.b-": {"7", "ephemeral/cosmos1abc/a.b-"},
		"7ephemeral/ibc/00FF":        {"7", "ephemeral/ibc/00FF"},
	} {
		coin, err := Parse(text)
		require.NoError(t, err, text)
		require.Equal(t, want, [2]string{coin.Amount.String(), coin.Denom})
	}
	for text, cause := range map[string]string{
		"1.5credits": `"1.5" has a fraction`, "0.9credits": `"0.9" has a fraction`, "1e3credits": "exponent notation",
		"0x10credits": "not decimal", "1,000credits": "ambiguous", "0credits": "is zero", "-1credits": "is negative",
		"credits": "is empty", "100": "denom is missing", "100c": "not a valid denom", "1credits,2stake": "not a valid denom",
	} {
		_, err := Parse(text)
		require.ErrorContains(t, err, cause, text)
	}
}

func TestParseList(t *testing.T) {
	coins, err := ParseList("100stake,5atom")
	require.NoError(t, err)
	require.Equal(t, "5atom,100stake", coins.String())

	for text, cause := range map[string]string{
		"1,000stake": "never digits", "1stake,2stake": "repeated", "1stake,": "is empty", "1atom,2.5stake": "fraction",
	} {
		_, err := ParseList(text)
		require.ErrorContains(t, err, cause, text)
	}
}

// An accepted list is valid to the SDK, and has exactly the coins that were written.
func FuzzList(f *testing.F) {
	for _, text := range []string{"0100stake,5 e2e", "1,000stake", "1stake,2stake", "1atom,2.5stake", "7ephemeral/cosmos1abc/a.b-"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		coins, err := ParseList(text)
		if err != nil {
			requirePrintable(t, err)
			return
		}
		require.NoError(t, coins.Validate())
		require.ElementsMatch(t, strings.Split(plain(text), ","), strings.Split(coins.String(), ","))
	})
}

var leadingZeros = regexp.MustCompile(`(^|[,=])0+`)

// plain drops what a list of coins may have and means nothing.
func plain(text string) string {
	return strings.ReplaceAll(leadingZeros.ReplaceAllString(text, "$1"), " ", "")
}

func requirePrintable(t *testing.T, err error) {
	t.Helper()
	require.False(t, strings.ContainsFunc(err.Error(), func(r rune) bool { return r != '\n' && !strconv.IsPrint(r) }), "%q", err)
}

// The parse package imports no SDK, so what it assumes of the SDK and the module is checked here.
func TestParseHasTheModulesLimits(t *testing.T) {
	_, err := parse.Duration(fmt.Sprint(types.MaxTTLSeconds, "s"))
	require.NoError(t, err)
	_, err = parse.Duration(fmt.Sprint(types.MaxTTLSeconds+1, "s"))
	require.Error(t, err)
	for _, digits := range []string{"340282366920938463463374607431768211455", "340282366920938463463374607431768211456"} {
		_, ours := parse.Amount(digits)
		_, theirs := types.ParseAmount(digits)
		require.Equal(t, theirs == nil, ours == nil, digits)
	}
}

func TestAddressFault(t *testing.T) {
	codec := address.NewBech32Codec("cosmos")
	good, err := codec.BytesToString(make([]byte, 20))
	require.NoError(t, err)
	foreign, err := address.NewBech32Codec("osmo").BytesToString(make([]byte, 20))
	require.NoError(t, err)

	for text, cause := range map[string]string{
		good[:len(good)-1]:                 "its checksum fails, so",
		strings.Replace(good, "q", "p", 1): "its checksum fails, so",
		strings.Replace(good, "c", "с", 1): "the character 'с'",
		good + "\x00":                      `the character '\x00'`,
		"alice":                            "not a prefix",
		"alice@example.com":                "not a prefix",
		foreign:                            "osmo",
	} {
		_, err := codec.StringToBytes(text)
		require.Error(t, err, text)
		require.Contains(t, parse.AddressFault(text, err), cause)
	}
}
