package daemon

import (
	"context"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	coregrpc "github.com/cometbft/cometbft/rpc/grpc"
	rpcserver "github.com/cometbft/cometbft/rpc/jsonrpc/server"
	rpctypes "github.com/cometbft/cometbft/rpc/jsonrpc/types"
	"github.com/rs/cors"
)

// serveRPC serves CometBFT's routes, under its settings, until ctx ends. The node
// would do so itself, but lets no route be replaced.
func (c *comet) serveRPC(ctx context.Context) error {
	cfg, logger := c.search.Env.Config, c.Logger.With("module", "rpc-server")
	limits := rpcserver.DefaultConfig()
	limits.MaxRequestBatchSize = cfg.MaxRequestBatchSize
	limits.MaxBodyBytes = cfg.MaxBodyBytes
	limits.MaxHeaderBytes = cfg.MaxHeaderBytes
	limits.WriteTimeout = max(limits.WriteTimeout, cfg.TimeoutBroadcastTxCommit+time.Second)
	handler := c.rpcHandler()

	listen := func(address string, connections int, serve func(net.Listener) error) error {
		listener, err := rpcserver.Listen(address, connections)
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { _ = listener.Close() })
		go func() {
			if err := serve(listener); ctx.Err() == nil {
				logger.Error("RPC stopped", "address", address, "err", err)
			}
		}()
		return nil
	}
	for _, address := range strings.Fields(strings.ReplaceAll(cfg.ListenAddress, ",", " ")) {
		if err := listen(address, cfg.MaxOpenConnections, func(listener net.Listener) error {
			if cfg.IsTLSEnabled() {
				return rpcserver.ServeTLS(listener, handler, cfg.CertFile(), cfg.KeyFile(), logger, limits)
			}
			return rpcserver.Serve(listener, handler, logger, limits)
		}); err != nil {
			return err
		}
	}
	if cfg.GRPCListenAddress == "" {
		return nil
	}
	return listen(cfg.GRPCListenAddress, cfg.GRPCMaxOpenConnections, func(listener net.Listener) error {
		return coregrpc.StartGRPCServer(c.search.Env, listener) //nolint:staticcheck // config.toml still offers it.
	})
}

func (c *comet) rpcHandler() http.Handler {
	env, logger := c.search.Env, c.Logger.With("module", "rpc-server")
	routes := env.GetRoutes()
	if env.Config.Unsafe {
		env.AddUnsafeRoutes(routes)
	}
	routes["tx_search"] = rpcserver.NewRPCFunc(
		func(call *rpctypes.Context, query string, prove bool, page, perPage *int, orderBy string) (*coretypes.ResultTxSearch, error) {
			return c.txSearch(call.Context(), query, prove, page, perPage, orderBy)
		}, "query,prove,page,per_page,order_by")
	withGenesis := sync.OnceValues(c.ConfigureRPC)
	routes["genesis"] = rpcserver.NewRPCFunc(func(call *rpctypes.Context) (*coretypes.ResultGenesis, error) {
		env, err := withGenesis()
		if err != nil {
			return nil, err
		}
		return env.Genesis(call)
	}, "", rpcserver.Cacheable())
	routes["genesis_chunked"] = rpcserver.NewRPCFunc(func(call *rpctypes.Context, chunk uint) (*coretypes.ResultGenesisChunk, error) {
		env, err := withGenesis()
		if err != nil {
			return nil, err
		}
		return env.GenesisChunked(call, chunk)
	}, "chunk", rpcserver.Cacheable())

	sockets := rpcserver.NewWebsocketManager(routes,
		rpcserver.OnDisconnect(func(client string) {
			_ = env.EventBus.UnsubscribeAll(context.Background(), client) // It may have no subscription.
		}),
		rpcserver.ReadLimit(env.Config.MaxBodyBytes),
		rpcserver.WriteChanCapacity(env.Config.WebSocketWriteBufferSize),
	)
	sockets.SetLogger(logger.With("protocol", "websocket"))
	mux := http.NewServeMux()
	mux.HandleFunc("/websocket", sockets.WebsocketHandler)
	rpcserver.RegisterRPCFuncs(mux, routes, logger)
	if !env.Config.IsCorsEnabled() {
		return mux
	}
	return cors.New(cors.Options{
		AllowedOrigins: env.Config.CORSAllowedOrigins,
		AllowedMethods: env.Config.CORSAllowedMethods,
		AllowedHeaders: env.Config.CORSAllowedHeaders,
	}).Handler(mux)
}
