package client_test

import (
	"context"
	"encoding/json"
	"sync/atomic"
	"testing"
	"time"

	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/faulty"
	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func noBlocks(r *faulty.Request) {
	if r.Method == "block" {
		r.Fail("height 2 is not available, lowest height is 900")
	}
}

func noResults(r *faulty.Request) {
	if r.Method == "block_results" {
		r.Fail("node is not persisting finalize block responses")
	}
}

// interrupted ends a call at its broadcast, as a deadline would, and gives the
// ticket as it would come back from a database.
func interrupted(t *testing.T, n *network.Network, delivered bool, msgs ...sdk.Msg) (stored client.Ticket) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	c := open(t, n, through(t, first(func(r *faulty.Request) {
		if delivered {
			r.Deliver()
		}
		cancel()
		r.Stall()
	})))
	res, err := c.Send(ctx, msgs...)
	require.ErrorIs(t, err, context.Canceled)
	require.Equal(t, client.Unknown, res.Status)
	text, err := json.Marshal(res.Ticket)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &stored))
	return stored
}

func TestSettleWithoutBlocks(t *testing.T) {
	onBothChains(t, func(t *testing.T, n *network.Network, unordered bool) {
		direct, pruned := open(t, n), open(t, n, through(t, faulty.NoIndex, noBlocks))
		requireStatus := func(want client.Status, ticket client.Ticket) client.Result {
			t.Helper()
			res, err := pruned.Settle(t.Context(), ticket)
			require.Equal(t, want, res.Status, err)
			require.Equal(t, ticket, res.Ticket)
			require.ErrorIs(t, err, map[client.Status]error{client.Refused: client.ErrExpired, client.Unknown: client.ErrUnprovable}[want])
			return res
		}
		with := func(ticket client.Ticket, receipts *client.Receipts) client.Ticket {
			ticket.Receipts = receipts
			return ticket
		}
		a, b, plain := mint(direct, holder("a"), 1, "a"), mint(direct, holder("b"), 2, "b"), mint(direct, holder("c"), 1, "")

		landed := interrupted(t, n, true, a, plain)
		res := requireStatus(client.Landed, landed)
		require.True(t, res.Repeat)
		require.Equal(t, "1", res.Receipts[0].Amount)
		require.Equal(t, res.Receipts[0].Height, res.Height)
		requireStatus(client.Unknown, with(landed, nil))
		requireStatus(client.Landed, with(landed, &client.Receipts{References: client.ReferencesOf(a, plain)}))

		// After an export under a new name, only a receipt that is there counts.
		landed.ChainID = "earlier"
		requireStatus(client.Landed, landed)

		lost := interrupted(t, n, false, b)
		requireStatus(client.Refused, lost)
		lapsed := *lost.Receipts
		lapsed.SentAt -= lapsed.KeptSeconds
		if !unordered {
			requireStatus(client.Refused, with(lost, nil)) // Nothing has taken its sequence.
		}
		// Another request now takes the reference, and the sequence.
		_, err := direct.Send(t.Context(), mint(direct, holder("other"), 2, "b"))
		require.NoError(t, err)
		requireStatus(client.Refused, lost)
		requireStatus(client.Unknown, with(lost, &lapsed))
		requireStatus(client.Unknown, with(lost, nil))

		// Work that another transaction did says nothing of the messages beside it.
		requireStatus(client.Landed, with(lost, &client.Receipts{References: client.ReferencesOf(a)}))
		lost.Count, lost.Receipts.References = 2, client.ReferencesOf(a)
		requireStatus(client.Refused, lost)
		lost.Receipts.References = client.ReferencesOf(a, b)
		requireStatus(client.Refused, lost)

		lost.ChainID = "earlier"
		requireStatus(client.Unknown, lost)
		require.Equal(t, map[string]int64{holder("a"): 1, holder("c"): 1, holder("other"): 2}, holders(t, direct))
	})
}

func TestASilentIndexIsNoProofThatNothingCanTell(t *testing.T) {
	n := network.New(t, network.Config{})
	direct := open(t, n)
	sent, err := direct.Send(t.Context(), mint(direct, holder("a"), 1, ""))
	require.NoError(t, err)
	var asked atomic.Int64
	pruned := open(t, n, through(t, noBlocks, func(r *faulty.Request) {
		if r.Method == "tx" && asked.Add(1) <= 5 { // every try of the first request
			r.Drop()
		}
	}))
	settled, err := pruned.Settle(t.Context(), sent.Ticket)
	require.NoError(t, err)
	require.Equal(t, sent.Responses, settled.Responses)
}

