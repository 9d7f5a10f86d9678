package front

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/meter"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// Host is what a meter gets from the program that runs it.
type Host struct {
	// Chain has the key of a burner of Denom.
	Chain *client.Client
	Denom string
	// Dir has the SQLite file, unless PostgresURL names a database.
	Dir, PostgresURL string
	// Ledger, if given, is shared with other parts. The host closes it, which settles.
	Ledger  *tab.Ledger
	Log     *slog.Logger
	Metrics prometheus.Registerer
	// Started, if given, is called before the meter takes requests. An error from it stops the meter.
	Started func(*meter.Meter) error
}

// Run serves until ctx ends. It then lets the requests under way finish, and settles.
func Run(ctx context.Context, settings Settings, host Host) error {
	c, err := settings.parse()
	if err != nil {
		return err
	}
	config := c.config
	config.Chain, config.Denom, config.Dir, config.PostgresURL = host.Chain, host.Denom, host.Dir, host.PostgresURL
	config.Log, config.Metrics = host.Log, host.Metrics
	m, err := host.newMeter(ctx, config)
	if err != nil {
		return err
	}
	if host.Started != nil {
		err = host.Started(m)
	}
	if err == nil {
		// Requests outlive ctx, until they finish or the time to drain runs out.
		requests, abandon := context.WithCancel(context.WithoutCancel(ctx))
		err = Serve(ctx, cmp.Or(settings.Listen, DefaultListen), c.handler(requests, m, host.Log), c.drain, host.Log)
		abandon()
	}

	settling, cancel := context.WithTimeout(context.WithoutCancel(ctx), c.settleOnStop)
	defer cancel()
	if closeErr := m.Close(settling); closeErr != nil {
		return errors.Join(err, fmt.Errorf("stopping: %w", closeErr))
	}
	if host.Ledger == nil {
		host.Log.Info("settled, and released every hold")
	}
	return err
}

func (h Host) newMeter(ctx context.Context, config meter.Config) (*meter.Meter, error) {
	if h.Ledger != nil {
		return meter.NewOn(ctx, config, h.Ledger)
	}
	return meter.New(ctx, config)
}

func (c checked) handler(ctx context.Context, m *meter.Meter, log *slog.Logger) http.Handler {
	if c.upstream == nil {
		return forwardAuth(m.Handler)
	}
	relay := Proxy(ctx, c.upstream, c.upstreamTimeout, log)
	relay.trusted, relay.added = c.trusted, c.added
	return m.Handler(relay)
}
