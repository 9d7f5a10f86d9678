package client_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	cmttypes "github.com/cometbft/cometbft/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/faulty"
	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestVerdicts(t *testing.T) {
	onBothChains(t, func(t *testing.T, n *network.Network, unordered bool) {
		c, ctx, a, b := open(t, n), t.Context(), holder("a"), holder("b")
		landed, err := c.Send(ctx, mint(c, a, 5, "welcome"))
		require.NoError(t, err)
		require.Equal(t, client.Landed, landed.Status)
		require.Equal(t, unordered, landed.Ticket.Signer == "")
		require.Equal(t, "5", landed.Responses[0].(*types.MsgMintResponse).Records[0].Amount)
		require.Positive(t, landed.GasUsed)
		for _, node := range []*client.Client{c, open(t, n, through(t, faulty.NoIndex))} {
			settled, err := node.Settle(ctx, landed.Ticket)
			require.NoError(t, err)
			require.Equal(t, []any{landed.Height, landed.Responses, landed.Events},
				[]any{settled.Height, settled.Responses, settled.Events})
		}

		// A limit of the caller's own takes the same cases into a block.
		for _, gas := range []uint64{0, 500_000} {
			do := func(msgs ...sdk.Msg) (client.Result, error) { return c.Do(ctx, client.Operation{Msgs: msgs, Gas: gas}) }
			res, err := do(mint(c, a, 5, "welcome"))
			require.NoError(t, err)
			require.True(t, res.Repeat)
			require.Equal(t, gas != 0, res.Height > 0)

			for want, msgs := range map[error][]sdk.Msg{
				types.ErrReferenceConflict:  {mint(c, b, 5, "welcome")},
				types.ErrInvalidAmount:      {mint(c, b, 1, ""), mint(c, b, 0, "")},
				types.ErrDuplicateReference: {mint(c, a, 5, "welcome"), mint(c, b, 1, "new")},
			} {
				res, err = do(msgs...)
				require.ErrorIs(t, err, want)
				require.Equal(t, client.Refused, res.Status)
			}
		}
		require.Equal(t, map[string]int64{a: 5}, holders(t, c))
	})
}

func TestThousandConcurrentMints(t *testing.T) {
	onBothChains(t, func(t *testing.T, n *network.Network, _ bool) {
		c, want := open(t, n), map[string]int64{}
		var transactions sync.Map
		var senders sync.WaitGroup
		for i := range int64(1000) {
			want[holder(i)] = i + 1
			senders.Go(func() {
				res, err := c.Send(t.Context(), mint(c, holder(i), i+1, ""))
				if !assert.NoError(t, err) {
					return
				}
				transactions.Store(res.Ticket.TxHash, nil)
				assert.Equal(t, strconv.FormatInt(i+1, 10), res.Responses[0].(*types.MsgMintResponse).Records[0].Amount)
				var recipients []string
				for _, event := range res.Events {
					if event.Type == types.EventTypeMint {
						recipients = append(recipients, client.Attribute(event, types.AttributeKeyRecipient))
					}
				}
				assert.Equal(t, []string{holder(i)}, recipients)
			})
		}
		senders.Wait()
		require.Equal(t, want, holders(t, c))
		count := 0
		for range transactions.Range {
			count++
		}
		t.Logf("%d transactions", count)
		require.Less(t, count, 1000)
	})
}

// The messages are identical, so that only the sender keeps them apart.
func TestClientsShareAKey(t *testing.T) {
	onBothChains(t, func(t *testing.T, n *network.Network, _ bool) {
		var senders sync.WaitGroup
		for i := range 12 {
			c := open(t, n, func(cfg *client.Config) { cfg.PreferOrdered = i%3 > 0 })
			senders.Go(func() {
				_, err := c.Do(t.Context(), client.Operation{Msgs: []sdk.Msg{mint(c, holder("a"), 1, "")}, Gas: uint64(i % 2 * 300_000)})
				assert.NoError(t, err)
			})
		}
		senders.Wait()
		require.EqualValues(t, 12, balance(t, open(t, n), holder("a")))
	})
}

