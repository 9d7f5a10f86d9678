package batch_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	cmtbytes "github.com/cometbft/cometbft/libs/bytes"
	rpcclient "github.com/cometbft/cometbft/rpc/client"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	cmttypes "github.com/cometbft/cometbft/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/batch"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/sheet"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var errCut = errors.New("the link is cut")

// link is the way to a real node, with the faults that a test asks for.
type link struct {
	rpcclient.Client
	noIndex bool
	// cutAt counts down queries and broadcasts. The one that reaches zero is
	// carried out but not answered, and none after it is carried out.
	cutAt int
	// broadcast stands between the job and the mempool. It is given the count so
	// far, from 1.
	broadcast func(count int, send func() error) error
	// block replaces the chain's limits.
	block *cmttypes.BlockParams

	calls int
	sent  []cmttypes.Tx
}

func through[T any](l *link, call func() (T, error)) (none T, _ error) {
	if l.calls++; l.cutAt > 0 && l.calls > l.cutAt {
		return none, errCut
	}
	res, err := call()
	if l.calls == l.cutAt {
		return none, errCut
	}
	return res, err
}

func (l *link) ABCIQueryWithOptions(ctx context.Context, path string, data cmtbytes.HexBytes, opts rpcclient.ABCIQueryOptions) (*coretypes.ResultABCIQuery, error) {
	return through(l, func() (*coretypes.ResultABCIQuery, error) {
		return l.Client.ABCIQueryWithOptions(ctx, path, data, opts)
	})
}

func (l *link) BroadcastTxSync(ctx context.Context, tx cmttypes.Tx) (*coretypes.ResultBroadcastTx, error) {
	return through(l, func() (*coretypes.ResultBroadcastTx, error) {
		l.sent = append(l.sent, tx)
		res := &coretypes.ResultBroadcastTx{Hash: tx.Hash()}
		send := func() (err error) {
			res, err = l.Client.BroadcastTxSync(ctx, tx)
			return err
		}
		var err error
		if l.broadcast == nil {
			err = send()
		} else {
			err = l.broadcast(len(l.sent), send)
		}
		return res, err
	})
}

func (l *link) TxSearch(ctx context.Context, query string, prove bool, page, perPage *int, order string) (*coretypes.ResultTxSearch, error) {
	if l.noIndex {
		return nil, errors.New("transaction indexing is disabled")
	}
	return l.Client.TxSearch(ctx, query, prove, page, perPage, order)
}

// ConsensusParams always fails without a height, as a node does while it runs a block.
func (l *link) ConsensusParams(_ context.Context, height *int64) (*coretypes.ResultConsensusParams, error) {
	if height == nil {
		return nil, errors.New("could not find consensus params")
	}
	return &coretypes.ResultConsensusParams{ConsensusParams: cmttypes.ConsensusParams{Block: *l.block}}, nil
}

// cutAtBroadcast ends a run at its nth transaction, which the node gets or not.
func cutAtBroadcast(nth int, delivered bool) *link {
	return &link{broadcast: func(count int, send func() error) error {
		if count < nth {
			return send()
		}
		if delivered {
			return errors.Join(send(), errCut)
		}
		return errCut
	}}
}

// chain runs cases side by side on one node, each with a signer and a denom of
// its own, since they spend their time waiting for blocks.
type chain struct {
	*network.Network
	operators chan *operator
}

func startChain(t *testing.T, operators int, referenceSeconds int64) *chain {
	c := &chain{operators: make(chan *operator, operators)}
	c.Network = network.New(t, network.Config{Genesis: func(n *network.Network, state map[string]json.RawMessage) {
		var genesis types.GenesisState
		n.Client.Codec.MustUnmarshalJSON(state[types.ModuleName], &genesis)
		genesis.Params.ReferenceSeconds = referenceSeconds
		state[types.ModuleName] = n.Client.Codec.MustMarshalJSON(&genesis)
	}})
	accounts := &types.MsgMintBatch{Sender: c.Address("issuer").String(), Denom: "credits"}
	for i := range operators {
		o := &operator{chain: c, key: fmt.Sprint("operator", i)}
		o.address = c.Address(o.key)
		o.denom = types.FullDenom(o.address.String(), "grants")
		accounts.Rows = append(accounts.Rows, types.MintRow{Recipient: o.address.String(), Amount: "1"})
		c.operators <- o
	}
	_, err := c.SendWith(c.Factory("issuer").WithGas(20_000_000), accounts)
	require.NoError(t, err)
	return c
}

