package tab_test

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cometbft/cometbft/libs/bytes"
	rpcclient "github.com/cometbft/cometbft/rpc/client"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/cosmos/cosmos-sdk/codec"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	cryptocodec "github.com/cosmos/cosmos-sdk/crypto/codec"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	denom    = followertest.Denom
	patience = 40 * time.Second
)

var epoch = time.Date(2031, 3, 1, 0, 0, 0, 0, time.UTC)

// node is the real app on a clock that a test can move on. Each transaction makes a block at once.
type node struct {
	*followertest.Chain
	otherCalls
	offset atomic.Int64

	mu      sync.Mutex
	last    time.Time
	index   map[string]*coretypes.ResultTx
	chainID string
	// intercept may refuse or swallow a transaction, by giving an answer.
	intercept func(cmttypes.Tx) *coretypes.ResultBroadcastTx
	// afterQuery may delay an answer that has been worked out.
	afterQuery atomic.Pointer[func(path string, height int64)]
}

type otherCalls struct{ rpcclient.Client }

func (n *node) now() time.Time { return time.Now().Add(time.Duration(n.offset.Load())) }

func (n *node) commit(txs ...[]byte) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.Now = n.now()
	n.last = n.Now
	for i, result := range n.Chain.Commit(txs...) {
		hash := cmttypes.Tx(txs[i]).Hash()
		n.index[string(hash)] = &coretypes.ResultTx{Hash: hash, Height: n.Height(), Tx: txs[i], TxResult: *result}
	}
}

func (*node) Commit(context.Context, *int64) (*coretypes.ResultCommit, error) {
	return nil, errors.ErrUnsupported
}

func (n *node) setIntercept(intercept func(cmttypes.Tx) *coretypes.ResultBroadcastTx) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.intercept = intercept
}

func (n *node) Status(ctx context.Context) (*coretypes.ResultStatus, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	status, err := n.Chain.Status(ctx)
	if err == nil {
		status.NodeInfo.Network, status.SyncInfo.LatestBlockHeight, status.SyncInfo.LatestBlockTime = n.chainID, n.Height(), n.last
	}
	return status, err
}

func (n *node) ABCIQuery(ctx context.Context, path string, data bytes.HexBytes) (*coretypes.ResultABCIQuery, error) {
	return n.ABCIQueryWithOptions(ctx, path, data, rpcclient.ABCIQueryOptions{})
}

func (n *node) ABCIQueryWithOptions(
	ctx context.Context, path string, data bytes.HexBytes, options rpcclient.ABCIQueryOptions,
) (*coretypes.ResultABCIQuery, error) {
	answer, err := n.Chain.ABCIQueryWithOptions(ctx, path, data, options)
	if after := n.afterQuery.Load(); after != nil && err == nil {
		(*after)(path, answer.Response.Height)
	}
	return answer, err
}

func (n *node) ConsensusParams(context.Context, *int64) (*coretypes.ResultConsensusParams, error) {
	return &coretypes.ResultConsensusParams{}, nil
}

func (n *node) Block(ctx context.Context, height *int64) (*coretypes.ResultBlock, error) {
	block, err := n.Chain.Block(ctx, height)
	if err == nil {
		block.Block.Height, block.Block.ChainID = *height, followertest.ChainID
	}
	return block, err
}

func (n *node) BroadcastTxSync(ctx context.Context, tx cmttypes.Tx) (*coretypes.ResultBroadcastTx, error) {
	if _, err := n.ABCIInfo(ctx); err != nil {
		return nil, err
	}
	n.mu.Lock()
	intercept, known := n.intercept, n.index[string(tx.Hash())] != nil
	n.mu.Unlock()
	if intercept != nil {
		if answer := intercept(tx); answer != nil {
			return answer, nil
		}
	}
	if !known {
		n.commit(tx)
	}
	return &coretypes.ResultBroadcastTx{Hash: tx.Hash()}, nil
}

func (n *node) Tx(_ context.Context, hash []byte, _ bool) (*coretypes.ResultTx, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if tx := n.index[string(hash)]; tx != nil {
		return tx, nil
	}
	return nil, fmt.Errorf("tx (%X) not found", hash)
}

func refuseWith(err interface{ ABCICode() uint32 }) *coretypes.ResultBroadcastTx {
	return &coretypes.ResultBroadcastTx{Codespace: sdkerrors.RootCodespace, Code: err.ABCICode(), Log: fmt.Sprint(err)}
}

// world is a chain and a database. The issuer is the admin, cat and dan are burners, and ann and bob are customers with keys.
type world struct {
	*node
	t        *testing.T
	db       *store.DB
	keys     keyring.Keyring
	issuer   *client.Client
	replicas []*replica
}

