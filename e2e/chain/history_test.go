//go:build e2e

package e2e

import (
	"math"
	"strings"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/cosmos/cosmos-sdk/client"
	sdk "github.com/cosmos/cosmos-sdk/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// history is the chain's blocks as far as they have been checked.
type history struct {
	load   *load
	blocks []pastBlock // by height; the first stands for genesis
	landed map[cmttypes.TxKey]int64
	failed int
}

type pastBlock struct {
	time    time.Time
	appHash []byte
	txs     cmttypes.Txs
	pruned  []replayBook // by the end blocker, once for each record
	state   replay
}

func newHistory(l *load) *history {
	return &history{load: l, blocks: []pastBlock{{state: newReplay(l.users)}}, landed: map[cmttypes.TxKey]int64{}}
}

func (h *history) height() int64 { return int64(len(h.blocks)) - 1 }

// follow checks each new block: every validator has it, with the same app hash
// and its transactions indexed, and one of them in turn answers as the replay does.
func (h *history) follow(c cluster) {
	// A node saves and indexes a block's results before it commits the third after it.
	last := c.advance()
	for _, n := range c {
		n.waitForHeight(last + 3)
	}
	var queries []client.Context
	for _, n := range c {
		queries = append(queries, n.queries())
	}
	for height := h.height() + 1; height <= last; height++ {
		h.read(c[0], queries[0], height)
		for i, n := range c {
			h.requireBlock(n, queries[i], height)
		}
		turn := int(height) % len(c)
		h.blocks[height].state.requireAnswers(c[turn], queries[turn].WithHeight(height))
	}
	require.Len(c[0].t, h.landed, len(h.load.signed), "every transaction is in a block")
}

func (h *history) read(n *node, node client.Context, height int64) {
	block, err := node.Client.Block(n.t.Context(), &height)
	require.NoError(n.t, err)
	results, err := node.Client.BlockResults(n.t.Context(), &height)
	require.NoError(n.t, err)
	past := pastBlock{
		time: block.Block.Time, appHash: results.AppHash, txs: block.Block.Txs, pruned: prunedRecords(results.FinalizeBlockEvents),
	}
	require.NotEmpty(n.t, past.appHash)
	require.LessOrEqual(n.t, len(past.pruned), loadSweepRecords, "records swept in block %d", height)

	past.state = h.blocks[height-1].state.at(past.time)
	for i, raw := range past.txs {
		require.True(n.t, h.load.signed[raw.Key()], "nobody sent %X", raw.Hash())
		require.Zero(n.t, h.landed[raw.Key()], "%X is also in block %d", raw.Hash(), height)
		h.landed[raw.Key()] = height
		tx, err := wire.TxConfig.TxDecoder()(raw)
		require.NoError(n.t, err)
		result := results.TxsResults[i]
		require.Equal(n.t, past.state.apply(tx.(sdk.FeeTx)), result.IsOK(), "block %d: %v: %s", height, tx.GetMsgs(), result.Log)
		if !result.IsOK() {
			h.failed++
		}
	}
	h.blocks = append(h.blocks, past)
}

func prunedRecords(events []abci.Event) (pruned []replayBook) {
	for _, event := range events {
		if event.Type != types.EventTypePrune {
			continue
		}
		values := map[string]string{}
		for _, attribute := range event.Attributes {
			values[attribute.Key] = attribute.Value
		}
		for range strings.SplitSeq(values["records"], ",") {
			pruned = append(pruned, replayBook{values["denom"], values["holder"]})
		}
	}
	return pruned
}

// requireBlock compares the app hash that the node itself computed, not the one
// that it was sent in a header.
func (h *history) requireBlock(n *node, node client.Context, height int64) {
	results, err := node.Client.BlockResults(n.t.Context(), &height)
	require.NoError(n.t, err)
	require.Equal(n.t, h.blocks[height].appHash, results.AppHash, "the app hash of block %d", height)
	for _, tx := range h.blocks[height].txs {
		indexed, err := node.Client.Tx(n.t.Context(), tx.Hash(), false)
		require.NoError(n.t, err, "looking up a transaction of block %d", height)
		require.Equal(n.t, height, indexed.Height)
	}
}

// requireAnswers compares each denom's supply, and each user's records and stake.
func (r replay) requireAnswers(n *node, node client.Context) {
	t, ctx, queries := n.t, n.t.Context(), types.NewQueryClient(node)
	for denom := range r.denoms {
		response, err := queries.Supply(ctx, &types.QuerySupplyRequest{Denom: denom})
		require.NoError(t, err)
		require.Equal(t, r.now, response.AsOf, "as_of at height %d", node.Height)
		s := response.Supply
		require.Equal(t, r.supply(denom), [4]int64{s.Minted.Int64(), s.Live.Int64(), s.Burned.Int64(), s.Expired.Int64()},
			"the supply of %s at height %d", denom, node.Height)
	}
	for user, stake := range r.stake {
		coins, err := banktypes.NewQueryClient(node).Balance(ctx, &banktypes.QueryBalanceRequest{Address: user, Denom: "stake"})
		require.NoError(t, err)
		require.Equal(t, stake, coins.Balance.Amount.Int64())
		for _, denom := range []string{denomQuick, denomSlow, denomFees} {
			response, err := queries.Records(ctx, &types.QueryRecordsRequest{Address: user, Denom: denom})
			require.NoError(t, err)
			records := map[int64]int64{}
			for _, record := range response.Records {
				expiry := int64(math.MaxInt64)
				if !record.Permanent {
					expiry = record.ExpiresAt.Unix()
				}
				records[expiry] = record.Amount.Int64()
			}
			require.Equal(t, r.records(replayBook{denom, user}), records, "%s of %s at height %d", denom, user, node.Height)
		}
	}
}
