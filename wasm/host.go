// Package wasm is a CosmWasm host with x/ephemeral and its bank face, wired as
// docs/contracts.md says. It is a Go module of its own, so that importers of
// x/ephemeral do not inherit wasmd.
package wasm

import (
	"context"

	"github.com/CosmWasm/wasmd/x/wasm"
	wasmkeeper "github.com/CosmWasm/wasmd/x/wasm/keeper"
	wasmtypes "github.com/CosmWasm/wasmd/x/wasm/types"
	wasmvmtypes "github.com/CosmWasm/wasmvm/v2/types"
	"github.com/cosmos/gogoproto/proto"

	"cosmossdk.io/core/appmodule"
	"cosmossdk.io/core/store"
	"cosmossdk.io/depinject"

	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/codec"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authkeeper "github.com/cosmos/cosmos-sdk/x/auth/keeper"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	bankkeeper "github.com/cosmos/cosmos-sdk/x/bank/keeper"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	stakingkeeper "github.com/cosmos/cosmos-sdk/x/staking/keeper"

	"github.com/timebucket/ephemeral/x/ephemeral/bankface"
)

// Settings is what the host decides.
type Settings struct {
	// Home is where compiled contracts are kept.
	Home string
	// Chosen says which contracts meet units through bank.
	Chosen func(ctx context.Context, contract sdk.AccAddress) bool
}

// Inputs is what x/wasm needs from depinject.
type Inputs struct {
	depinject.In

	Settings     Settings
	Cdc          codec.Codec
	StoreService store.KVStoreService
	Msgs         *baseapp.MsgServiceRouter
	Queries      *baseapp.GRPCQueryRouter
	Accounts     authkeeper.AccountKeeper
	Bank         bankkeeper.BaseKeeper
	Staking      *stakingkeeper.Keeper
	Face         *bankface.Face
}

// Provide builds x/wasm. This host has neither IBC nor x/distribution.
func Provide(in Inputs) (*wasmkeeper.Keeper, appmodule.AppModule) {
	accepted := wasmkeeper.AcceptedQueries(bankface.SafeQueries())
	// Many hosts accept bank's own queries too, which is a second way to the face.
	accepted["/cosmos.bank.v1beta1.Query/Balance"] = func() proto.Message { return &banktypes.QueryBalanceResponse{} }
	queries := wasmkeeper.WithQueryPlugins(&wasmkeeper.QueryPlugins{
		Grpc:     wasmkeeper.AcceptListGrpcQuerier(accepted, in.Queries, in.Cdc),
		Stargate: wasmkeeper.AcceptListStargateQuerier(accepted, in.Queries, in.Cdc),
	})

	contracts := in.Face.ForContracts(in.Settings.Chosen)
	markQueries := wasmkeeper.WithQueryHandlerDecorator(func(next wasmkeeper.WasmVMQueryHandler) wasmkeeper.WasmVMQueryHandler {
		return wasmkeeper.WasmVMQueryHandlerFn(func(
			ctx sdk.Context, caller sdk.AccAddress, request wasmvmtypes.QueryRequest,
		) ([]byte, error) {
			return next.HandleQuery(contracts.As(ctx, caller), caller, request)
		})
	})
	markMessages := wasmkeeper.WithMessageHandlerDecorator(func(next wasmkeeper.Messenger) wasmkeeper.Messenger {
		return wasmkeeper.MessageHandlerFunc(func(
			ctx sdk.Context, caller sdk.AccAddress, port string, msg wasmvmtypes.CosmosMsg,
		) ([]sdk.Event, [][]byte, [][]*codectypes.Any, error) {
			return next.DispatchMsg(contracts.As(ctx, caller), caller, port, msg)
		})
	})
	k := wasmkeeper.NewKeeper(in.Cdc, in.StoreService, in.Accounts, contracts,
		in.Staking, nil, nil, nil, nil, in.Msgs, in.Queries, in.Settings.Home, wasmtypes.DefaultNodeConfig(), wasmtypes.VMConfig{},
		wasmkeeper.BuiltInCapabilities(), authtypes.NewModuleAddress("gov").String(),
		queries, markQueries, markMessages)
	return &k, wasm.NewAppModule(in.Cdc, &k, in.Staking, in.Accounts, in.Bank, in.Msgs, nil)
}