func newWorld(t *testing.T) *world { return newWorldOn(t, storetest.Open(t, t.TempDir(), "")) }

func newWorldOn(t *testing.T, db *store.DB) *world {
	registry := codectypes.NewInterfaceRegistry()
	cryptocodec.RegisterInterfaces(registry)
	w := &world{t: t, db: db, keys: keyring.NewInMemory(codec.NewProtoCodec(registry))}
	w.node = &node{Chain: followertest.New(t, epoch, nil), index: map[string]*coretypes.ResultTx{}, chainID: followertest.ChainID}
	w.offset.Store(int64(time.Until(epoch)))
	w.commit()
	for _, name := range followertest.Names {
		require.NoError(t, w.keys.ImportPrivKeyHex(name, hex.EncodeToString(followertest.Key(name).Key), "secp256k1"))
	}
	w.issuer = w.as("issuer")
	for _, name := range []string{"cat", "dan"} {
		w.send(&types.MsgGrantRole{Sender: w.issuer.Address(), Denom: denom, Role: types.RoleBurner, Address: followertest.Address(name)})
	}
	return w
}

func (w *world) as(name string) *client.Client {
	// Without a sequence, a jump of the clock would outrun a transaction's time.
	c, err := client.New(w.t.Context(), client.Config{RPC: w.node, Prefix: "cosmos", Keyring: w.keys, Key: name, PreferOrdered: true})
	require.NoError(w.t, err)
	return c
}

func (w *world) send(msgs ...sdk.Msg) {
	w.t.Helper()
	_, err := w.issuer.Send(w.t.Context(), msgs...)
	require.NoError(w.t, err)
	w.catchUp()
}

func (w *world) catchUp() {
	for _, r := range w.replicas {
		_ = r.CatchUp(w.t.Context()) // The node may be away.
	}
}

// skip moves the clock on, with a block, and lets each replica do what is then due.
func (w *world) skip(d time.Duration) {
	w.t.Helper()
	w.jump(d)
	for _, r := range w.replicas {
		require.NoError(w.t, r.SettleDue(w.t.Context()))
	}
}

// jump keeps debits out of the moment when the clock is far ahead of the chain and the tabs.
func (w *world) jump(d time.Duration) {
	for _, r := range w.replicas {
		defer r.PauseSettling()()
	}
	w.offset.Add(int64(d))
	w.commit()
	w.catchUp()
	w.drain()
}

func (w *world) skipTo(t time.Time) { w.skip(max(0, t.Sub(w.now()))) }

func (w *world) drain() {
	for _, r := range w.replicas {
		r.pool.Tend()
		for address := range r.called.Range {
			_, _ = r.Balance(w.t.Context(), address.(string)) // It drains first.
		}
	}
}

func (w *world) await(what string, done func() bool) {
	w.t.Helper()
	for giveUp := time.Now().Add(patience); !done(); time.Sleep(10 * time.Millisecond) {
		require.True(w.t, time.Now().Before(giveUp), "timed out waiting for "+what)
	}
}

func (w *world) id(text string) tab.Payer {
	address, err := w.issuer.Holder(w.t.Context(), denom, client.CustomerPrefix+text)
	require.NoError(w.t, err)
	return tab.Payer{Address: address, Keyless: true}
}

func wallet(name string) tab.Payer { return tab.Payer{Address: followertest.Address(name)} }

func (w *world) mint(p tab.Payer, amount int64, expiry time.Time) {
	w.t.Helper()
	w.send(&types.MsgMint{
		Sender: w.issuer.Address(), Recipient: p.Address, Amount: followertest.Credits(amount), ExpiresAt: expiry.Unix(), Exact: true,
	})
}

func (w *world) takeBack(p tab.Payer, amount int64) {
	w.t.Helper()
	rows := []types.BurnRow{{Holder: p.Address, Amount: fmt.Sprint(amount)}}
	w.send(&types.MsgBurnFrom{Sender: w.issuer.Address(), Denom: denom, UpTo: true, Rows: rows})
}

func (w *world) onChain(p tab.Payer) int64 {
	w.t.Helper()
	res, err := w.issuer.Query().Balance(w.t.Context(), &types.QueryBalanceRequest{Address: p.Address, Denom: denom})
	require.NoError(w.t, err)
	return res.Balance.Amount.Int64()
}

func (w *world) supply() types.Supply {
	w.t.Helper()
	res, err := w.issuer.Query().Supply(w.t.Context(), &types.QuerySupplyRequest{Denom: denom})
	require.NoError(w.t, err)
	return res.Supply
}

