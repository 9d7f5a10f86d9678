package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/timebucket/ephemeral/billing/internal/api"
	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/front"
	"github.com/timebucket/ephemeral/billing/internal/grant"
	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/plan"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/meter"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// apiDrain is the time that calls under way get at a stop. One that is cut off is safe to repeat.
	apiDrain = 15 * time.Second
	// settleOnStop is the time for the last debits, unless the meter's settings give another.
	settleOnStop = time.Minute
)

func init() { commands = append(commands, newServeCmd) }

func newServeCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve --config FILE",
		Short: "Run the API, the meter, the portal, plans and notices from one file",
		Long: `Run the parts that a YAML file names. Any number may share a database.

  denom: credits
  from: service
  api: {listen: "127.0.0.1:8400"}      # its token is in $` + tokenVariable + `
  meter: {listen: "127.0.0.1:8402", upstream: "http://127.0.0.1:8080", price: 1}
  portal: {listen: "127.0.0.1:8081"}
  notices: {url: "http://127.0.0.1:8000/hook"}`,
		Args: cobra.NoArgs,
	}
	path := cmd.Flags().String("config", "", "The YAML `FILE` that names the parts")
	requireFlags(cmd, "config")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		file, err := readServeFile(*path)
		if err != nil {
			return fmt.Errorf("--config: %w", err)
		}
		return e.withStore(func(cmd *cobra.Command, _ []string, db *store.DB) error { return e.serve(cmd.Context(), db, file) })(cmd, args)
	}
	return cmd
}

// shared is what the parts of one process have in common.
type shared struct {
	db     *store.DB
	chain  *client.Client
	denom  string
	log    *slog.Logger
	books  *follower.Follower
	ledger *tab.Ledger
}

// service is one run of serve.
type service struct {
	shared
	file    serveFile
	dir     string
	metrics *prometheus.Registry
	// meter is set once it has started, and gaps is why recover is needed.
	meter atomic.Pointer[meter.Meter]
	gaps  loop.Fault
}

func (e *env) serve(ctx context.Context, db *store.DB, file serveFile) error {
	s := &service{shared: shared{db: db, denom: file.Denom, log: e.logger()}, file: file, dir: e.dir(), metrics: newRegistry()}
	s.gaps = loop.Fault{Name: "the match of the database and the chain", Log: s.log}
	front.TuneGC()
	err := s.open(ctx, e)
	if err != nil && ctx.Err() != nil {
		return nil // It was stopped while it waited.
	}
	if err != nil {
		return err
	}
	err = s.run(ctx)

	patience := settleOnStop
	if file.Meter != nil && file.Meter.SettleOnStop != nil {
		patience = *file.Meter.SettleOnStop
	}
	settling, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	if closeErr := s.ledger.Close(settling); closeErr != nil {
		return errors.Join(err, fmt.Errorf("stopping: %w", closeErr))
	}
	s.log.Info("stopped, with everything settled")
	return err
}

func (s *service) open(ctx context.Context, e *env) (err error) {
	s.chain, err = e.connectPatiently(ctx, s.db, s.file.From, s.log)
	if err != nil {
		return err
	}
	if err := s.checkDenom(ctx); err != nil {
		return err
	}
	reader, err := e.connectPatiently(ctx, s.db, "", s.log)
	if err != nil {
		return err
	}
	s.books = follower.New(s.db, reader, s.log)
	config := tab.Config{DB: s.db, Chain: s.chain, Denom: s.denom, Log: s.log, Metrics: s.metrics}
	if m := s.file.Meter; m != nil {
		config.HoldFor, config.Idle, config.SettleEvery, config.Wait = m.HoldFor, m.Idle, m.SettleEvery, m.Wait
	}
	s.ledger, err = tab.Open(ctx, config)
	return err
}

// checkDenom waits for the node, unless the denom has been served before.
func (s *service) checkDenom(ctx context.Context) error {
	served, err := books.Served(ctx, s.db)
	if err != nil {
		return err
	}
	for {
		found, err := s.chain.Query().Denom(ctx, &types.QueryDenomRequest{Denom: s.denom})
		switch {
		case err == nil && s.file.From != "" && !found.Denom.Controls.Burnable:
			return fmt.Errorf("%s is not burnable, so nothing could charge it", s.denom)
		case err == nil, slices.Contains(served, s.denom) && status.Code(err) != codes.NotFound:
			return nil
		case status.Code(err) == codes.NotFound, !loop.Sleep(ctx, time.Second):
			return err
		}
	}
}

// run ends with ctx, or when any part fails.
func (s *service) run(ctx context.Context) error {
	// The calls that are under way at a stop still need the books and the sender.
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	var beside sync.WaitGroup
	sender := grant.NewSender(s.db, s.chain, s.log)
	defer sender.Close()
	defer beside.Wait()
	defer stop()
	beside.Go(func() { s.books.Run(background) })
	beside.Go(func() { s.awaitMatch(background) })
	if s.file.From != "" {
		beside.Go(func() { plan.NewRunner(s.db, s.chain, s.log).RunWith(background, sender) })
	}
	if s.file.AdminListen != "" {
		stopAdmin, err := front.ServeAdmin(s.file.AdminListen, s.metrics, s.ready, s.log)
		if err != nil {
			return fmt.Errorf("admin_listen: %w", err)
		}
		defer stopAdmin()
	}

	parts, ctx := errgroup.WithContext(ctx)
	start := func(name string, run func() error) {
		parts.Go(func() error {
			if err := run(); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			return nil
		})
	}
	if s.file.API != nil {
		start("api", func() error { return s.runAPI(ctx, sender) })
	}
	if s.file.Meter != nil {
		start("meter", func() error { return s.runMeter(ctx) })
	}
	if s.file.Portal != nil {
		start("portal", func() error { return s.file.Portal.run(ctx, s.shared) })
	}
	if s.file.Notices != nil {
		start("notices", func() error { return s.file.Notices.run(ctx, s.shared) })
	}
	<-ctx.Done()
	return parts.Wait()
}

func (s *service) runAPI(ctx context.Context, sender *grant.Sender) error {
	handler, err := api.New(ctx, grant.Desk{Sender: sender, Ledger: s.ledger, Books: s.books}, s.file.API.token)
	if err != nil {
		return err
	}
	return front.Serve(ctx, s.file.API.Listen, handler, apiDrain, s.log.With("part", "api"))
}

func (s *service) runMeter(ctx context.Context) error {
	return front.Run(ctx, *s.file.Meter, front.Host{
		Chain: s.chain, Denom: s.denom, Dir: s.dir, Ledger: s.ledger, Log: s.log.With("part", "meter"), Metrics: s.metrics,
		Started: func(m *meter.Meter) error {
			s.meter.Store(m)
			return nil
		},
	})
}

// awaitMatch says what a restore has left missing, until recover has mended that.
func (s *service) awaitMatch(ctx context.Context) {
	const pause = 5 * time.Second
	for {
		s.books.Refresh(ctx)
		if s.books.Progress().Err == nil {
			gaps, err := grant.FindGaps(ctx, s.db, s.books, s.denom)
			if err == nil {
				s.gaps.Set(gaps.Err())
			}
			if err == nil && gaps.Err() == nil {
				return
			}
		}
		if !loop.Sleep(ctx, pause) {
			return
		}
	}
}

func (s *service) ready() error {
	charging := s.ledger.Ready()
	if m := s.meter.Load(); m != nil {
		charging = m.Ready()
	} else if s.file.Meter != nil {
		charging = errors.New("the meter is starting")
	}
	return errors.Join(charging, s.books.Progress().Err, s.gaps.Err())
}