func TestOneFailureSparesTheOthers(t *testing.T) {
	onBothChains(t, func(t *testing.T, n *network.Network, _ bool) {
		c := open(t, n)
		_, err := c.Send(t.Context(), mint(c, c.Address(), 10, ""))
		require.NoError(t, err)
		var burned, fresh atomic.Int64
		var senders sync.WaitGroup
		for i := range 20 {
			senders.Go(func() {
				res, err := c.Send(t.Context(), &types.MsgBurn{Sender: c.Address(), Amount: sdk.NewInt64Coin("credits", 3)})
				if err == nil {
					burned.Add(3)
				} else if assert.ErrorIs(t, err, sdkerrors.ErrInsufficientFunds) {
					assert.Equal(t, client.Refused, res.Status)
				}
			})
			senders.Go(func() {
				res, err := c.Send(t.Context(), mint(c, holder("same"), 1, "same"))
				if assert.NoError(t, err) && !res.Repeat {
					fresh.Add(1)
				}
			})
			senders.Go(func() {
				_, err := c.Send(t.Context(), mint(c, holder("each"), 1, fmt.Sprint(i)))
				assert.NoError(t, err)
			})
		}
		senders.Wait()
		require.Equal(t, []int64{9, 1}, []int64{burned.Load(), fresh.Load()})
		require.Equal(t, map[string]int64{c.Address(): 1, holder("same"): 1, holder("each"): 20}, holders(t, c))
	})
}

func TestFees(t *testing.T) {
	n := network.New(t, network.Config{MinGasPrices: "0.01stake"})
	c := open(t, n)
	res, err := c.Send(t.Context(), mint(c, holder("a"), 1, ""))
	require.ErrorIs(t, err, sdkerrors.ErrInsufficientFee)
	require.Equal(t, client.Refused, res.Status)

	c = open(t, n, func(cfg *client.Config) {
		cfg.GasPrices = sdk.NewDecCoins(sdk.NewDecCoinFromDec("stake", sdk.NewInt64DecCoin("stake", 1).Amount.QuoInt64(100)))
	})
	res, err = c.Send(t.Context(),
		banktypes.NewMsgSend(n.Address("issuer"), n.Address("user1"), sdk.NewCoins(sdk.NewInt64Coin("stake", 1))))
	require.NoError(t, err)
	require.IsType(t, &banktypes.MsgSendResponse{}, res.Responses[0])
}

// first applies a rule to the first broadcast alone.
func first(rule faulty.Rule) faulty.Rule {
	var seen atomic.Bool
	return func(r *faulty.Request) {
		if r.IsBroadcast() && !seen.Swap(true) {
			rule(r)
		}
	}
}

// swallow pretends to accept the first transaction, however often it is offered.
func swallow() faulty.Rule {
	var lost atomic.Pointer[string]
	return func(r *faulty.Request) {
		if tx := string(r.Params.Tx); r.IsBroadcast() && (lost.CompareAndSwap(nil, &tx) || *lost.Load() == tx) {
			r.Reply(coretypes.ResultBroadcastTx{Hash: cmttypes.Tx(tx).Hash()})
		}
	}
}

func TestEachFaultIsSurvived(t *testing.T) {
	onBothChains(t, func(t *testing.T, n *network.Network, _ bool) {
		direct := open(t, n)
		// This is how a second node answers a copy of what has landed.
		refuseLanded := func(r *faulty.Request) {
			r.Deliver()
			_, _ = direct.WaitTx(t.Context(), fmt.Sprintf("%X", cmttypes.Tx(r.Params.Tx).Hash()))
			r.Reply(coretypes.ResultBroadcastTx{Code: sdkerrors.ErrWrongSequence.ABCICode(), Codespace: sdkerrors.RootCodespace})
		}
		lagging := func(r *faulty.Request) {
			if r.Method == "tx" {
				r.Fail("the index is busy")
			}
		}
		for name, rules := range map[string][]faulty.Rule{
			"a 502":                      {first((*faulty.Request).BadGateway)},
			"a busy mempool":             {first(func(r *faulty.Request) { r.Fail("mempool is still rechecking") })},
			"a lost answer":              {first(func(r *faulty.Request) { r.Deliver(); r.Drop() })},
			"a lost answer, no index":    {first(func(r *faulty.Request) { r.Deliver(); r.Drop() }), faulty.NoIndex},
			"a transaction that is lost": {swallow()},
			"a refused copy":             {first(refuseLanded), lagging},
		} {
			c := open(t, n, through(t, rules...), func(cfg *client.Config) { cfg.TimeoutBlocks = 5 })
			_, err := c.Send(t.Context(), mint(c, holder(name), 1, ""))
			require.NoError(t, err, name)
			require.EqualValues(t, 1, balance(t, direct, holder(name)), name)
		}
	})
}

