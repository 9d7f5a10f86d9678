package bankface_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"

	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/cosmos/cosmos-sdk/x/bank"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/bankface"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const day = 24 * time.Hour

var issuer, alice, bob, carol = testutil.Address("issuer"), testutil.Address("alice"), testutil.Address("bob"), testutil.Address("carol")

// fixture has the services that the face registers, and a denom credits that
// lasts 30 days.
type fixture struct {
	*testutil.Env
	t       *testing.T
	face    *bankface.Face
	msgs    banktypes.MsgServer
	queries banktypes.QueryServer
}

func newFixture(t *testing.T, options ...testutil.Option) *fixture {
	t.Helper()
	f := &fixture{Env: testutil.New(t, options...), t: t}
	f.face = bankface.New(f.BankKeeper, f.Keeper)
	f.face.Wrap(bank.NewAppModule(f.Codec, f.BankKeeper, f.AccountKeeper, nil)).RegisterServices(module.NewConfigurator(f.Codec, f, f))
	f.create("credits", types.Controls{Freezable: true, Pausable: true, Burnable: true})
	return f
}

func (f *fixture) RegisterService(_ *grpc.ServiceDesc, server any) {
	if msgs, ok := server.(banktypes.MsgServer); ok {
		f.msgs = msgs
	} else {
		f.queries = server.(banktypes.QueryServer)
	}
}

func (f *fixture) check(_ any, err error) {
	f.t.Helper()
	require.NoError(f.t, err)
}

func (f *fixture) create(name string, controls types.Controls) {
	f.t.Helper()
	f.check(f.Msg.CreateDenom(f.Ctx, &types.MsgCreateDenom{
		Sender: f.Authority.String(), Admin: issuer.String(), Subdenom: name, ShortName: true,
		TtlSeconds: int64(30 * day / time.Second), Controls: controls,
	}))
}

func (f *fixture) mint(to sdk.AccAddress, amount string) []types.Record {
	f.t.Helper()
	records, err := f.Keeper.Mint(f.Ctx, issuer, to, coins(amount)[0])
	require.NoError(f.t, err)
	return records
}

// run rolls a failed message back, as baseapp does, and gives its events and gas.
func (f *fixture) run(msg sdk.Msg) (_ sdk.Events, _ storetypes.Gas, err error) {
	ctx, commit := f.Ctx.WithGasMeter(storetypes.NewInfiniteGasMeter()).CacheContext()
	if send, ok := msg.(*banktypes.MsgSend); ok {
		_, err = f.msgs.Send(ctx, send)
	} else {
		_, err = f.msgs.MultiSend(ctx, msg.(*banktypes.MsgMultiSend))
	}
	if err == nil {
		commit()
	}
	return ctx.EventManager().Events(), ctx.GasMeter().GasConsumed(), err
}

func (f *fixture) send(from, to sdk.AccAddress, amount string) error {
	_, _, err := f.run(banktypes.NewMsgSend(from, to, coins(amount)))
	return err
}

func (f *fixture) balances(holder sdk.AccAddress) string {
	f.t.Helper()
	res, err := f.queries.AllBalances(f.Ctx, &banktypes.QueryAllBalancesRequest{Address: holder.String()})
	require.NoError(f.t, err)
	return res.Balances.String()
}

func (f *fixture) records(holder sdk.AccAddress) []types.Record {
	f.t.Helper()
	records, err := f.Keeper.Records(f.Ctx, holder, "credits")
	require.NoError(f.t, err)
	return records
}

func coins(text string) sdk.Coins {
	parsed, err := sdk.ParseCoinsNormalized(text)
	if err != nil {
		panic(err)
	}
	return parsed
}
