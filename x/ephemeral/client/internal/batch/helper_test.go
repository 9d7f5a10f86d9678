package batch_test

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	cmttypes "github.com/cometbft/cometbft/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/input/sheet"
	"github.com/timebucket/ephemeral/internal/testkit/faulty"
	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/batch"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// link is the way to a real node, with the faults that a test asks for.
type link struct {
	rules []faulty.Rule
	// cutAt counts requests. That one is carried out and
	// not answered, and the run ends there as if it were killed.
	cutAt int
	// broadcast sees each new transaction, with the count so far from 1.
	broadcast func(count int, r *faulty.Request)
	// block replaces the chain's limits.
	block *cmttypes.BlockParams

	kill context.CancelFunc

	mu                 sync.Mutex
	calls, simulations int
	sent               []cmttypes.Tx
}

func with(rules ...faulty.Rule) *link { return &link{rules: rules} }

// pruned acts as a node that keeps no old blocks and no index.
func pruned(r *faulty.Request) {
	faulty.NoIndex(r)
	if r.Method == "block" {
		r.Fail("height 1 is not available, lowest height is 900")
	}
}

// emptyIndex acts as a node whose index has been pruned.
func emptyIndex(r *faulty.Request) {
	if r.Method == "tx_search" {
		r.Reply(coretypes.ResultTxSearch{})
	}
}

// count notes a request, and gives the number of its transaction if it has one.
func (l *link) count(r *faulty.Request) (cut bool, transaction int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.calls++
	cut = l.calls == l.cutAt
	if r.Params.Path == "/app/simulate" {
		l.simulations++
	}
	if !r.IsBroadcast() {
		return cut, 0
	}
	if cmttypes.Txs(l.sent).Index(r.Params.Tx) < 0 {
		l.sent = append(l.sent, r.Params.Tx)
	}
	return cut, cmttypes.Txs(l.sent).Index(r.Params.Tx) + 1
}

func (l *link) transactions() []cmttypes.Tx {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.sent
}

func (l *link) cut(r *faulty.Request, delivered bool) {
	if delivered {
		r.Deliver()
	}
	l.kill()
	r.Drop()
}

func (l *link) rule(r *faulty.Request) {
	cut, transaction := l.count(r)
	switch {
	case cut:
		l.cut(r, true)
	case transaction > 0 && l.broadcast != nil:
		l.broadcast(transaction, r)
	case r.Method == "consensus_params":
		r.Reply(coretypes.ResultConsensusParams{ConsensusParams: cmttypes.ConsensusParams{Block: *l.block}})
	}
}