// operator is the admin of a freezable, pausable denom, with a home for journals.
type operator struct {
	*chain
	t                *testing.T
	key, denom, home string
	address          sdk.AccAddress
	log              strings.Builder
}

func (c *chain) next(t *testing.T) *operator {
	o := <-c.operators
	o.t, o.home = t, t.TempDir()
	o.send(&types.MsgCreateDenom{
		Sender: o.address.String(), Subdenom: "grants", TtlSeconds: 86_400, Controls: types.Controls{Freezable: true, Pausable: true},
	})
	return o
}

func (o *operator) send(msg sdk.Msg) {
	o.t.Helper()
	_, err := o.Send(o.key, msg)
	require.NoError(o.t, err)
}

func holder(number int) string { return testutil.Address(fmt.Sprint("holder", number)).String() }

// grants is a file that gives each numbered holder its number of units.
func grants(numbers ...int) string {
	file := "address,amount,expiry\n"
	for _, number := range numbers {
		file += fmt.Sprintf("%s,%d,\n", holder(number), number)
	}
	return file
}

// twoRowBytes is a block size that makes every transaction of grants two rows.
const twoRowBytes = 2580

// job mints a file two rows at a time, unless the link has limits of its own.
func (o *operator) job(file string, l *link) *batch.Job {
	o.t.Helper()
	rows, err := sheet.Read(strings.NewReader(file), o.denom, o.Client.TxConfig.SigningContext().AddressCodec(), time.Now())
	require.NoError(o.t, err)
	if l.Client = o.Client.Client.(rpcclient.Client); l.block == nil {
		l.block = &cmttypes.BlockParams{MaxBytes: twoRowBytes}
	}
	return &batch.Job{
		Client:  o.Client.WithGRPCClient(nil).WithClient(l).WithHomeDir(o.home).WithFromName(o.key).WithFromAddress(o.address),
		Factory: o.Factory(o.key).WithGas(0).WithSimulateAndExecute(true),
		Sender:  o.address.String(), Denom: o.denom, Path: "/grants.csv", Sheet: rows,
		Log: &o.log, Confirm: func(string) error { return nil },
	}
}

func (o *operator) run(job *batch.Job) batch.Result {
	o.t.Helper()
	result, err := job.Run(o.t.Context())
	require.NoError(o.t, err)
	return result
}

// fail requires a run to end in an error with this cause, and returns its text.
func (o *operator) fail(job *batch.Job, cause string) string {
	o.t.Helper()
	_, err := job.Run(o.t.Context())
	require.ErrorContains(o.t, err, cause)
	return err.Error()
}

// stop runs a file until the link is cut, then waits for what it sent to land.
func (o *operator) stop(file string, nth int, delivered bool) {
	o.t.Helper()
	l := cutAtBroadcast(nth, delivered)
	o.fail(o.job(file, l), errCut.Error())
	if delivered {
		require.Eventually(o.t, func() bool {
			_, err := l.Tx(o.t.Context(), l.sent[nth-1].Hash(), false)
			return err == nil
		}, time.Minute, 20*time.Millisecond)
	}
}

// briefPeriod is a reference_seconds that a test can outlive.
const briefPeriod = 1

func (o *operator) outliveReferences() {
	o.t.Helper()
	_, err := o.WaitForTime(time.Now().Add((briefPeriod + 1) * time.Second))
	require.NoError(o.t, err)
}

// requireHeld checks that the denom's holders are exactly those of grants(numbers...).
func (o *operator) requireHeld(numbers ...int) {
	o.t.Helper()
	want, got := map[string]int64{}, map[string]int64{}
	for _, number := range numbers {
		want[holder(number)] += int64(number)
	}
	res, err := types.NewQueryClient(o.Client).Holders(o.t.Context(), &types.QueryHoldersRequest{Denom: o.denom})
	require.NoError(o.t, err)
	for _, h := range res.Holders {
		got[h.Address] = h.Amount.Int64()
	}
	require.Equal(o.t, want, got, o.log.String())
}
