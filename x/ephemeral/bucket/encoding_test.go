package bucket_test

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// Chains store these bytes, so they can never change. Each was worked out from
// the layout in Encode's comment.
var pinned = []struct {
	name, hex string
	book      bucket.Book
}{
	{"empty", "01 00", nil},
	{"one record", "01 02 64 0a", bucket.Book{rec(5, 100)}},
	{"only permanent", "01 03 0e", bucket.Book{rec(7, bucket.Never)}},
	{"one record and permanent", "01 05 64 0a 0e", bucket.Book{rec(5, 100), rec(7, bucket.Never)}},
	{"a run of dust", "01 06 64 0a 02 02 02", bucket.Book{rec(1, 100), rec(1, 110), rec(1, 120)}},
	{"a gap", "01 06 64 0a 02 04 07 03", bucket.Book{rec(1, 100), rec(2, 110), rec(3, 140)}},
	{"a step below every gap", "01 06 64 02 02 03 03 03 02", bucket.Book{rec(1, 100), rec(1, 106), rec(1, 110)}},
	{"the most in one byte, and one more", "01 04 01 01 7e 8001", bucket.Book{rec(63, 1), rec(64, 2)}},
	{"two days of a month", "01 04 c0f1eeab06 c0ca01 80897a b401", bucket.Book{rec(1_000_000, 1_702_607_040), rec(90, 1_702_632_960)}},
	{"2^64", "01 02 01 808080808080808080 04", bucket.Book{{Amount: uint256.Int{0, 1}, Expiry: 1}}},
	{"the largest amount", "01 02 01 fe" + strings.Repeat("ff", 17) + "07", bucket.Book{{Amount: largest, Expiry: 1}}},
	{"the latest expiry", "01 02 feffffffffffffff7f 02", bucket.Book{rec(1, bucket.Never-1)}},
}

var malformed = map[string]string{
	"no bytes":                         "",
	"version 0":                        "00 00",
	"version 2":                        "02 02 64 0a",
	"permanent with no records":        "01 01",
	"a count beyond the bytes":         "01 feffffffffffffff7f 64 0a",
	"a count beyond 64 bits":           "01 ffffffffffffffffff7f",
	"a byte left over":                 "01 02 64 0a 00",
	"a zero amount":                    "01 02 64 00",
	"a zero amount in two bytes":       "01 02 64 8000",
	"a zero expiry":                    "01 02 00 0a",
	"a zero step":                      "01 04 64 00 02 02",
	"a zero gap":                       "01 04 64 0a 02 03 00",
	"a gap before the first record":    "01 02 64 03",
	"a gap before the permanent one":   "01 05 64 02 03",
	"an amount of 2^128":               "01 02 01" + strings.Repeat("80", 18) + "08",
	"an amount over 2^128":             "01 02 01 82" + strings.Repeat("80", 17) + "08",
	"an amount that never ends":        "01 02 01 82" + strings.Repeat("80", 18) + "00",
	"an expiry equal to Never":         "01 02 ffffffffffffffff7f 02",
	"a step that reaches Never":        "01 04 feffffffffffffff7f 01 02 02",
	"a step that wraps round":          "01 04 64 ffffffffffffffffff01 02 02",
	"a step times a gap that overflow": "01 04 64 8180808010 02 03 8080808010",
}

func unhex(t testing.TB, spaced string) []byte {
	t.Helper()
	packed, err := hex.DecodeString(strings.ReplaceAll(spaced, " ", ""))
	require.NoError(t, err)
	return packed
}

func TestPinnedEncoding(t *testing.T) {
	for _, tc := range pinned {
		t.Run(tc.name, func(t *testing.T) {
			packed := unhex(t, tc.hex)
			require.Equal(t, packed, bucket.Encode(nil, tc.book))
			require.Equal(t, append([]byte("key"), packed...), bucket.Encode([]byte("key"), tc.book))

			dirty := bucket.Book{{Amount: uint256.Int{1, 2, 3, 4}, Expiry: 5}, rec(6, 7)}
			book, err := bucket.Decode(dirty, packed)
			require.NoError(t, err)
			requireBook(t, tc.book, book)
			count, err := bucket.Count(packed)
			require.NoError(t, err)
			require.Len(t, tc.book, count)

			for n := range len(packed) {
				_, err := bucket.Decode(nil, packed[:n])
				require.ErrorIs(t, err, bucket.ErrInvalid, "cut to %d bytes", n)
			}
		})
	}
}

func TestDecodeRefuses(t *testing.T) {
	for name, spaced := range malformed {
		book, err := bucket.Decode(nil, unhex(t, spaced))
		require.ErrorIs(t, err, bucket.ErrInvalid, name)
		require.Empty(t, book, name)
	}
}

func requireValid(t require.TestingT, b bucket.Book) {
	var previous int64
	for _, r := range b {
		if r.Expiry <= previous || r.Amount.IsZero() || r.Amount.BitLen() > bucket.AmountBits {
			require.FailNow(t, "not a valid book", "%v", b)
		}
		previous = r.Expiry
	}
}

// FuzzDecode requires that any bytes give ErrInvalid or a valid book, which
// survives packing, and that Count never understates or inflates the work.
func FuzzDecode(f *testing.F) {
	for _, tc := range pinned {
		f.Add(unhex(f, tc.hex))
	}
	for _, spaced := range malformed {
		f.Add(unhex(f, spaced))
	}
	f.Fuzz(func(t *testing.T, packed []byte) {
		count, countErr := bucket.Count(packed)
		require.LessOrEqual(t, count, len(packed))
		book, err := bucket.Decode(nil, packed)
		if err != nil {
			require.ErrorIs(t, err, bucket.ErrInvalid)
			require.Empty(t, book)
			return
		}
		require.NoError(t, countErr)
		require.Len(t, book, count)
		requireValid(t, book)
		again, err := bucket.Decode(nil, bucket.Encode(nil, book))
		require.NoError(t, err)
		requireBook(t, book, again)
	})
}
