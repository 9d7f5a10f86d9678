package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestParseRecords(t *testing.T) {
	records, err := client.ParseRecords("90@1702607040,7@never")
	require.NoError(t, err)
	require.Equal(t, []types.UnixRecord{{Amount: "90", ExpiresAt: 1702607040}, {Amount: "7", Permanent: true}}, records)
	_, err = client.ParseRecords("90@soon")
	require.ErrorContains(t, err, `"90@soon" is not a record`)
}
