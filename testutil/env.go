// Package testutil gives importers of x/ephemeral a keeper on a real store,
// with a clock they can move. Package network, below it, runs whole nodes.
package testutil

import (
	"crypto/sha256"
	"fmt"
	"time"

	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/stretchr/testify/require"

	"cosmossdk.io/log"
	"cosmossdk.io/math"
	"cosmossdk.io/store"
	"cosmossdk.io/store/metrics"
	storetypes "cosmossdk.io/store/types"

	"github.com/cosmos/cosmos-sdk/codec"
	"github.com/cosmos/cosmos-sdk/codec/address"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	"github.com/cosmos/cosmos-sdk/runtime"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authkeeper "github.com/cosmos/cosmos-sdk/x/auth/keeper"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	bankkeeper "github.com/cosmos/cosmos-sdk/x/bank/keeper"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/keeper"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	faucet = "faucet"
	// startUnix is the time of the first block: 2023-11-14T22:13:20Z.
	startUnix = 1_700_000_000
)

// Env is the module beside real auth and bank keepers, on IAVL stores in memory.
type Env struct {
	// Ctx is the context of the current block. Advance and SetTime replace it.
	Ctx    sdk.Context
	Keeper *keeper.Keeper
	Msg    types.MsgServer
	Query  types.QueryServer

	AccountKeeper authkeeper.AccountKeeper
	BankKeeper    bankkeeper.BaseKeeper
	Codec         codec.Codec
	// StoreKey is the module's.
	StoreKey *storetypes.KVStoreKey
	// Authority is the address of the gov module.
	Authority sdk.AccAddress

	t require.TestingT
}

// Option changes what New builds.
type Option func(*config)

type config struct {
	genesis     *types.GenesisState
	permissions map[string][]string
	storeKeys   []*storetypes.KVStoreKey
}

// WithGenesis starts the module from a genesis other than the default.
func WithGenesis(gs *types.GenesisState) Option {
	return func(c *config) { c.genesis = gs }
}

// WithModuleAccount registers a module account, which bank does not block.
func WithModuleAccount(name string, permissions ...string) Option {
	return func(c *config) { c.permissions[name] = permissions }
}

// WithStore mounts another store, for the module under test.
func WithStore(key *storetypes.KVStoreKey) Option {
	return func(c *config) { c.storeKeys = append(c.storeKeys, key) }
}

// New starts at block 1, at Unix time 1,700,000,000. Bank blocks the fee
// collector. t is a *testing.T or the like; with nil, as in an Example, a
// failure panics.
func New(t require.TestingT, options ...Option) *Env {
	if t == nil {
		t = panicking{}
	}
	keys := storetypes.NewKVStoreKeys(authtypes.StoreKey, banktypes.StoreKey, types.StoreKey)
	c := config{
		genesis:     types.DefaultGenesis(),
		permissions: map[string][]string{authtypes.FeeCollectorName: nil, faucet: {authtypes.Minter}},
		storeKeys:   []*storetypes.KVStoreKey{keys[authtypes.StoreKey], keys[banktypes.StoreKey], keys[types.StoreKey]},
	}
	for _, option := range options {
		option(&c)
	}
	stores := store.NewCommitMultiStore(dbm.NewMemDB(), log.NewNopLogger(), metrics.NewNoOpMetrics())
	stores.SetIAVLSyncPruning(true) // or each store leaves a goroutine behind
	for _, key := range c.storeKeys {
		stores.MountStoreWithDB(key, storetypes.StoreTypeIAVL, nil)
	}
	require.NoError(t, stores.LoadLatestVersion())

	registry := codectypes.NewInterfaceRegistry()
	authtypes.RegisterInterfaces(registry)
	types.RegisterInterfaces(registry)
	e := &Env{
		Ctx:       sdk.NewContext(stores, cmtproto.Header{Height: 1, Time: time.Unix(startUnix, 0)}, false, log.NewNopLogger()),
		Codec:     codec.NewProtoCodec(registry),
		StoreKey:  keys[types.StoreKey],
		Authority: authtypes.NewModuleAddress("gov"),
		t:         t,
	}
	prefix, authority := sdk.GetConfig().GetBech32AccountAddrPrefix(), e.Authority.String()
	e.AccountKeeper = authkeeper.NewAccountKeeper(e.Codec, runtime.NewKVStoreService(keys[authtypes.StoreKey]),
		authtypes.ProtoBaseAccount, c.permissions, address.NewBech32Codec(prefix), prefix, authority)
	e.BankKeeper = bankkeeper.NewBaseKeeper(e.Codec, runtime.NewKVStoreService(keys[banktypes.StoreKey]), e.AccountKeeper,
		map[string]bool{authtypes.NewModuleAddress(authtypes.FeeCollectorName).String(): true}, authority, log.NewNopLogger())
	e.Keeper = keeper.NewKeeper(e.Codec, runtime.NewKVStoreService(e.StoreKey), e.AccountKeeper, e.BankKeeper, authority)
	e.Msg, e.Query = keeper.NewMsgServer(e.Keeper), keeper.NewQueryServer(e.Keeper)

	require.NoError(t, e.BankKeeper.SetParams(e.Ctx, banktypes.DefaultParams()))
	require.NoError(t, e.Keeper.InitGenesis(e.Ctx, c.genesis))
	return e
}

// Advance ends the block and begins one d later.
func (e *Env) Advance(d time.Duration) { e.SetTime(e.Ctx.BlockTime().Add(d)) }

// SetTime ends the block and begins one at t. Events collect in Ctx across blocks.
func (e *Env) SetTime(t time.Time) {
	require.NoError(e.t, e.Keeper.EndBlock(e.Ctx))
	e.Ctx = e.Ctx.WithBlockHeight(e.Ctx.BlockHeight() + 1).WithBlockTime(t)
	require.NoError(e.t, e.Keeper.BeginBlock(e.Ctx))
}

// CreateDenom has the authority create a short name with 100 buckets. ttl must
// be whole seconds.
func (e *Env) CreateDenom(name string, admin sdk.AccAddress, ttl time.Duration) {
	require.Zero(e.t, ttl%time.Second, "a TTL is whole seconds")
	_, err := e.Msg.CreateDenom(e.Ctx, &types.MsgCreateDenom{
		Sender: e.Authority.String(), Subdenom: name, ShortName: true, Admin: admin.String(), TtlSeconds: int64(ttl / time.Second),
	})
	require.NoError(e.t, err)
}

// Fund gives an account bank coins.
func (e *Env) Fund(addr sdk.AccAddress, amount int64, denom string) {
	coins := sdk.NewCoins(sdk.NewCoin(denom, math.NewInt(amount)))
	require.NoError(e.t, e.BankKeeper.MintCoins(e.Ctx, faucet, coins))
	require.NoError(e.t, e.BankKeeper.SendCoinsFromModuleToAccount(e.Ctx, faucet, addr, coins))
}

// Address derives a 20-byte address from a name.
func Address(name string) sdk.AccAddress {
	sum := sha256.Sum256([]byte(name))
	return sum[:20]
}

type panicking struct{}

func (panicking) Errorf(format string, args ...any) { panic(fmt.Sprintf(format, args...)) }
func (panicking) FailNow()                          { panic("testutil: failed") }
