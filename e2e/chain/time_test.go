//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	cmtcfg "github.com/cometbft/cometbft/config"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"
	sdk "github.com/cosmos/cosmos-sdk/types"
	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/devnode"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

type timedBalance struct {
	Balance struct{ Amount string }
	AsOf    time.Time `json:"as_of"`
}

func (n *node) requireBalanceAt(height int64, holder, denom, amount string, asOf time.Time) {
	n.t.Helper()
	var response timedBalance
	n.query(&response, "ephemeral", "balance", holder, denom, "--height", fmt.Sprint(height))
	require.Equal(n.t, amount, response.Balance.Amount)
	require.Equal(n.t, asOf, response.AsOf)
}

func (n *node) setBlockTime(pause time.Duration) {
	n.configure(func(comet *cmtcfg.Config, _ *serverconfig.Config) { comet.Consensus.TimeoutCommit = pause })
}

// waitForPause returns the last block once the node is between two. One that was
// stopped within a block finishes it first.
func (n *node) waitForPause() devnode.Block {
	comet := n.cometRPC()
	require.NoError(n.t, n.Await(n.t.Context(), func() bool {
		state, err := comet.ConsensusState(n.t.Context())
		return err == nil && strings.Contains(string(state.RoundState), `/0/1"`) // round 0, step NewHeight
	}))
	return n.latest()
}

// TestExpiryIsJudgedByTheRightTime keeps the sweep behind, so that lapsed units
// are still in the store for a wrong time to revive.
func TestExpiryIsJudgedByTheRightTime(t *testing.T) {
	t.Parallel()
	for _, backend := range backends {
		t.Run(backend, func(t *testing.T) {
			t.Parallel()
			n, holder, minted := startWithLapsedUnits(t, backend)
			n.requireBalanceAt(minted.Height, holder, denomQuick, "1000", minted.Time)
			require.NoError(t, n.Stop())

			// With an hour between blocks, the SDK's contexts keep the zero time of a restart.
			n.setBlockTime(time.Hour)
			require.NoError(t, n.Launch(t.Context(), "start"))
			last := n.waitForPause()
			n.requireBalanceAt(0, holder, denomQuick, "0", last.Time)
			n.requireBalanceAt(minted.Height, holder, denomQuick, "1000", minted.Time)
			require.Contains(t, n.fail("tx", "ephemeral", "burn", "500"+denomQuick, "--from", "operator", "--gas", "auto", "-y"),
				"0quick is live")
			expiry := n.simulatedExpiry("ephemeral", "mint", holder, "1"+denomQuick, "--from", "operator")
			require.WithinRange(t, expiry, last.Time.Add(4*time.Second), last.Time.Add(5*time.Second))
			var accepted devnode.TxResult
			require.NoError(t, n.JSON(t.Context(), &accepted, "tx", "ephemeral", "burn", "1"+denomFees, "--from", "operator", "-y"))
			require.Zero(t, accepted.Code, "the mempool takes a transaction before the next block: %s", accepted.RawLog)
			require.NoError(t, n.Kill())
			n.run("audit")

			exported := n.export()
			n.setBlockTime(200 * time.Millisecond)
			require.NoError(t, n.Launch(t.Context(), "start", "--state-sync.snapshot-interval", "1")) // to stop during one
			cluster{n}.advance()
			again := n.tx("ephemeral", "mint", holder, "1"+denomQuick, "--from", "operator")
			require.Equal(t, "1000", txAttribute(t, again.Events, types.EventTypePrune, "amount"), "the lapsed units were there all along")
			require.NoError(t, n.Stop())

			// Release 1's exports have the old genesis time.
			genesis, err := genutiltypes.AppGenesisFromFile(exported)
			require.NoError(t, err)
			resumed := last.Time.Add(time.Millisecond)
			require.Equal(t, resumed, genesis.GenesisTime)
			genesis.GenesisTime = minted.Time.Add(-time.Hour)
			n.run("comet", "unsafe-reset-all")
			require.NoError(t, genesis.SaveAs(n.genesisFile()))
			require.NoError(t, n.Launch(t.Context(), "start"))
			n.requireBalanceAt(last.Height+1, holder, denomQuick, "0", resumed)
			n.requireBalanceAt(last.Height+1, holder, denomFees, "7", resumed)
			first, err := n.BlockAt(t.Context(), last.Height+1)
			require.NoError(t, err)
			require.Equal(t, resumed, first.Time)
		})
	}
}

// startWithLapsedUnits returns a node whose operator holds 7 fees, and 1000 quick
// that were minted in the block returned and have lapsed.
func startWithLapsedUnits(t *testing.T, backend string) (n *node, holder string, minted devnode.Block) {
	l := newLoad()
	c := newCluster(t, []string{backend}, func(n *node) {
		holder = n.address("operator")
		l.addToGenesis(n)
		var genesis types.GenesisState
		n.editGenesis(types.ModuleName, &genesis, func() {
			genesis.Params.SweepRecords = 1
			for i := range genesis.Denoms {
				genesis.Denoms[i].Denom.Admin = holder
			}
		})
	})
	c.start()
	c.advance()
	l.join(t, c)
	n = c[0]

	user := l.users[0]
	crowd := crowdMint(user.address, 0)
	crowd.Denom = denomQuick
	for i := range crowd.Rows {
		crowd.Rows[i].TtlSeconds = 1 // ahead of the holder in the queue
	}
	require.NoError(t, l.send(t.Context(), user, nil, crowd,
		&types.MsgMint{Sender: user.address, Recipient: holder, Amount: sdk.NewInt64Coin(denomFees, 7)}))
	result := n.tx("ephemeral", "mint", holder, "1000"+denomQuick, "--from", "operator")
	minted, err := n.BlockAt(t.Context(), result.Height)
	require.NoError(t, err)
	n.waitForTime(minted.Time.Add(5 * time.Second))
	return n, holder, minted
}

// simulatedExpiry returns the expiry that `tx simulate` gives a mint.
func (n *node) simulatedExpiry(mint ...string) time.Time {
	file := n.save(n.run(append(append([]string{"tx"}, mint...), "--generate-only")...))
	var simulated struct {
		Result struct{ Events []devnode.Event }
	}
	require.NoError(n.t, json.Unmarshal([]byte(n.run("tx", "simulate", file, "--from", "operator", "-o", "json")), &simulated))
	_, expiry, _ := strings.Cut(txAttribute(n.t, simulated.Result.Events, types.EventTypeMint, "records"), "@")
	return time.Unix(atoi(expiry), 0)
}

func txAttribute(t *testing.T, events []devnode.Event, eventType, key string) string {
	for _, event := range events {
		for _, attribute := range event.Attributes {
			if event.Type == eventType && attribute.Key == key {
				return attribute.Value
			}
		}
	}
	require.FailNow(t, "no "+eventType+" event has "+key)
	return ""
}