func TestOutOfGasIsTriedAgain(t *testing.T) {
	n := network.New(t, network.Config{})
	var lied atomic.Bool
	c := open(t, n, through(t, func(r *faulty.Request) {
		if r.Params.Path == "/app/simulate" && !lied.Swap(true) {
			var res coretypes.ResultABCIQuery
			res.Response.Value = []byte(`{"gas_info":{"gas_used":"80000"}}`)
			r.Reply(res)
		}
	}))
	msg := &types.MsgMintBatch{Sender: c.Address(), Denom: "credits"}
	for i := range 20 {
		msg.Rows = append(msg.Rows, types.MintRow{Recipient: holder(i), Amount: "1"})
	}
	var tickets []client.Ticket
	_, err := c.Do(t.Context(), client.Operation{Msgs: []sdk.Msg{msg}, Record: func(t client.Ticket) error {
		tickets = append(tickets, t)
		return nil
	}})
	require.NoError(t, err)
	require.Greater(t, len(tickets), 1)
	res, _ := c.Settle(t.Context(), tickets[0])
	require.Equal(t, client.Refused, res.Status)
	require.EqualValues(t, 1, balance(t, c, holder(0)))
}

func TestSilenceIsNeverAVerdict(t *testing.T) {
	n := network.New(t, network.Config{})
	direct := open(t, n)
	delivered := interrupted(t, n, true, mint(direct, holder("a"), 1, ""))
	lost := interrupted(t, n, false, mint(direct, holder("b"), 1, ""))

	pruned := open(t, n, through(t, faulty.NoIndex, noBlocks))
	for ticket, want := range map[client.Ticket]client.Status{delivered: client.Landed, lost: client.Refused} {
		res, err := pruned.Settle(t.Context(), ticket)
		require.ErrorContains(t, err, "no longer has block")
		require.Equal(t, client.Unknown, res.Status)
		res, err = direct.Settle(t.Context(), ticket)
		require.Equal(t, want, res.Status)
		require.Equal(t, want == client.Refused, errors.Is(err, client.ErrExpired))
	}
	require.Equal(t, map[string]int64{holder("a"): 1}, holders(t, direct))

	delivered.ChainID = "other"
	res, err := direct.Settle(t.Context(), delivered)
	require.ErrorContains(t, err, "is not a ticket of chain")
	require.Equal(t, client.Unknown, res.Status)
}

func TestEveryCallHasADeadline(t *testing.T) {
	n := network.New(t, network.Config{})
	c := open(t, n, through(t, (*faulty.Request).Stall), func(cfg *client.Config) {
		cfg.ChainID, cfg.Prefix, cfg.Timeout, cfg.RequestTimeout = n.Client.ChainID, "cosmos", 200*time.Millisecond, 50*time.Millisecond
	})
	ctx, ticket := context.Background(), client.Ticket{ChainID: c.ChainID(), TxHash: fmt.Sprintf("%064d", 0), TimeoutHeight: 1}

	res, err := c.Send(ctx, mint(c, holder("a"), 1, ""))
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.Equal(t, client.Refused, res.Status, "nothing was signed")
	res, err = c.Settle(ctx, ticket)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.Equal(t, client.Unknown, res.Status)
	_, err = c.WaitTx(ctx, ticket.TxHash)
	require.ErrorIs(t, err, client.ErrNoAnswer)
	_, err = c.Query().Params(ctx, &types.QueryParamsRequest{})
	require.ErrorIs(t, err, client.ErrNoAnswer)
	_, err = c.RPC().BroadcastTxSync(ctx, []byte("tx"))
	require.ErrorContains(t, err, "may have landed")
}

func TestRefusedBeforeAnythingLeaves(t *testing.T) {
	n := network.New(t, network.Config{})
	n.Address("stranger")
	quiet := through(t, func(r *faulty.Request) { assert.False(t, r.IsBroadcast()) })
	errDisk := errors.New("the disk is full")
	for cause, edit := range map[string]func(*client.Config){
		"has no key":           func(cfg *client.Config) { cfg.Key = "" },
		"not found":            func(cfg *client.Config) { cfg.Key = "stranger" },
		"the node is on chain": func(cfg *client.Config) { cfg.ChainID = "other" },
		errDisk.Error():        func(*client.Config) {},
	} {
		c := open(t, n, quiet, edit)
		res, err := c.Do(t.Context(), client.Operation{
			Msgs: []sdk.Msg{mint(c, holder("a"), 1, "")}, Record: func(client.Ticket) error { return errDisk },
		})
		require.ErrorContains(t, err, cause)
		require.Equal(t, client.Refused, res.Status)
	}
}