func (w *world) awaitBurned(amount int64) {
	w.t.Helper()
	w.await(fmt.Sprint(amount, " to be burned"), func() bool {
		require.LessOrEqual(w.t, w.supply().Burned.Int64(), amount)
		return w.supply().Burned.Int64() == amount && w.number(`SELECT COUNT(*) FROM settling WHERE pending <> ''`) == 0
	})
}

func (w *world) number(query string, args ...any) (n int64) {
	w.t.Helper()
	require.NoError(w.t, w.db.QueryRowContext(w.t.Context(), query, args...).Scan(&n))
	return n
}

// sum adds up a column of amounts for a customer.
func (w *world) sum(column, table string, p tab.Payer) int64 {
	return w.number(`SELECT COALESCE(SUM(CAST(`+column+` AS BIGINT)), 0) FROM `+table+` WHERE address = $1`, p.Address)
}

// replica is a ledger and its pool.
type replica struct {
	*tab.Ledger
	w        *world
	pool     *tab.Pool
	key, dir string
	metrics  *prometheus.Registry
	called   sync.Map
	end      sync.Once
}

func (w *world) start(key string) *replica {
	r, err := w.tryStart(key, w.t.TempDir())
	require.NoError(w.t, err)
	return r
}

func (w *world) tryStart(key, dir string) (_ *replica, err error) {
	r := &replica{w: w, key: key, dir: dir, metrics: prometheus.NewRegistry()}
	config := tab.Config{
		DB: w.db, Chain: w.as(key), Denom: denom, Now: w.now, Wait: patience, Metrics: r.metrics,
		Log: slog.New(slog.NewTextHandler(w.t.Output(), &slog.HandlerOptions{Level: slog.LevelError})),
	}
	r.Ledger, err = tab.Open(w.t.Context(), config)
	require.NoError(w.t, err)
	if r.pool, err = r.OpenPool(w.t.Context(), dir, false); err != nil {
		r.Abandon()
		return nil, err
	}
	w.replicas = append(w.replicas, r)
	w.t.Cleanup(r.kill)
	return r, nil
}

func (r *replica) leave(how func()) {
	r.end.Do(func() {
		for i, other := range r.w.replicas {
			if other == r {
				r.w.replicas = append(r.w.replicas[:i:i], r.w.replicas[i+1:]...)
			}
		}
		how()
	})
}

func (r *replica) kill() { r.leave(r.pool.Kill) }

func (r *replica) stop() {
	r.leave(func() {
		ctx, cancel := context.WithTimeout(r.w.t.Context(), patience)
		defer cancel()
		require.NoError(r.w.t, errors.Join(r.pool.Close(ctx), r.Close(ctx)))
	})
}

func (r *replica) restart() *replica {
	r.kill()
	next, err := r.w.tryStart(r.key, r.dir)
	require.NoError(r.w.t, err)
	return next
}

func (r *replica) reserve(p tab.Payer, price uint64) (*tab.Charge, error) {
	r.called.Store(p.Address, nil)
	return r.pool.Reserve(r.w.t.Context(), tab.Request{Payer: p, Item: "GET /", Price: price})
}

// call makes one request, and reports whether it was served. Any refusal must be a 402.
func (r *replica) call(p tab.Payer, price uint64) bool {
	r.w.t.Helper()
	charge, err := r.reserve(p, price)
	if errors.As(err, new(*tab.Shortage)) {
		return false
	}
	require.NoError(r.w.t, err)
	require.NoError(r.w.t, charge.Record(price))
	require.Equal(r.w.t, price, charge.Finish(price))
	return true
}

func (r *replica) pay(p tab.Payer, requests int, price uint64) {
	r.w.t.Helper()
	for i := range requests {
		require.True(r.w.t, r.call(p, price), "request %d", i+1)
	}
}

func (r *replica) records(p tab.Payer) bucket.Book {
	r.w.t.Helper()
	balance, err := r.Balance(r.w.t.Context(), p.Address)
	require.NoError(r.w.t, err)
	return balance.Records
}

func (r *replica) balance(p tab.Payer) int64 {
	r.w.t.Helper()
	sum := r.records(p).Sum()
	return int64(sum.Uint64())
}

func (r *replica) settled(as string) int64 {
	families, err := r.metrics.Gather()
	require.NoError(r.w.t, err)
	for _, family := range families {
		for _, series := range family.GetMetric() {
			if family.GetName() == "meter_settled_units_total" && series.GetLabel()[0].GetValue() == as {
				return int64(series.GetCounter().GetValue())
			}
		}
	}
	return -1
}

func units(amount uint64, expiry time.Time) rules.Units {
	return rules.UnitsAt(rules.Amount(amount), expiry.Unix())
}
