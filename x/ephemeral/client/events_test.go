package client_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestParseRecords(t *testing.T) {
	records, err := client.ParseRecords("90@1702607040,7@never")
	require.NoError(t, err)
	require.Equal(t, []types.UnixRecord{{Amount: "90", ExpiresAt: 1702607040}, {Amount: "7", Permanent: true}}, records)
	for _, text := range []string{"90", "@1", "90@", "0@1", "-1@1", "1.5@1", "1@0", "1@-1", "1@+1", "1@01", "1@Never", "1@1,", "1@1@1"} {
		_, err := client.ParseRecords(text)
		require.Error(t, err, text)
	}
}

// Whatever is read is written back as it came.
func FuzzParseRecords(f *testing.F) {
	f.Add("")
	f.Add("90@1702607040,7@never")
	f.Fuzz(func(t *testing.T, text string) {
		records, err := client.ParseRecords(text)
		if err != nil {
			return
		}
		var parts []string
		for _, record := range records {
			expiry := strconv.FormatInt(record.ExpiresAt, 10)
			if record.Permanent {
				expiry = "never"
			}
			parts = append(parts, fmt.Sprint(record.Amount, "@", expiry))
		}
		require.Equal(t, text, strings.Join(parts, ","))
	})
}
