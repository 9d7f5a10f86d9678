package account

import (
	"encoding/hex"
	"strings"
	"testing"
	"unicode"

	"github.com/cosmos/cosmos-sdk/codec/address"
	"github.com/stretchr/testify/require"
)

// These addresses are among EIP-55's examples.
var checksummed = []string{
	"0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed", "0xfB6916095ca1df60bB79Ce92cE3Ea74c37c5d359",
	"0xdbF03B407c01E7cD3CBea99509d93f8DDDC8C6FB", "0xD1220A0cf47c7B9Be7A2E6BA89F429762e7b9aDb",
}

func TestEverySpellingIsOneAccount(t *testing.T) {
	codec := Codec{address.NewBech32Codec("host")}
	for _, text := range checksummed {
		want, err := hex.DecodeString(text[2:])
		require.NoError(t, err)
		own, err := codec.BytesToString(want)
		require.NoError(t, err)
		require.True(t, strings.HasPrefix(own, "host1"))
		for _, spelling := range []string{own, text, strings.ToLower(text), strings.ToUpper(text), "0x" + strings.ToUpper(text[2:])} {
			got, err := codec.StringToBytes(spelling)
			require.NoError(t, err, spelling)
			require.Equal(t, want, got)
		}
	}
}

func TestOneLetterInTheWrongCaseIsRefused(t *testing.T) {
	for _, text := range checksummed {
		for i, digit := range text[2:] {
			if unicode.IsLetter(digit) {
				_, err := FromHex(text[:2+i] + string(unicode.SimpleFold(digit)) + text[3+i:])
				require.ErrorIs(t, err, ErrChecksum)
			}
		}
	}
}

func TestOnlyFortyHexDigitsAreRead(t *testing.T) {
	good := strings.ToLower(checksummed[0])
	for _, text := range []string{
		"", "0x", good[2:], "00" + good[2:], good[:41], good + "00", good[:41] + "g", good[:40] + "é", good + " ",
	} {
		_, err := FromHex(text)
		require.ErrorIs(t, err, errNotHex, text)
	}
}
