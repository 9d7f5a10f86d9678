package daemon

import (
	"context"

	"github.com/cometbft/cometbft/rpc/client/local"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	"github.com/cosmos/cosmos-sdk/client"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"
	txtypes "github.com/cosmos/cosmos-sdk/types/tx"
	authtx "github.com/cosmos/cosmos-sdk/x/auth/tx"
)

// registerServices adds the gRPC services that ask CometBFT, and returns the
// context through which they do.
func (c *comet) registerServices(app application, clientCtx client.Context, cfg serverconfig.Config) client.Context {
	clientCtx = clientCtx.WithClient(c.local)
	forCall := func(ctx context.Context) txtypes.ServiceServer {
		return authtx.NewTxServer(clientCtx.WithClient(searchClient{c.local, c, ctx}), app.Simulate, clientCtx.InterfaceRegistry)
	}
	txtypes.RegisterServiceServer(app.GRPCQueryRouter(), txService{forCall(context.Background()), forCall})
	app.RegisterTendermintService(clientCtx)
	app.RegisterNodeService(clientCtx, cfg)
	return clientCtx
}

// txService ends a search when its caller leaves. The SDK's service searches under
// a context that never ends.
type txService struct {
	txtypes.ServiceServer
	forCall func(context.Context) txtypes.ServiceServer
}

func (s txService) GetTxsEvent(ctx context.Context, request *txtypes.GetTxsEventRequest) (*txtypes.GetTxsEventResponse, error) {
	return s.forCall(ctx).GetTxsEvent(ctx, request)
}

type searchClient struct {
	*local.Local
	comet *comet
	call  context.Context
}

func (c searchClient) TxSearch(
	_ context.Context, query string, prove bool, page, perPage *int, orderBy string,
) (*coretypes.ResultTxSearch, error) {
	return c.comet.txSearch(c.call, query, prove, page, perPage, orderBy)
}
