package booktext

import (
	"testing"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

const (
	largest = "340282366920938463463374607431768211455"
	sample  = "90@1702607040," + largest + "@never"
)

var refused = []string{
	"90", "@1", "90@", "0@1", "-1@1", "+1@1", "01@1", "1.5@1", "1_0@1", " 1@1", "340282366920938463463374607431768211456@1",
	"1@0", "1@-1", "1@+1", "1@01", "1@Never", "1@9223372036854775807", "1@9223372036854775808",
	"1@1,", "1@1@1", "1@2,1@1", "1@1,1@1", "1@never,1@1",
}

func TestParse(t *testing.T) {
	book, err := Parse(sample)
	require.NoError(t, err)
	require.Equal(t, bucket.Book{
		{Amount: *uint256.NewInt(90), Expiry: 1702607040}, {Amount: *uint256.MustFromDecimal(largest), Expiry: bucket.Never},
	}, book)
	for _, text := range refused {
		_, err := Parse(text)
		require.Error(t, err, text)
	}
}

// Whatever is read is a book that the store would take, and is written back as it came.
func FuzzParse(f *testing.F) {
	for _, text := range append(refused, "", sample) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		book, err := Parse(text)
		if err != nil {
			return
		}
		require.Equal(t, text, Format(book))
		if len(book) > 0 {
			stored, err := bucket.Decode(nil, bucket.Encode(nil, book))
			require.NoError(t, err)
			require.Equal(t, book, stored)
		}
	})
}
