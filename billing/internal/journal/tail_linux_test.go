package journal

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// Room that the file has lost faults as room that a full disk cannot give does.
func TestAFaultInTheSharedMemoryIsAnError(t *testing.T) {
	j, _ := start(t)
	require.NoError(t, j.file.Truncate(0))
	require.ErrorContains(t, j.Write(&Charge{Number: 1}), ".journal")
	require.Error(t, j.Err())
	require.NoError(t, j.Close())
}
