package keeper_test

import (
	"slices"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"cosmossdk.io/log"
	storetypes "cosmossdk.io/store/types"

	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/codec"
	codectestutil "github.com/cosmos/cosmos-sdk/codec/testutil"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	authante "github.com/cosmos/cosmos-sdk/x/auth/ante"
	authtx "github.com/cosmos/cosmos-sdk/x/auth/tx"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// chargeLog notes the running total after each charge.
type chargeLog struct {
	storetypes.GasMeter
	totals []uint64
}

func (l *chargeLog) ConsumeGas(amount uint64, descriptor string) {
	l.GasMeter.ConsumeGas(amount, descriptor)
	if amount > 0 {
		l.totals = append(l.totals, l.GasConsumed())
	}
}

// tooLittleGas rehearses do, and returns a limit that fails at each of its charges.
func (c *chain) tooLittleGas(do func(sdk.Context) error) (limits []uint64) {
	charges := &chargeLog{GasMeter: storetypes.NewInfiniteGasMeter()}
	branch, _ := c.Ctx.WithGasMeter(charges).CacheContext()
	require.NoError(c.t, do(branch))
	for _, total := range charges.totals {
		limits = append(limits, total-1)
	}
	return limits
}

func txConfig() (client.TxConfig, codectypes.InterfaceRegistry) {
	registry := codectestutil.CodecOptions{}.NewInterfaceRegistry()
	types.RegisterInterfaces(registry)
	return authtx.NewTxConfig(codec.NewProtoCodec(registry), authtx.DefaultSignModes[:1]), registry
}

// blockRunner puts the SDK's own transaction loop over the chain's stores. Its
// result runs a block that holds msg once for each gas limit.
func (c *chain) blockRunner(msg sdk.Msg) func(limits ...uint64) []*abci.ExecTxResult {
	config, registry := txConfig()
	app := baseapp.NewBaseApp("test", log.NewNopLogger(), nil, config.TxDecoder())
	app.SetCMS(c.stores)
	app.SetInterfaceRegistry(registry)
	app.SetAnteHandler(sdk.ChainAnteDecorators(authante.NewSetUpContextDecorator()))
	types.RegisterMsgServer(app.MsgServiceRouter(), c.Msg)

	return func(limits ...uint64) []*abci.ExecTxResult {
		block := &abci.RequestFinalizeBlock{Height: app.LastBlockHeight() + 1, Time: c.Ctx.BlockTime()}
		for _, limit := range limits {
			builder := config.NewTxBuilder()
			require.NoError(c.t, builder.SetMsgs(msg))
			builder.SetGasLimit(limit)
			tx, err := config.TxEncoder()(builder.GetTx())
			require.NoError(c.t, err)
			block.Txs = append(block.Txs, tx)
		}
		res, err := app.FinalizeBlock(block)
		require.NoError(c.t, err)
		return res.TxResults
	}
}

// The SDK rolls a transaction back, so this catches what it cannot: a handler
// that swallows the panic, edits a stored value in place, or keeps state in memory.
func TestRunningOutOfGasAtEveryChargeChangesNothing(t *testing.T) {
	eachMessage(t, func(t *testing.T, _ string, build func() sdk.Msg) {
		c, undisturbed := busyChain(t), busyChain(t)
		// The first block that the SDK runs on a store has height 1.
		c.Ctx, undisturbed.Ctx = c.Ctx.WithBlockHeight(1), undisturbed.Ctx.WithBlockHeight(1)
		before := c.snapshot()
		limits := c.tooLittleGas(func(ctx sdk.Context) error {
			_, err := invoke(ctx, c.Msg, build())
			return err
		})
		run := c.blockRunner(build())
		for i, result := range run(limits...) {
			require.Equal(t, sdkerrors.ErrOutOfGas.ABCICode(), result.Code, "with %d gas: %s", limits[i], result.Log)
			require.Empty(t, result.Events)
		}
		require.Equal(t, before, c.snapshot())

		result := run(slices.Max(limits) + 1)[0]
		require.Zero(t, result.Code, result.Log)
		undisturbed.do(build())
		require.Equal(t, undisturbed.snapshot(), c.snapshot())
		require.NotEqual(t, before, c.snapshot())
	})
}

// A module may give the keeper a gas meter of its own, recover, and go on.
func TestTheKeeperAPIIsAtomicWhenGasRunsOut(t *testing.T) {
	c, amount := busyChain(t), coin(55, credits)
	for _, call := range []func(sdk.Context) ([]types.Record, error){
		func(ctx sdk.Context) ([]types.Record, error) {
			return c.Keeper.Mint(ctx, account(admin), account(carol), amount)
		},
		func(ctx sdk.Context) ([]types.Record, error) { return c.Keeper.Burn(ctx, account(alice), amount) },
		func(ctx sdk.Context) ([]types.Record, error) {
			return c.Keeper.Transfer(ctx, account(alice), account(carol), amount)
		},
	} {
		limits := c.tooLittleGas(func(ctx sdk.Context) error {
			_, err := call(ctx)
			return err
		})
		for _, limit := range limits {
			c.unchanged(func() {
				defer func() { require.IsType(t, storetypes.ErrorOutOfGas{}, recover()) }()
				_, err := call(c.Ctx.WithGasMeter(storetypes.NewGasMeter(limit)))
				require.NoError(t, err)
			})
		}
	}
}
