package parse

import (
	"strconv"
	"strings"
	"testing"

	"github.com/cosmos/cosmos-sdk/codec/address"
	"github.com/stretchr/testify/require"
)

func requirePrintable(t *testing.T, err error) {
	t.Helper()
	require.False(t, strings.ContainsFunc(err.Error(), func(r rune) bool { return !strconv.IsPrint(r) }), "%q", err)
}

func TestQuote(t *testing.T) {
	require.Equal(t, `"\x1b[2Ja\nb"`, Quote("\x1b[2Ja\nb"))
	require.Equal(t, `"`+strings.Repeat("語", 100)+`"`, Quote(strings.Repeat("語", 100)))
	require.Equal(t, `"`+strings.Repeat("語", 100)+`"...`, Quote(strings.Repeat("語", 101)))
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
		require.Contains(t, AddressFault(text, err), cause)
	}
}
