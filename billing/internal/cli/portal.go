package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/plan"
	"github.com/timebucket/ephemeral/billing/internal/portal"
	"github.com/timebucket/ephemeral/billing/internal/signin"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func init() { commands = append(commands, newPortalCmd) }

const defaultPortalListen = "127.0.0.1:8081"

// portalSettings are the flags of portal, and the section portal of serve's file.
type portalSettings struct {
	Listen          string `yaml:"listen"`
	portal.Settings `yaml:",inline"`
}

func (s *portalSettings) check() (err error) {
	s.Listen, err = onLoopback(cmp.Or(s.Listen, defaultPortalListen))
	return errors.Join(err, s.Check())
}

func (s *portalSettings) run(ctx context.Context, with shared) error {
	ledgers := []*tab.Ledger{with.ledger}
	return s.serve(ctx, portal.Config{DB: with.db, Node: with.chain, Follower: with.books, Ledgers: ledgers, Log: with.log})
}

func (s *portalSettings) serve(ctx context.Context, cfg portal.Config) error {
	listener, err := net.Listen("tcp", s.Listen)
	if err != nil {
		return err
	}
	defer func() { _ = listener.Close() }() // The server has usually closed it.
	cfg.Settings = s.Settings
	cfg.Origin = cmp.Or(cfg.Origin, "http://"+listener.Addr().String())
	handler, err := portal.New(ctx, cfg)
	if err != nil {
		return err
	}
	cfg.Log.Info("serving the portal", "listen", listener.Addr().String(), "url", cfg.Origin, "public", cfg.Public)
	return servePortal(ctx, listener, handler, cfg.Log)
}

func newPortalCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "portal",
		Short: "Serve the pages that show customers their balance, usage and API keys",
		Args:  cobra.NoArgs,
	}
	s, f := new(portalSettings), cmd.Flags()
	f.StringVar(&s.Listen, "listen", defaultPortalListen, "The `HOST:PORT` to listen on; with no host, loopback")
	f.StringVar(&s.Origin, "url", "", "The `URL` at which customers reach the portal (default that of --listen)")
	f.StringVar(&s.TopUpURL, "top-up-url", "", "The `URL` where customers buy more, which may have {address} and {denom} in it")
	f.BoolVar(&s.Public, "public", false, "Show balances, histories and the denom's page with no sign-in, as a public chain does")
	f.StringVar(&s.WalletRPC, "wallet-rpc", "", "The chain's public RPC `URL`, for a wallet that does not list the chain")
	f.StringVar(&s.WalletREST, "wallet-rest", "", "The chain's public REST `URL`, likewise")
	denoms := f.StringArray("denom", nil, "A `DENOM` to show; may be repeated (default those that this database bills)")
	from := f.String("from", "", "Also grant the plans with this `KEY`, as plan run does")
	cmd.AddCommand(newPortalLinkCmd(e))

	cmd.RunE = e.withStore(func(cmd *cobra.Command, _ []string, db *store.DB) error {
		if err := s.check(); err != nil {
			return err
		}
		return e.runPortal(cmd.Context(), db, s, *denoms, *from)
	})
	return cmd
}

func (e *env) runPortal(ctx context.Context, db *store.DB, s *portalSettings, denoms []string, from string) (err error) {
	cfg := portal.Config{DB: db, Log: e.logger()}
	cfg.Node, err = e.connectPatiently(ctx, db, "", cfg.Log)
	if err != nil {
		return err
	}
	denoms, err = portalDenoms(ctx, db, cfg.Node, denoms)
	if err != nil {
		return err
	}
	for _, denom := range denoms {
		ledger, err := tab.Open(ctx, tab.Config{DB: db, Chain: cfg.Node, Denom: denom, Log: cfg.Log})
		if err != nil {
			return err
		}
		defer ledger.Abandon() // With no key it has nothing to settle.
		cfg.Ledgers = append(cfg.Ledgers, ledger)
	}
	ctx, stop := context.WithCancel(ctx)
	var beside sync.WaitGroup
	defer beside.Wait()
	defer stop()
	if from != "" {
		minter, err := e.connectPatiently(ctx, db, from, cfg.Log)
		if err != nil {
			return err
		}
		beside.Go(func() { plan.NewRunner(db, minter, cfg.Log).Run(ctx) })
	}
	cfg.Follower = follower.New(db, cfg.Node, cfg.Log)
	beside.Go(func() { cfg.Follower.Run(ctx) })
	return s.serve(ctx, cfg)
}

// portalDenoms gives those that were named, or else those that the database bills, or
// else the chain's one short name. Anyone can create a denom, but not one with a short name.
func portalDenoms(ctx context.Context, db *store.DB, chain *client.Client, named []string) ([]string, error) {
	billed, err := store.Select(ctx, db, store.ScanOne[string],
		`SELECT denom FROM settling UNION SELECT denom FROM plans UNION SELECT denom FROM api_keys ORDER BY 1`)
	if err != nil || len(named) == 0 && len(billed) > 0 {
		return billed, err
	}
	for _, denom := range named {
		_, err := chain.Query().Denom(ctx, &types.QueryDenomRequest{Denom: denom})
		// A denom that has been served needs no word from a node that is away.
		if client.IsQueryRefusal(err) || err != nil && !slices.Contains(billed, denom) {
			return nil, fmt.Errorf("--denom: %w", err)
		}
	}
	if len(named) > 0 {
		return named, nil
	}
	var short []string
	for denom, err := range chain.Denoms(ctx) {
		if err != nil {
			return nil, fmt.Errorf("give --denom, since the chain's cannot be listed: %w", err)
		}
		if !strings.Contains(denom.Name, "/") {
			short = append(short, denom.Name)
		}
	}
	if len(short) != 1 {
		return nil, errors.New("give --denom, since this database has no meter, key or plan that says which denoms are yours")
	}
	return short, nil
}

func servePortal(ctx context.Context, listener net.Listener, handler http.Handler, log *slog.Logger) error {
	server := &http.Server{Handler: handler, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		ReadTimeout: 10 * time.Second, WriteTimeout: 10 * time.Minute, IdleTimeout: time.Minute, MaxHeaderBytes: 32 << 10}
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
	cmd := &cobra.Command{
		Use:   "link (ADDRESS | --operator) --denom DENOM",
		Short: "Issue a link that signs a customer, or you, in to the portal once",
		Example: `  ephemeral-billing portal link id:cus_8Hq2 --denom credits
  ephemeral-billing portal link --operator --denom credits`,
		Args: cobra.MaximumNArgs(1),
	}
	out, f := outputFlag(cmd), cmd.Flags()
	denom := f.String("denom", "", "The `DENOM` whose pages the link opens")
	operator := f.Bool("operator", false, "Open the denom's page, and every customer's")
	ttl := f.String("ttl", "15m", "The `DURATION` within which the link must be used, at most 24h")
	requireFlags(cmd, "denom")
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		if *operator == (len(args) == 1) {
			return errors.New("give either an ADDRESS or --operator")
		}
		seconds, err := parse.Duration(*ttl)
		if err != nil {
			return fmt.Errorf("--ttl: %w", err)
		}
		visitor := signin.Operator(*denom)
		if !*operator {
			chain, err := e.connect(cmd, "")
			if err != nil {
				return err
			}
			visitor.Address, err = e.customer(cmd.Context(), chain, db, *denom, args[0])
			if err != nil {
				return err
			}
		}
		link, err := signin.NewLink(cmd.Context(), db, visitor, time.Duration(seconds)*time.Second)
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
