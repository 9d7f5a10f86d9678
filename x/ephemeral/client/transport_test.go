package client_test

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"cosmossdk.io/log"
	abci "github.com/cometbft/cometbft/abci/types"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/internal/testkit/faulty"
	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// midBlock repeats the first two simulations, one on each side of a block's
// transactions, so that the second comes before the commit.
type midBlock struct {
	*app.App
	simulations []*abci.RequestQuery
	answer      atomic.Pointer[abci.ResponseQuery]
}

func (m *midBlock) Query(ctx context.Context, req *abci.RequestQuery) (*abci.ResponseQuery, error) {
	if req.Path == "/app/simulate" {
		m.simulations = append(m.simulations, req)
	}
	return m.App.Query(ctx, req)
}

func (m *midBlock) FinalizeBlock(block *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	if len(block.Txs) > 0 {
		repeat := func(i int) {
			answer, _ := m.App.Query(context.Background(), m.simulations[i])
			m.answer.Store(answer)
		}
		repeat(0)
		defer repeat(1)
	}
	return m.App.FinalizeBlock(block)
}

func TestASimulationBeforeACommitIsNoVerdict(t *testing.T) {
	var chain *midBlock
	n := network.New(t, network.Config{NewApp: func(
		logger log.Logger, db dbm.DB, opts servertypes.AppOptions, options ...func(*baseapp.BaseApp),
	) network.Application {
		chain = &midBlock{App: app.New(logger, db, nil, true, opts, options...)}
		return chain
	}})
	direct := open(t, n)
	sound := []sdk.Msg{mint(direct, holder("a"), 1, ""), mint(direct, holder("b"), 1, "")}
	// The first leaves the next account number cached, and the second goes past it
	// to one that the block takes.
	for _, msgs := range [][]sdk.Msg{sound[:1], sound} {
		_, err := direct.Simulate(t.Context(), msgs...)
		require.NoError(t, err)
	}
	_, err := n.WaitForTime(time.Now()) // A commit empties the cache of both.
	require.NoError(t, err)
	rival := []sdk.Msg{mint(direct, holder("c"), 1, ""), mint(direct, holder("d"), 1, "")}
	_, err = direct.Do(t.Context(), client.Operation{Msgs: rival, Gas: 500_000})
	require.NoError(t, err)
	torn := chain.answer.Load()
	require.Equal(t, sdkerrors.ErrPanic.ABCICode(), torn.Code, torn.Log)

	send := func(panics int64) (client.Result, error) {
		var seen atomic.Int64
		return open(t, n, through(t, func(r *faulty.Request) {
			if r.Params.Path == "/app/simulate" && seen.Add(1) <= panics {
				r.Reply(coretypes.ResultABCIQuery{Response: *torn})
			}
		})).Send(t.Context(), sound...)
	}
	_, err = send(2)
	require.NoError(t, err)
	res, err := send(100)
	require.ErrorIs(t, err, sdkerrors.ErrPanic, "a panic that lasts is the chain's answer")
	require.Equal(t, client.Refused, res.Status)
	require.Equal(t, map[string]int64{holder("a"): 1, holder("b"): 1, holder("c"): 1, holder("d"): 1}, holders(t, direct))
}
