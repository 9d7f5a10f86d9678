package bankface_test

import (
	"fmt"
	"path"
	"reflect"
	"strings"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cosmos/gogoproto/proto"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"

	storetypes "cosmossdk.io/store/types"

	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/runtime"
	"github.com/cosmos/cosmos-sdk/types/module"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/bankface"
	"github.com/timebucket/ephemeral/x/ephemeral/ibc"
	ibctypes "github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var trace = ibctypes.Trace{Base: "points", Path: []string{"channel-0"}}

// busyNode has several denoms, holders, roles and holds, and routes as a node does.
func busyNode(t *testing.T) (*fixture, *baseapp.GRPCQueryRouter) {
	t.Helper()
	genesis, ibcKey := types.DefaultGenesis(), storetypes.NewKVStoreKey(ibctypes.StoreKey)
	genesis.Denoms = []types.GenesisDenom{{Denom: types.Denom{Name: trace.Denom(), MaxRecords: 256}}}
	f := newFixture(t, testutil.WithGenesis(genesis), testutil.WithStore(ibcKey))
	application := ibc.NewAppModule(ibc.NewKeeper(f.Codec, runtime.NewKVStoreService(ibcKey), f.Keeper, nil))
	application.InitGenesis(f.Ctx, f.Codec, f.Codec.MustMarshalJSON(&ibctypes.GenesisState{
		Vouchers: []ibctypes.Voucher{{Denom: trace.Denom(), Trace: trace}},
	}))
	admin := issuer.String()
	for i, holder := range []string{alice.String(), bob.String(), carol.String()} {
		name := fmt.Sprintf("other%d", i)
		f.create(name, types.Controls{})
		f.mint(alice, "1"+name)
		f.mint(alice, "10credits")
		f.check(f.Msg.Mint(f.Ctx, &types.MsgMint{Sender: admin, Recipient: holder, Amount: coins("10credits")[0], Reference: name}))
		f.check(f.Msg.GrantRole(f.Ctx, &types.MsgGrantRole{Sender: admin, Denom: "credits", Role: types.RoleMinter, Address: holder}))
		f.check(f.Msg.Hold(f.Ctx, &types.MsgHold{
			Sender: admin, Denom: "credits", Rows: []types.HoldRow{{Holder: holder, Id: name, Amount: "1", TimeoutSeconds: 1e6}},
		}))
		f.Advance(day)
	}
	f.check(f.Msg.SetFrozen(f.Ctx, &types.MsgSetFrozen{Sender: admin, Denom: "credits", Holder: bob.String(), Frozen: true}))
	router := baseapp.NewGRPCQueryRouter()
	router.SetInterfaceRegistry(f.Codec.InterfaceRegistry())
	types.RegisterQueryServer(router, f.Query)
	application.RegisterServices(module.NewConfigurator(f.Codec, grpc.NewServer(), router))
	return f, router
}

// Two nodes with one history must give a contract the same bytes for the same
// gas, whatever time their contexts carry.
func TestSafeQueriesAreDeterministicAndMetered(t *testing.T) {
	first, firstRouter := busyNode(t)
	second, secondRouter := busyNode(t)
	second.Ctx = second.Ctx.WithBlockTime(time.Time{})
	fields := map[string]string{
		"Address": alice.String(), "Denom": "credits", "Signer": issuer.String(), "Operation": types.OperationMint,
		"Reference": "other0", "Round": "january", "Captor": issuer.String(), "Id": "other0", "Channel": "channel-0",
	}
	safe := bankface.SafeQueries()
	require.Len(t, safe, reflect.TypeFor[types.QueryServer]().NumMethod()+reflect.TypeFor[ibctypes.QueryServer]().NumMethod(),
		"today every query is marked")
	for route, newResponse := range safe {
		t.Run(path.Base(route), func(t *testing.T) {
			name := strings.ReplaceAll(route, "/", "")
			request := reflect.New(proto.MessageType(name + "Request").Elem())
			for key, value := range fields {
				if field := request.Elem().FieldByName(key); field.IsValid() {
					field.SetString(value)
				}
			}
			if voucher, ok := request.Interface().(*ibctypes.QueryVoucherRequest); ok {
				voucher.Denom = trace.Denom()
			}
			ask := func(f *fixture, router *baseapp.GRPCQueryRouter, limit storetypes.Gas) ([]byte, storetypes.Gas) {
				meter := storetypes.NewGasMeter(limit)
				res, err := router.Route(route)(f.Ctx.WithGasMeter(meter), &abci.RequestQuery{
					Data: f.Codec.MustMarshal(request.Interface().(proto.Message)),
				})
				require.NoError(t, err)
				return res.Value, meter.GasConsumed()
			}
			want, gas := ask(first, firstRouter, 1e6)
			require.Positive(t, gas)
			response := newResponse()
			require.NoError(t, proto.Unmarshal(want, response))
			require.Equal(t, name+"Response", proto.MessageName(response))
			for range 20 {
				got, again := ask(second, secondRouter, gas)
				require.Equal(t, want, got)
				require.Equal(t, gas, again)
			}
			require.Panics(t, func() { ask(second, secondRouter, gas-1) }, "it stops when the gas runs out")
		})
	}
}
