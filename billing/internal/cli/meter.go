package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"runtime/debug"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/front"
	"github.com/timebucket/ephemeral/billing/meter"
)

func init() { commands = append(commands, newMeterCmd) }

type meterFlags struct {
	denom, from, listen, adminListen, upstream string
	price, topUp, config, journalDir           string
	forwardAuth, sync                          bool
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
	f := cmd.Flags()
	f.StringVar(&flags.denom, "denom", "", "The burnable denom to charge")
	f.StringVar(&flags.from, "from", "", "Name of a burner's key")
	f.StringVar(&flags.listen, "listen", "127.0.0.1:8402", "HOST:PORT for requests")
	f.StringVar(&flags.adminListen, "admin-listen", "", "HOST:PORT for /metrics, /healthz and /readyz (default none)")
	f.StringVar(&flags.upstream, "upstream", "", "URL of the API")
	f.BoolVar(&flags.forwardAuth, "forward-auth", false, "Answer Caddy's, Traefik's or nginx's questions in place of proxying")
	f.StringVar(&flags.price, "price", "", "Units for a request that no route prices (default 1)")
	f.StringVar(&flags.topUp, "top-up-url", "", "Link for a 402, in which {address} and {denom} are filled in")
	f.StringVar(&flags.config, "config", "", "YAML file of routes and settings, which flags override")
	f.StringVar(&flags.journalDir, "journal-dir", "", "Directory of this replica's journal (default HOME/billing)")
	f.BoolVar(&flags.sync, "sync", false, "Wait for the disk before each answer")
	requireFlags(cmd, "denom", "from")
	cmd.MarkFlagsOneRequired("upstream", "forward-auth")
	cmd.MarkFlagsMutuallyExclusive("upstream", "forward-auth")
	return cmd
}

func runMeter(cmd *cobra.Command, e *env, flags meterFlags) error {
	file, err := readMeterFile(flags.config)
	if err != nil {
		return err
	}
	file.Price, file.TopUp = cmp.Or(flags.price, file.Price), cmp.Or(flags.topUp, file.TopUp)
	if cmd.Flags().Changed("sync") {
		file.Sync = flags.sync
	}
	config, err := file.config()
	if err != nil {
		return err
	}
	upstream, err := url.Parse(flags.upstream)
	if !flags.forwardAuth && (err != nil || upstream.Scheme != "http" && upstream.Scheme != "https" || upstream.Host == "" || upstream.User != nil) {
		return errors.New("--upstream is not like http://127.0.0.1:8080")
	}
	if config.Chain, err = e.connect(cmd, flags.from); err != nil {
		return err
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(front.GCPercent)
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	log := e.logger()
	config.Denom, config.Dir, config.JournalDir, config.PostgresURL = flags.denom, e.dir(), flags.journalDir, e.postgresURL()
	config.Log, config.Metrics = log, registry
	m, err := meter.New(cmd.Context(), config)
	if err != nil {
		return err
	}

	// Requests outlive the signal, until they finish or the time to drain runs out.
	requests, abandon := context.WithCancel(context.WithoutCancel(cmd.Context()))
	defer abandon()
	var handler http.Handler
	if flags.forwardAuth {
		handler = front.ForwardAuth(m.Handler)
	} else {
		handler = m.Handler(front.Proxy(requests, upstream, file.UpstreamTimeout, log))
	}
	if flags.adminListen != "" {
		var stop func()
		if stop, err = front.ServeAdmin(flags.adminListen, registry, m.Ready, log); err == nil {
			defer stop()
		}
	}
	if err == nil {
		err = front.Serve(cmd.Context(), flags.listen, handler, file.Drain, log)
	}
	abandon()

	settling, cancel := context.WithTimeout(context.WithoutCancel(cmd.Context()), file.Settle)
	defer cancel()
	if closeErr := m.Close(settling); closeErr != nil {
		return errors.Join(err, fmt.Errorf("stopping: %w", closeErr))
	}
	log.Info("settled, and released every hold")
	return err
}
