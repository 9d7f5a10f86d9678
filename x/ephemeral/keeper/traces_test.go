package keeper_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

type trace struct {
	TTLSeconds int64       `json:"ttl_seconds"`
	Buckets    uint32      `json:"buckets"`
	Accounts   []string    `json:"accounts"`
	Steps      []traceStep `json:"steps"`
}

type traceStep struct {
	Time   int64  `json:"time"`
	Op     string `json:"op"`
	From   string `json:"from"`
	To     string `json:"to"`
	Amount string `json:"amount"`
	OK     *bool  `json:"ok"`
	// After holds live records as [amount, expiry].
	After map[string][][2]json.Number `json:"after"`
}

// TestTraces replays every *.json in the directory that EPHEMERAL_TRACES names,
// or else in testdata/traces. A relative path starts at the repository's root,
// or failing that at this package.
func TestTraces(t *testing.T) {
	dir := cmp.Or(os.Getenv("EPHEMERAL_TRACES"), filepath.Join("testdata", "traces"))
	if fromRoot := filepath.Join("..", "..", "..", dir); !filepath.IsAbs(dir) {
		if _, err := os.Stat(fromRoot); err == nil {
			dir = fromRoot
		}
	}
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	found := 0
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == ".json" {
			found++
			t.Run(entry.Name(), func(t *testing.T) { replayTrace(t, filepath.Join(dir, entry.Name())) })
		}
	}
	require.NotZero(t, found, "%s holds no *.json", dir)
}

func replayTrace(t *testing.T, path string) {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	var tr trace
	require.NoError(t, json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), &tr))
	require.NotEmpty(t, tr.Steps, "the trace has no steps")

	c := emptyChain(t)
	// The clock never goes back, and a trace may start before the first block.
	c.wipe()
	c.Ctx = c.Ctx.WithBlockTime(time.Unix(tr.Steps[0].Time, 0))
	require.NoError(t, c.Keeper.InitGenesis(c.Ctx, types.DefaultGenesis()))
	c.setParams(func(p *types.Params) { p.MaxRecords = max(p.MaxRecords, tr.Buckets+1) })
	c.create(credits, tr.TTLSeconds, tr.Buckets, types.Controls{})

	for i, step := range tr.Steps {
		where := fmt.Sprintf("step %d, a %s of %s at %d", i+1, step.Op, step.Amount, step.Time)
		address := func(name string) string {
			require.Contains(t, tr.Accounts, name, where)
			return testutil.Address("trace " + name).String()
		}
		require.NotNil(t, step.OK, "%s has no ok", where)
		require.GreaterOrEqual(t, step.Time, c.Ctx.BlockTime().Unix(), "%s goes back in time", where)
		if step.Time > c.Ctx.BlockTime().Unix() {
			c.SetTime(time.Unix(step.Time, 0))
		}
		var msg sdk.Msg
		switch amount := (sdk.Coin{Denom: credits, Amount: number(step.Amount)}); step.Op {
		case "mint":
			msg = &types.MsgMint{Sender: admin, Recipient: address(step.To), Amount: amount}
		case "burn":
			msg = &types.MsgBurn{Sender: address(step.From), Amount: amount}
		case "transfer":
			msg = &types.MsgTransfer{Sender: address(step.From), Recipient: address(step.To), Amount: amount}
		default:
			t.Fatalf("%s: no such op", where)
		}
		_, err := c.try(msg)
		require.Equal(t, *step.OK, err == nil, "%s: the error is %v", where, err)
		for name, pairs := range step.After {
			want := make([]types.UnixRecord, len(pairs))
			for j, pair := range pairs {
				want[j] = types.UnixRecord{Amount: pair[0].String(), ExpiresAt: number(pair[1].String()).Int64()}
			}
			require.Equal(t, show(want), c.book(address(name), credits), "%s: the book of %s, with expiries counted from %d",
				where, name, start)
		}
	}
}
