package coin

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestRecords(t *testing.T) {
	records, err := Records("5@2023-11-14T22:13:20Z,090@1702607040,7@never", parse.Calendar{})
	require.NoError(t, err)
	require.Equal(t, []types.UnixRecord{
		{Amount: "5", ExpiresAt: 1_700_000_000}, {Amount: "90", ExpiresAt: 1_702_607_040}, {Amount: "7", Permanent: true},
	}, records)

	for text, cause := range map[string]string{
		"": "is not like", "90": "is not like", "1@5,": "is not like", "1.5@5": "fraction", "0@5": "is zero",
		"1@0": "not between", "1@1702607040000": "not between", "1@soon": "not a valid",
		"1@6,1@5": "out of order", "1@5,1@5": "out of order", "1@never,1@5": "out of order", "1@never,1@never": "out of order",
	} {
		_, err := Records(text, parse.Calendar{})
		require.ErrorContains(t, err, cause, text)
	}
}