// cutAtBroadcast ends a run at its nth transaction, which the node gets or not.
func cutAtBroadcast(nth int, delivered bool) *link {
	l := &link{}
	l.broadcast = func(count int, r *faulty.Request) {
		if count == nth {
			l.cut(r, delivered)
		}
	}
	return l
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

// operator is the admin of a denom with every control, with a home for journals.
type operator struct {
	*chain
	t                *testing.T
	key, denom, home string
	address          sdk.AccAddress
	log              strings.Builder
	// isOld makes the denom look as if an earlier release had created it.
	isOld bool
}

func (c *chain) next(t *testing.T) *operator {
	o := <-c.operators
	o.t, o.home = t, t.TempDir()
	o.send(&types.MsgCreateDenom{
		Sender: o.address.String(), Subdenom: "grants", TtlSeconds: 86_400,
		Controls: types.Controls{Freezable: true, Pausable: true, Burnable: true},
	})
	return o
}

func (o *operator) send(msg sdk.Msg) {
	o.t.Helper()
	_, err := o.Send(o.key, msg)
	require.NoError(o.t, err)
}

// holder has a long address, so that a row is longer than the mark which a round's first batch lacks.
func holder(number int) string {
	hash := sha256.Sum256(fmt.Append(nil, "holder", number))
	return sdk.AccAddress(hash[:]).String()
}

// grants is a file that gives each numbered holder its number of units.
func grants(numbers ...int) string {
	var file strings.Builder
	file.WriteString("address,amount,expiry\n")
	for _, number := range numbers {
		fmt.Fprintf(&file, "%s,%d,\n", holder(number), number)
	}
	return file.String()
}

// upTo counts from 1.
func upTo(last int) (numbers []int) {
	for number := range last {
		numbers = append(numbers, number+1)
	}
	return numbers
}

// twoRowBytes is a block size that makes every transaction of grants two rows.
const twoRowBytes = 2910

// job is a run that its link can kill.
type job struct {
	*batch.Job
	ctx context.Context
}

// job mints a file two rows at a time, unless the link has limits of its own.
func (o *operator) job(file string, l *link) job {
	o.t.Helper()
	addresses := o.Client.TxConfig.SigningContext().AddressCodec()
	rows, err := sheet.Read(strings.NewReader(file), sheet.Options{Denom: o.denom, Addresses: addresses, Now: time.Now()})
	require.NoError(o.t, err)
	if l.block == nil {
		l.block = &cmttypes.BlockParams{MaxBytes: twoRowBytes}
	}
	var ctx context.Context
	ctx, l.kill = context.WithCancel(o.t.Context())
	chain, err := client.New(ctx, client.Config{
		Node:    faulty.Proxy(o.t, o.Client.NodeURI, append([]faulty.Rule{l.rule, o.hideOrigin}, l.rules...)...),
		ChainID: o.Client.ChainID, Prefix: "cosmos", Keyring: o.Client.Keyring, Key: o.key, PreferOrdered: true,
	})
	require.NoError(o.t, err)
	return job{&batch.Job{
		Client: chain, Simulate: chain.Simulate, Home: o.home, Sender: o.address.String(), Denom: o.denom, Path: "/grants.csv", Sheet: rows,
		Log: &o.log, Confirm: func(string) error { return nil },
	}, ctx}
}

// sorted is a job that takes a small file for a large one.
func (o *operator) sorted(file string, l *link) job {
	j := o.job(file, l)
	j.SortFrom = 2
	return j
}

func (j job) skippingMinted() job {
	j.SkipMinted = true
	return j
}

func (j job) labelled(label string) job {
	j.Label = label
	return j
}

// loseJournal moves the operator to another machine.
func (o *operator) loseJournal() { o.home = o.t.TempDir() }

// colleague is another minter of the denom, on a machine of their own.
func (o *operator) colleague() *operator {
	other := &operator{chain: o.chain, t: o.t, denom: o.denom, home: o.t.TempDir()}
	spare := <-o.operators
	other.key, other.address = spare.key, spare.address
	o.send(&types.MsgGrantRole{Sender: o.address.String(), Denom: o.denom, Role: types.RoleMinter, Address: other.address.String()})
	return other
}

func (o *operator) run(j job) batch.Result {
	o.t.Helper()
	result, err := j.Run(j.ctx)
	require.NoError(o.t, err, o.log.String())
	return result
}

// mint runs a file over a sound link.
func (o *operator) mint(file string) batch.Result {
	o.t.Helper()
	return o.run(o.job(file, &link{}))
}

// fail requires a run to end in an error with this cause, and returns its text.
func (o *operator) fail(j job, cause string) string {
	o.t.Helper()
	_, err := j.Run(j.ctx)
	require.ErrorContains(o.t, err, cause)
	return err.Error()
}

// stop runs a file until its nth transaction, waits for that to land if the node
// got it, and returns it.
func (o *operator) stop(file string, nth int, delivered bool) cmttypes.Tx {
	o.t.Helper()
	l := cutAtBroadcast(nth, delivered)
	o.fail(o.job(file, l), "Run the same command to resume")
	last := l.transactions()[nth-1]
	if delivered {
		_, err := o.job(file, &link{}).Client.WaitTx(o.t.Context(), fmt.Sprintf("%X", last.Hash()))
		require.NoError(o.t, err)
	}
	return last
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
	want := map[string]int64{}
	for _, number := range numbers {
		want[holder(number)] += int64(number)
	}
	require.Equal(o.t, want, o.balances(), o.log.String())
}

func (o *operator) balances() map[string]int64 {
	o.t.Helper()
	held := map[string]int64{}
	for h, err := range o.job(grants(1), &link{}).Client.Holders(o.t.Context(), o.denom) {
		require.NoError(o.t, err)
		held[h.Address] = h.Amount.Int64()
	}
	return held
}
