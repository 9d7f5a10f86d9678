package cli

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/front"
	"github.com/timebucket/ephemeral/billing/meter"
)

func init() { commands = append(commands, newMeterCmd) }

type meterFlags struct {
	denom, from, adminListen, config string
	// settings override those of the file.
	settings front.Settings
}

func newMeterCmd(e *env) *cobra.Command {
	var flags meterFlags
	cmd := &cobra.Command{
		Use:   "meter --denom DENOM --from KEY --upstream URL",
		Short: "Put an HTTP API behind credits",
		Long: `Put an HTTP API behind credits, as a reverse proxy or as another proxy's forward
auth. Callers send "Authorization: Bearer KEY" with a key from api-key create.
On SIGTERM it finishes its requests, settles, releases its holds and exits.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return runMeter(cmd, e, flags) },
	}
	f, s := cmd.Flags(), &flags.settings
	f.StringVar(&flags.denom, "denom", "", "The burnable denom to charge")
	f.StringVar(&flags.from, "from", "", "Name of a burner's key")
	f.StringVar(&flags.adminListen, "admin-listen", "", "HOST:PORT for /metrics, /healthz and /readyz (default none)")
	f.StringVar(&flags.config, "config", "", "YAML file of routes and settings, which flags override")
	f.StringVar(&s.Listen, "listen", "", "HOST:PORT for requests (default "+front.DefaultListen+")")
	f.StringVar(&s.Upstream, "upstream", "", "URL of the API")
	f.BoolVar(&s.ForwardAuth, "forward-auth", false, "Answer Caddy's, Traefik's or nginx's questions in place of proxying")
	f.StringVar(&s.Price, "price", "", "Units for a request that no route prices (default 1)")
	f.StringVar(&s.TopUpURL, "top-up-url", "", "Link for a 402, in which {address} and {denom} are filled in")
	f.StringVar(&s.JournalDir, "journal-dir", "", "Directory of this replica's journal (default HOME/billing)")
	f.BoolVar(&s.Sync, "sync", false, "Wait for the disk before each answer")
	requireFlags(cmd, "denom", "from")
	cmd.MarkFlagsMutuallyExclusive("upstream", "forward-auth")
	return cmd
}

func runMeter(cmd *cobra.Command, e *env, flags meterFlags) error {
	settings, err := flags.readSettings(cmd)
	if err != nil {
		return err
	}
	chain, err := e.connect(cmd, flags.from)
	if err != nil {
		return err
	}
	front.TuneGC()
	registry := newRegistry()
	host := front.Host{Chain: chain, Denom: flags.denom, Dir: e.dir(), PostgresURL: e.postgresURL(), Log: e.logger(), Metrics: registry}

	var stopAdmin func()
	if flags.adminListen != "" {
		host.Started = func(m *meter.Meter) (err error) {
			stopAdmin, err = front.ServeAdmin(flags.adminListen, registry, m.Ready, host.Log)
			return err
		}
	}
	err = front.Run(cmd.Context(), settings, host)
	if stopAdmin != nil {
		stopAdmin()
	}
	return err
}

// newRegistry has the process's own metrics.
func newRegistry() *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return registry
}

// readSettings lays the flags over the file.
func (f meterFlags) readSettings(cmd *cobra.Command) (s front.Settings, _ error) {
	if cmd.Flags().Changed("config") {
		if err := front.ReadYAML(f.config, &s); err != nil {
			return s, fmt.Errorf("--config: %w", err)
		}
	}
	s.Listen = cmp.Or(f.settings.Listen, s.Listen)
	s.JournalDir = cmp.Or(f.settings.JournalDir, s.JournalDir)
	s.Price = cmp.Or(f.settings.Price, s.Price)
	s.TopUpURL = cmp.Or(f.settings.TopUpURL, s.TopUpURL)
	if cmd.Flags().Changed("sync") {
		s.Sync = f.settings.Sync
	}
	if f.settings.Upstream != "" || f.settings.ForwardAuth {
		s.Upstream, s.ForwardAuth = f.settings.Upstream, f.settings.ForwardAuth
	}
	if s.Upstream == "" && !s.ForwardAuth {
		return s, errors.New("give --upstream URL, or --forward-auth")
	}
	return s, s.Check()
}