func TestNodeThatKeepsNoResults(t *testing.T) {
	n := network.New(t, network.Config{})
	direct := open(t, n)
	saysIndexIsOff := func(r *faulty.Request) {
		if r.Method == "status" {
			status, err := direct.RPC().Status(t.Context())
			assert.NoError(t, err)
			status.NodeInfo.Other.TxIndex = "off"
			r.Reply(status)
		}
	}
	blind := open(t, n, through(t, saysIndexIsOff, faulty.NoIndex, noResults))
	res, err := blind.Send(t.Context(), mint(blind, holder("a"), 1, ""))
	require.ErrorContains(t, err, "discard_abci_responses")
	require.Equal(t, client.Refused, res.Status)
	require.Empty(t, res.Ticket.TxHash, "nothing was signed")

	res, err = blind.Settle(t.Context(), interrupted(t, n, true, mint(blind, holder("b"), 1, "")))
	require.ErrorIs(t, err, client.ErrUnprovable)
	require.ErrorContains(t, err, "discard_abci_responses")
	require.Equal(t, client.Unknown, res.Status)
	_, err = blind.Settle(t.Context(), interrupted(t, n, true, mint(blind, holder("b"), 1, "b")))
	require.NoError(t, err)

	// Either setting alone does no harm, even while the index trails.
	var misses atomic.Int64
	trails := func(r *faulty.Request) {
		if r.Method == "tx" && misses.Add(1) < 10 {
			r.Fail("the index is busy")
		}
	}
	for _, rules := range [][]faulty.Rule{{saysIndexIsOff, faulty.NoIndex}, {noResults, trails}} {
		_, err = open(t, n, through(t, rules...)).Send(t.Context(), mint(direct, holder("c"), 1, ""))
		require.NoError(t, err)
	}
	require.Equal(t, map[string]int64{holder("b"): 2, holder("c"): 2}, holders(t, direct))
}

// The node drops between the simulation of the whole and those of its messages.
func TestNoUnknownWithoutATicket(t *testing.T) {
	n := network.New(t, network.Config{})
	direct := open(t, n)
	msgs := []sdk.Msg{mint(direct, holder("a"), 1, "a"), mint(direct, holder("b"), 1, "b")}
	_, err := direct.Send(t.Context(), msgs...)
	require.NoError(t, err)
	sendWithOutage := func(ctx context.Context, isDown func(simulation int64) bool) (client.Result, error) {
		var simulations atomic.Int64
		return open(t, n, through(t, func(r *faulty.Request) {
			if r.Params.Path == "/app/simulate" && isDown(simulations.Add(1)) {
				r.Drop()
			}
		})).Send(ctx, msgs...)
	}

	res, err := sendWithOutage(t.Context(), func(simulation int64) bool { return 1 < simulation && simulation < 9 })
	require.NoError(t, err)
	require.True(t, res.Repeat)

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	res, err = sendWithOutage(ctx, func(simulation int64) bool {
		if simulation == 9 {
			cancel()
		}
		return simulation > 1
	})
	require.ErrorIs(t, err, client.ErrNoAnswer)
	require.Equal(t, client.Refused, res.Status)
	require.Nil(t, res.Rejection)
}

func TestQueryRefusalIsNotSilence(t *testing.T) {
	n := network.New(t, network.Config{})
	direct := open(t, n)
	c, err := client.New(t.Context(), client.Config{RPC: direct.RPC()})
	require.NoError(t, err)
	_, err = c.Query().Params(client.AtHeight(t.Context(), 1<<40), &types.QueryParamsRequest{})
	require.True(t, client.IsQueryRefusal(err), err)

	c = open(t, n, through(t, func(r *faulty.Request) {
		switch r.Method {
		case "status":
			r.Reply(coretypes.ResultStatus{SyncInfo: coretypes.SyncInfo{EarliestBlockHeight: 900}})
		case "abci_query":
			r.Fail("busy")
		}
	}), func(cfg *client.Config) { cfg.ChainID, cfg.Prefix = direct.ChainID(), direct.Prefix() })
	_, err = c.Query().Params(t.Context(), &types.QueryParamsRequest{})
	require.Error(t, err)
	require.False(t, client.IsQueryRefusal(err))
	earliest, err := c.EarliestHeight(t.Context())
	require.NoError(t, err)
	require.EqualValues(t, 900, earliest)
}
