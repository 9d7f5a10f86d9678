package network

import (
	"context"
	"errors"
	"net"
	"strings"

	"cosmossdk.io/log"
	cmtdb "github.com/cometbft/cometbft-db"
	cmtcfg "github.com/cometbft/cometbft/config"
	cmtlog "github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/node"
	"github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/privval"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/rpc/client/local"
	cmttypes "github.com/cometbft/cometbft/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/cosmos/cosmos-sdk/server/api"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"
	"golang.org/x/sync/errgroup"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/internal/localchain"
)

func (n *Network) start(newApp AppCreator) error {
	db, err := app.OpenDB("application", dbm.GoLevelDBBackend, n.comet.DBDir())
	if err != nil {
		return err
	}
	chain := newApp(log.NewNopLogger(), db, n.appOptions(),
		baseapp.SetChainID(chainID),
		baseapp.SetMinGasPrices(n.server.MinGasPrices),
		baseapp.SetQueryGasLimit(localchain.BlockGas),
		baseapp.SetIAVLSyncPruning(true), // or each store leaves a goroutine behind
	)
	// CometBFT closes all its databases but the index, whose lock would outlive it.
	closeIndex := func() error { return nil }
	comet, err := n.startComet(chain, func(ctx *cmtcfg.DBContext) (cmtdb.DB, error) {
		db, err := cmtcfg.DefaultDBProvider(ctx)
		if err == nil && ctx.ID == "tx_index" {
			closeIndex = db.Close
		}
		return db, err
	})
	if err != nil {
		return errors.Join(err, closeIndex(), chain.Close())
	}
	n.Client = n.Client.
		WithClient(local.New(comet)).
		WithNodeURI(n.comet.RPC.ListenAddress).
		WithGRPCClient(nil).
		WithCodec(chain.AppCodec()).
		WithInterfaceRegistry(chain.AppCodec().InterfaceRegistry()).
		WithTxConfig(chain.TxConfig())

	ctx, cancel := context.WithCancel(context.Background())
	var servers errgroup.Group
	n.stop = func() error {
		cancel()
		err := errors.Join(servers.Wait(), comet.Stop(), closeIndex(), chain.Close())
		if n.Client.GRPCClient != nil {
			err = errors.Join(err, n.Client.GRPCClient.Close())
		}
		return err
	}
	return n.serve(ctx, &servers, chain)
}

func (n *Network) shutDown() error {
	stop := n.stop
	n.stop = nil
	if stop == nil {
		return nil
	}
	return stop()
}

func (n *Network) startComet(chain Application, databases cmtcfg.DBProvider) (*node.Node, error) {
	nodeKey, err := p2p.LoadNodeKey(n.comet.NodeKeyFile())
	if err != nil {
		return nil, err
	}
	genesis := func() (*cmttypes.GenesisDoc, error) {
		genesis, err := genutiltypes.AppGenesisFromFile(n.comet.GenesisFile())
		if err != nil {
			return nil, err
		}
		return genesis.ToGenesisDoc()
	}
	comet, err := node.NewNode(n.comet,
		privval.LoadFilePV(n.comet.PrivValidatorKeyFile(), n.comet.PrivValidatorStateFile()),
		nodeKey,
		proxy.NewLocalClientCreator(server.NewCometABCIWrapper(chain)),
		genesis,
		databases,
		node.DefaultMetricsProvider(n.comet.Instrumentation),
		cmtlog.NewNopLogger(),
	)
	if err != nil {
		return nil, err
	}
	return comet, comet.Start()
}

// serve starts gRPC and REST, and returns once both answer.
func (n *Network) serve(ctx context.Context, servers *errgroup.Group, chain Application) error {
	chain.RegisterTxService(n.Client)
	chain.RegisterTendermintService(n.Client)
	chain.RegisterNodeService(n.Client, *n.server)

	serverCtx := server.NewContext(nil, n.comet, log.NewNopLogger())
	grpcServer, clientCtx, err := server.StartGrpcServer(ctx, servers, n.server.GRPC, n.Client, serverCtx, chain)
	if err != nil {
		return err
	}
	n.Client = clientCtx
	rest := api.New(clientCtx, log.NewNopLogger(), grpcServer)
	chain.RegisterAPIRoutes(rest, n.server.API)
	servers.Go(func() error { return rest.Start(ctx, *n.server) })

	return poll(patience, func() error {
		conn, err := net.Dial("tcp", strings.TrimPrefix(n.API, "http://"))
		if err != nil {
			return err
		}
		defer conn.Close()
		_, err = authtypes.NewQueryClient(clientCtx).Params(ctx, &authtypes.QueryParamsRequest{})
		return err
	})
}
