package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/plan"
	"github.com/timebucket/ephemeral/billing/internal/portal"
	"github.com/timebucket/ephemeral/billing/internal/signin"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func init() { commands = append(commands, newPortalCmd) }

func newPortalCmd(e *env) *cobra.Command {
	var (
		cfg          portal.Config
		listen, from string
	)
	cmd := &cobra.Command{
		Use:   "portal",
		Short: "Serve the pages that show balances, what lapses when, and API keys",
		Args:  cobra.NoArgs,
	}
	f := cmd.Flags()
	f.StringVar(&listen, "listen", "127.0.0.1:8081", "The `HOST:PORT` to listen on; with no host, loopback")
	f.StringVar(&cfg.Origin, "url", "", "The `URL` at which customers reach the portal (default that of --listen)")
	f.StringArrayVar(&cfg.Denoms, "denom", nil, "Show only this `DENOM`; may be repeated")
	f.StringVar(&cfg.TopUpURL, "top-up-url", "", "The `URL` where customers buy more, which may have {address} and {denom} in it")
	f.StringVar(&from, "from", "", "Also grant the plans with this `KEY`, as plan run does")
	cmd.AddCommand(newPortalLinkCmd(e))

	cmd.RunE = e.withStore(func(cmd *cobra.Command, _ []string, db *store.DB) error {
		chain, err := e.connect(cmd, from)
		if err != nil {
			return err
		}
		for _, denom := range cfg.Denoms {
			if _, err := chain.Query().Denom(cmd.Context(), &types.QueryDenomRequest{Denom: denom}); err != nil {
				return fmt.Errorf("--denom: %w", err)
			}
		}
		host, port, err := net.SplitHostPort(listen)
		if err != nil {
			return fmt.Errorf("--listen: %w", err)
		}
		listener, err := net.Listen("tcp", net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port))
		if err != nil {
			return err
		}
		defer func() { _ = listener.Close() }() // The server has usually closed it.

		cfg.DB, cfg.Node, cfg.Log, cfg.ChainID, cfg.Prefix = db, chain, e.logger(), chain.ChainID(), chain.Prefix()
		cfg.Origin = cmp.Or(cfg.Origin, "http://"+listener.Addr().String())
		cfg.Follower = follower.New(db, cfg.Node, cfg.Log)
		handler, err := portal.New(cmd.Context(), cfg)
		if err != nil {
			return err
		}
		cfg.Log.Info("serving the portal", "listen", listener.Addr().String(), "url", cfg.Origin)

		ctx, stop := context.WithCancel(cmd.Context())
		var beside sync.WaitGroup
		defer beside.Wait()
		defer stop()
		beside.Go(func() { cfg.Follower.Run(ctx) })
		if from != "" {
			beside.Go(func() { plan.NewRunner(db, chain, cfg.Log).Run(ctx) })
		}
		return servePortal(ctx, listener, handler, cfg.Log)
	})
	return cmd
}

func servePortal(ctx context.Context, listener net.Listener, handler http.Handler, log *slog.Logger) error {
	server := &http.Server{Handler: handler, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		ReadTimeout: 10 * time.Second, WriteTimeout: 2 * time.Minute, IdleTimeout: time.Minute, MaxHeaderBytes: 32 << 10}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	if err := server.Shutdown(grace); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return server.Close()
}

func newPortalLinkCmd(e *env) *cobra.Command {
	var denom, ttl string
	cmd := &cobra.Command{
		Use:     "link ADDRESS --denom DENOM",
		Short:   "Issue a link that signs a customer in to the portal, once",
		Example: "  ephemeral-billing portal link id:cus_8Hq2 --denom credits",
		Args:    cobra.ExactArgs(1),
	}
	out := outputFlag(cmd)
	cmd.Flags().StringVar(&denom, "denom", "", "The `DENOM` whose API keys the customer may manage")
	cmd.Flags().StringVar(&ttl, "ttl", "15m", "The `DURATION` within which the link must be used, at most 24h")
	requireFlags(cmd, "denom")
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		ctx := cmd.Context()
		seconds, err := parse.Duration(ttl)
		if err != nil {
			return fmt.Errorf("--ttl: %w", err)
		}
		chain, err := e.connect(cmd, "")
		if err != nil {
			return err
		}
		if _, err := chain.Query().Denom(ctx, &types.QueryDenomRequest{Denom: denom}); err != nil {
			return err
		}
		address, err := e.customer(ctx, chain, db, denom, args[0])
		if err != nil {
			return err
		}
		link, err := signin.NewLink(ctx, db, signin.Customer{Denom: denom, Address: address}, time.Duration(seconds)*time.Second)
		switch {
		case err != nil:
			return err
		case out.name == "json":
			return printJSON(cmd, link)
		}
		cmd.Println(link.URL)
		return nil
	})
	return cmd
}
