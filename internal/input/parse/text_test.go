package parse

import (
	"strconv"
	"strings"
	"testing"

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

func TestNarrow(t *testing.T) {
	require.Equal(t, "2027/01/09 1,5 語 78", Narrow("２０２７／٠١/๐๙\u00a0१，𝟝\u3000語 𝟟𝟪"))
}
