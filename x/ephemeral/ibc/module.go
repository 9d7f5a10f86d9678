package ibc

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/grpc-ecosystem/grpc-gateway/runtime"
	"github.com/spf13/cobra"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/codec"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"

	"github.com/timebucket/ephemeral/x/ephemeral/client/cli"
	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	coretypes "github.com/timebucket/ephemeral/x/ephemeral/types"
)

var (
	_ module.AppModuleBasic      = AppModule{}
	_ module.HasGenesis          = AppModule{}
	_ module.HasServices         = AppModule{}
	_ module.HasConsensusVersion = AppModule{}
)

// AppModule plugs the application into an app. The zero value serves a client.
type AppModule struct{ keeper *Keeper }

// NewAppModule returns the module. Its genesis must run after x/ephemeral's.
func NewAppModule(k *Keeper) AppModule { return AppModule{keeper: k} }

// IsAppModule implements appmodule.AppModule.
func (AppModule) IsAppModule() {}

// IsOnePerModuleType implements depinject.OnePerModuleType.
func (AppModule) IsOnePerModuleType() {}

// Name implements module.HasName.
func (AppModule) Name() string { return types.ModuleName }

// ConsensusVersion is the version of the store's layout.
func (AppModule) ConsensusVersion() uint64 { return 1 }

// RegisterLegacyAminoCodec implements module.AppModuleBasic.
func (AppModule) RegisterLegacyAminoCodec(cdc *codec.LegacyAmino) {
	types.RegisterLegacyAminoCodec(cdc)
}

// RegisterInterfaces implements module.AppModuleBasic.
func (AppModule) RegisterInterfaces(registry codectypes.InterfaceRegistry) {
	types.RegisterInterfaces(registry)
}

// RegisterGRPCGatewayRoutes serves the queries over REST.
func (AppModule) RegisterGRPCGatewayRoutes(clientCtx client.Context, mux *runtime.ServeMux) {
	if err := types.RegisterQueryHandlerClient(context.Background(), mux, types.NewQueryClient(clientCtx)); err != nil {
		panic(err)
	}
}

// RegisterServices implements module.HasServices.
func (m AppModule) RegisterServices(cfg module.Configurator) {
	types.RegisterMsgServer(cfg.MsgServer(), msgServer{m.keeper})
	types.RegisterQueryServer(cfg.QueryServer(), queryServer{m.keeper})
}

// GetTxCmd returns "tx ephemeral-ibc".
func (AppModule) GetTxCmd() *cobra.Command { return cli.NewIBCTxCmd() }

// GetQueryCmd returns "query ephemeral-ibc".
func (AppModule) GetQueryCmd() *cobra.Command { return cli.NewIBCQueryCmd() }

// DefaultGenesis implements module.HasGenesisBasics.
func (AppModule) DefaultGenesis(cdc codec.JSONCodec) json.RawMessage {
	return cdc.MustMarshalJSON(&types.GenesisState{})
}

// ValidateGenesis implements module.HasGenesisBasics.
func (AppModule) ValidateGenesis(cdc codec.JSONCodec, _ client.TxEncodingConfig, data json.RawMessage) error {
	_, err := parseGenesis(cdc, data)
	return err
}

// InitGenesis implements module.HasGenesis, which can fail only by panicking.
func (m AppModule) InitGenesis(ctx sdk.Context, cdc codec.JSONCodec, data json.RawMessage) {
	gs, err := parseGenesis(cdc, data)
	if err == nil {
		err = m.keeper.initGenesis(ctx, gs)
	}
	if err != nil {
		panic(fmt.Sprintf("x/ephemeral/ibc: %s", err))
	}
}

// ExportGenesis implements module.HasGenesis.
func (m AppModule) ExportGenesis(ctx sdk.Context, cdc codec.JSONCodec) json.RawMessage {
	gs, err := m.keeper.exportGenesis(ctx)
	if err != nil {
		panic(fmt.Sprintf("x/ephemeral/ibc: %s", err))
	}
	return cdc.MustMarshalJSON(gs)
}

func parseGenesis(cdc codec.JSONCodec, data json.RawMessage) (*types.GenesisState, error) {
	var gs types.GenesisState
	if err := cdc.UnmarshalJSON(data, &gs); err != nil {
		return nil, coretypes.ErrInvalidGenesis.Wrap(err.Error())
	}
	return &gs, gs.Validate()
}
