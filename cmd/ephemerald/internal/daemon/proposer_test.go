package daemon

import (
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
)

func TestTransactionsWaitForBlockTime(t *testing.T) {
	const usual = 5 * time.Second
	now := time.Unix(1_700_000_000, 0)
	proposer := punctualProposer{Application: abci.NewBaseApplication(), usualLag: usual, now: func() time.Time { return now }}
	for _, step := range []struct {
		name   string
		height int64
		lag    time.Duration
		txs    int
	}{
		{"at the limit", 1, usual + lateAfter, 1},
		{"just past it", 2, usual + lateAfter + 1, 0},
		{"caught up", 3, usual, 1},
		{"a stall after the proposal, so another round", 3, time.Hour, 0},
		{"more rounds of that height", 3, time.Hour, 0},
		{"a second late height", 4, time.Hour, 0},
		{"a third", 5, time.Hour, 0},
		{"a clock that is simply fast", 6, time.Hour, 1},
		{"which starves nobody", 7, time.Hour, 1},
		{"a clock that is slow", 8, -time.Hour, 1},
		{"the next stall", 9, time.Hour, 0},
	} {
		response, err := proposer.PrepareProposal(t.Context(), &abci.RequestPrepareProposal{
			Height: step.height, Time: now.Add(-step.lag), Txs: [][]byte{{1}}, MaxTxBytes: 100,
		})
		require.NoError(t, err)
		require.Len(t, response.Txs, step.txs, step.name)
	}
}
