package evmface

import (
	"context"

	gogogrpc "github.com/cosmos/gogoproto/grpc"
	"google.golang.org/grpc"

	"github.com/cosmos/evm/x/vm"
	vmtypes "github.com/cosmos/evm/x/vm/types"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"
)

// PadEstimates returns x/vm's module with eth_estimateGas running as a
// simulation. The estimate then covers what time can add before the transaction
// lands, as --gas auto does. Calls and traces are left exact.
func PadEstimates(stock vm.AppModule) module.AppModule { //nolint:staticcheck // a module manager takes this
	return paddedModule{stock}
}

type paddedModule struct{ vm.AppModule }

func (m paddedModule) RegisterServices(services module.Configurator) {
	m.AppModule.RegisterServices(paddedServices{services})
}

type paddedServices struct{ module.Configurator }

func (s paddedServices) QueryServer() gogogrpc.Server {
	return paddedRouter{s.Configurator.QueryServer()}
}

type paddedRouter struct{ gogogrpc.Server }

func (r paddedRouter) RegisterService(description *grpc.ServiceDesc, service any) {
	if queries, ok := service.(vmtypes.QueryServer); ok {
		service = paddedQueries{queries}
	}
	r.Server.RegisterService(description, service)
}

type paddedQueries struct{ vmtypes.QueryServer }

func (q paddedQueries) EstimateGas(ctx context.Context, req *vmtypes.EthCallRequest) (*vmtypes.EstimateGasResponse, error) {
	return q.QueryServer.EstimateGas(sdk.UnwrapSDKContext(ctx).WithExecMode(sdk.ExecModeSimulate), req)
}
