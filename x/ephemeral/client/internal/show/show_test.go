package show

import (
	"errors"
	"testing"
	"time"

	"cosmossdk.io/math"
	abci "github.com/cometbft/cometbft/abci/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// now is a nanosecond before the first record lapses.
var now = time.Unix(1_700_000_001, -1)

func records() []types.Record {
	in := func(amount, seconds int64) types.Record {
		expiry := time.Unix(now.Unix()+seconds, 0)
		return types.Record{Amount: math.NewInt(amount), ExpiresAt: &expiry}
	}
	return []types.Record{in(5, 1), in(10_000_000, 129_600), in(5_000_000, 259_200), {Amount: math.NewInt(7), Permanent: true}}
}

func TestTimeline(t *testing.T) {
	require.Equal(t, `15000012 credits in 4 records, as of 2023-11-14T22:13:20Z
  AMOUNT  EXPIRES               TIME LEFT
       5  2023-11-14T22:13:21Z         1s  █
10000000  2023-11-16T10:13:20Z      1d12h  ██████████
 5000000  2023-11-17T22:13:20Z         3d  ████████████████████
       7  never                         -  ████████████████████
`, Timeline("credits", records(), now))

	require.Equal(t, "0 credits in 0 records, as of 2023-11-14T22:13:20Z\n", Timeline("credits", nil, now))
	require.Contains(t, Timeline("credits", records()[3:], now), "7 credits in 1 record,")
}

func TestExpiries(t *testing.T) {
	require.Equal(t, `15000012 credits in 4 records, as of 2023-11-14T22:13:20Z
  AMOUNT  EXPIRES               TIME LEFT
       5  2023-11-14T22:13:21Z         1s  █
10000000  2023-11-16T10:13:20Z      1d12h  ████████████████████
 5000000  2023-11-17T22:13:20Z         3d  ██████████
       7  never                         -  █
`, Expiries("credits", records(), now))

	largest := types.Record{Amount: math.NewIntWithDecimal(3, 38), Permanent: true}
	require.Contains(t, Expiries("credits", []types.Record{largest}, now), largest.Amount.String()+"  never")
}

func TestSchedule(t *testing.T) {
	require.Equal(t, "Units live at least 30d. Buckets are 7h12m wide, so a unit gets less than 7h12m of extra lifetime.\n"+
		"On this schedule an account holds at most 101 records.", Schedule(bucket.Schedule{TTL: 2_592_000, Buckets: 100}, false))
	require.Equal(t, "Units live at least 10s. Buckets are 1s wide, so a unit gets less than 1s of extra lifetime.\n"+
		"On this schedule an account holds at most 11 records, and one more for permanent units.",
		Schedule(bucket.Schedule{TTL: 10, Buckets: 100}, true))
}

func TestOutcomeKeepsUsersTextAsText(t *testing.T) {
	res := &sdk.TxResponse{Height: 5, GasUsed: 100, TxHash: "AB", Events: []abci.Event{
		{Type: "message", Attributes: []abci.EventAttribute{{Key: "action", Value: "mint"}}},
		{Type: types.EventTypeMint, Attributes: []abci.EventAttribute{
			{Key: "amount", Value: "5"}, {Key: "reference", Value: "a amount=9"}, {Key: "name", Value: "\x1b[2J"},
			{Key: "admin", Value: ""}, {Key: "msg_index", Value: "0"},
		}},
	}}
	require.Equal(t, "height 5, gas 100, tx AB\n"+`ephemeral_mint amount=5 reference="a amount=9" name="\x1b[2J" admin=""`+"\n",
		Outcome(res))
}

func TestErrorsKeepOnlyTheNodesWords(t *testing.T) {
	for log, want := range map[string]string{
		"rpc error: code = NotFound desc = nope: denom not found: key not found": "nope: denom not found",
		"rpc error: code = Unknown desc = failed to execute message; message index: 0: 0credits is live: insufficient funds " +
			"[cosmossdk.io/errors@v1.0.2/errors.go:155] with gas used: '33841': unknown request": "0credits is live: insufficient funds",
		"bad\x1b[2J": `"bad\x1b[2J"`,
	} {
		require.EqualError(t, QueryError(status.Error(codes.Unknown, log)), want)
	}
	other := errors.New("connection refused")
	require.Equal(t, other, QueryError(other))
	require.NoError(t, QueryError(nil))

	require.Equal(t, "transaction AB failed with code 20 (ephemeral): denom is paused",
		Failure(&sdk.TxResponse{
			TxHash: "AB", Code: 20, Codespace: "ephemeral", RawLog: "failed to execute message; message index: 0: denom is paused",
		}))
}
