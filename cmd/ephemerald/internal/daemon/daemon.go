// Package daemon runs CometBFT, the app, gRPC and REST in one process. It stands
// in for the SDK's start handler, which offers no way to change CometBFT's
// databases or its search, and stays up after consensus has failed.
package daemon

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"

	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/cosmos/cosmos-sdk/server/api"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	"github.com/cosmos/cosmos-sdk/telemetry"
	sdk "github.com/cosmos/cosmos-sdk/types"
	grpctypes "github.com/cosmos/cosmos-sdk/types/grpc"
	"github.com/rs/cors"
	"golang.org/x/sync/errgroup"
)

// application is what a BaseApp offers beyond the SDK's interface.
type application interface {
	servertypes.Application
	GRPCQueryRouter() *baseapp.GRPCQueryRouter
	Simulate(tx []byte) (sdk.GasInfo, *sdk.Result, error)
}

// Run is a StartCommandHandler. It returns nil after SIGINT or SIGTERM, and the
// cause as soon as the node can no longer follow the chain.
//
// It leaves the app's databases open: a snapshot, a prune or a query may still be
// running, and every block is on disk before it counts as committed.
func Run(serverCtx *server.Context, clientCtx client.Context, newApp servertypes.AppCreator, _ bool, opts server.StartCmdOptions) error {
	cfg, err := serverconfig.GetConfig(serverCtx.Viper)
	if err != nil {
		return err
	}
	if err := cfg.ValidateBasic(); err != nil {
		return err
	}
	db, err := opts.DBOpener(serverCtx.Config.RootDir, server.GetAppDBBackend(serverCtx.Viper))
	if err != nil {
		return err
	}
	app, err := openApp(serverCtx, newApp, db)
	if err != nil {
		return err
	}
	metrics, err := telemetry.New(cfg.Telemetry)
	if err != nil {
		return err
	}

	signalled, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	servers, ctx := errgroup.WithContext(signalled)
	failed := make(chan error, 1)
	solo := serverCtx.Viper.GetBool(soloKey)
	comet, err := startComet(ctx, serverCtx.Config, app, solo, watchedLogger{serverCtx.Logger, failed})
	if err != nil {
		return err
	}
	if solo {
		node := soloNode{comet: comet, app: app, appDB: db, appBackend: server.GetAppDBBackend(serverCtx.Viper)}
		node.trimRegularly(ctx, servers, int64(cfg.MinRetainBlocks))
		if err := node.serveBackups(ctx); err != nil {
			return err
		}
	}

	if cfg.API.Enable || cfg.GRPC.Enable {
		clientCtx = comet.registerServices(app, clientCtx, cfg)
	}
	grpcServer, clientCtx, err := server.StartGrpcServer(ctx, servers, cfg.GRPC, clientCtx, serverCtx, app)
	if err != nil {
		return err
	}
	if cfg.API.Enable {
		rest := api.New(clientCtx, serverCtx.Logger.With("module", "api-server"), grpcServer)
		app.RegisterAPIRoutes(rest, cfg.API)
		if cfg.Telemetry.Enabled {
			rest.SetTelemetry(metrics)
		}
		if rpc := serverCtx.Config.RPC; rpc.IsCorsEnabled() && !cfg.API.EnableUnsafeCORS {
			allowOrigins(rest, rpc.CORSAllowedOrigins)
		}
		servers.Go(func() error { return rest.Start(ctx, cfg) })
	}
	if opts.PostSetup != nil {
		if err := opts.PostSetup(serverCtx, clientCtx, ctx, servers); err != nil {
			return err
		}
	}

	select {
	case err := <-failed:
		return err // An orderly stop would write to what may be a full disk.
	case <-ctx.Done():
		return errors.Join(servers.Wait(), comet.Stop())
	}
}

func openApp(serverCtx *server.Context, newApp servertypes.AppCreator, db dbm.DB) (application, error) {
	var trace io.Writer
	if file := serverCtx.Viper.GetString("trace-store"); file != "" {
		var err error
		trace, err = os.OpenFile(file, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
		if err != nil {
			return nil, err
		}
	}
	return newApp(serverCtx.Logger, db, trace, serverCtx.Viper).(application), nil
}

// allowOrigins lets REST answer the web pages that RPC answers. The SDK's own
// setting admits every page or none.
func allowOrigins(rest *api.Server, origins []string) {
	rest.Router.Use(cors.New(cors.Options{
		AllowedOrigins: origins,
		AllowedHeaders: []string{"*"},
		ExposedHeaders: []string{grpctypes.GRPCBlockHeightHeader},
	}).Handler)
}
