package meter

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// Config describes a meter. Chain, Denom and Dir are required.
type Config struct {
	// Chain has the key of a burner of Denom.
	Chain *client.Client
	Denom string
	// Dir has the SQLite file of API keys and usage, as HOME/billing does for the command.
	Dir string
	// PostgresURL names a database to use instead.
	PostgresURL string
	// JournalDir must outlast a restart, and belong to this replica unless its
	// key does. The default is Dir.
	JournalDir string
	// Customer replaces API keys. It returns the address that
	// pays for a request, or ErrUnauthorized. Any other error is a 503.
	Customer func(*http.Request) (address string, err error)

	// Routes price requests, and the first that matches applies.
	Routes []Route
	// Price is that of any other request. Zero means 1: to make them free, end
	// Routes with the path "/*".
	Price uint64
	// TopUpURL goes into a 402, with {address} and {denom} filled in.
	TopUpURL string

	// Sync makes each answer wait until its charge would survive a power cut.
	Sync bool
	// HoldFor is how far ahead a hold's deadline is kept, by default ten minutes.
	// The second half of that time is left for settling after a crash or an outage.
	HoldFor time.Duration
	// Idle is how long a quiet customer keeps a hold, and a place in memory, by default a minute.
	Idle time.Duration
	// SettleEvery is the time between debits. By default they go on the quarter hour.
	SettleEvery time.Duration
	// Wait is the longest that a request waits for the chain, by default twenty
	// seconds. A chain that makes no block in that time counts as halted.
	Wait time.Duration

	// Log is slog's default unless given.
	Log *slog.Logger
	// Metrics, if given, gets collectors whose names start with meter_.
	Metrics prometheus.Registerer
}

// Route is the price of some requests. One that is free needs no key.
type Route struct {
	// Method is empty for any. GET also covers HEAD.
	Method string
	// Path may have {name} for any one segment, and end in /* for all below it.
	Path  string
	Price uint64
}

// ErrUnauthorized is how Config.Customer refuses a request with a 401.
var ErrUnauthorized = errors.New("the request has no valid API key")

func withDefaults(c Config) Config {
	c.JournalDir = cmp.Or(c.JournalDir, c.Dir)
	c.HoldFor = cmp.Or(c.HoldFor, 10*time.Minute)
	c.Idle = cmp.Or(c.Idle, time.Minute)
	c.Wait = cmp.Or(c.Wait, 20*time.Second)
	c.Log = cmp.Or(c.Log, slog.Default())
	if c.Metrics == nil {
		c.Metrics = prometheus.NewRegistry()
	}
	return c
}

func (c Config) check() error {
	switch {
	case c.Chain == nil || c.Chain.Address() == "" || c.Denom == "" || c.Dir == "":
		return errors.New("a meter needs a client with a key, a denom and a directory")
	case min(c.Idle, c.SettleEvery, c.Wait) < 0:
		return errors.New("a meter's durations cannot be negative")
	case c.HoldFor < 8*time.Second || c.HoldFor > 24*time.Hour:
		return fmt.Errorf("holds must last from 8s to 24h, not %s", c.HoldFor)
	}
	if link, err := url.Parse(c.topUp("address")); c.TopUpURL != "" && (err != nil || !link.IsAbs()) {
		return fmt.Errorf("the top-up link %q is not like https://example.com/buy?for={address}", c.TopUpURL)
	}
	return nil
}
