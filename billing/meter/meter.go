// Package meter is net/http middleware that charges each request in expiring
// credits. It is the core of `ephemeral-billing meter`, and docs/meter.md
// describes both.
//
// A handler finds the customer's address in the request's Credits-Customer
// header. It may give the real cost, at most the price, in the answer's
// Credits-Used header, or in a trailer of that name which it has declared. A
// status of 500 or more, or a panic before the answer starts, costs nothing.
package meter

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"path/filepath"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	"github.com/timebucket/ephemeral/billing/internal/lease"
	"github.com/timebucket/ephemeral/billing/internal/price"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// Config describes a meter. Chain, Denom and Dir are required.
type Config struct {
	// Chain has the key of a burner of Denom.
	Chain *client.Client
	Denom string
	// Dir has the SQLite file of API keys, as HOME/billing does for the command.
	Dir string
	// PostgresURL names a database of API keys to use instead.
	PostgresURL string
	// JournalDir must outlast a restart, and belong to this replica unless its
	// key does. The default is Dir.
	JournalDir string
	// Customer replaces API keys and their database. It returns the address that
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
	// Idle is how long an unused lease is kept, by default a minute.
	Idle time.Duration
	// SettleEvery is the time between captures, by default five seconds.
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

// Meter is safe for concurrent use.
type Meter struct {
	config   Config
	prices   *price.Table
	pool     *lease.Pool
	keys     *keys // Nil if the config has its own Customer.
	requests requestCounters
	// These keep a flood of one fault to a line a second.
	unavailableLog, badCostLog rate.Sometimes
}

// New starts a meter, which first settles what an earlier run left in the
// journal. The context bounds only the start. The caller must Close it.
func New(ctx context.Context, config Config) (_ *Meter, err error) {
	m := &Meter{config: withDefaults(config), prices: price.NewTable(cmp.Or(config.Price, 1))}
	m.unavailableLog.Interval, m.badCostLog.Interval = time.Second, time.Second
	config = m.config
	if err := config.check(); err != nil {
		return nil, err
	}
	for _, route := range config.Routes {
		if err := m.prices.Add(route.Method, route.Path, route.Price); err != nil {
			return nil, err
		}
	}
	if m.requests, err = newRequestCounters(config.Metrics); err != nil {
		return nil, err
	}
	if config.Customer == nil {
		if m.keys, err = openKeys(ctx, config); err != nil {
			return nil, err
		}
		m.config.Customer = m.keys.customer
	}
	m.pool, err = lease.Open(ctx, lease.Config{
		Chain: config.Chain, Denom: config.Denom, Journal: config.journalPath(), Sync: config.Sync,
		HoldFor: config.HoldFor, Idle: config.Idle, SettleEvery: config.SettleEvery, Wait: config.Wait,
		Log: config.Log, Metrics: config.Metrics,
	})
	if err != nil {
		return nil, errors.Join(err, m.keys.close())
	}
	return m, nil
}

func withDefaults(c Config) Config {
	c.JournalDir = cmp.Or(c.JournalDir, c.Dir)
	c.HoldFor = cmp.Or(c.HoldFor, 10*time.Minute)
	c.Idle = cmp.Or(c.Idle, time.Minute)
	c.SettleEvery = cmp.Or(c.SettleEvery, 5*time.Second)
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
	case c.HoldFor < 8*time.Second || c.HoldFor > 24*time.Hour || c.HoldFor < 4*c.SettleEvery:
		return fmt.Errorf("holds must last from 8s to 24h, and four times the %s between captures, not %s", c.SettleEvery, c.HoldFor)
	}
	if link, err := url.Parse(c.topUp("address")); c.TopUpURL != "" && (err != nil || !link.IsAbs()) {
		return fmt.Errorf("the top-up link %q is not like https://example.com/buy?for={address}", c.TopUpURL)
	}
	return nil
}

// journalPath differs for each key, chain and denom, so no journal is ever replayed on another's holds.
func (c Config) journalPath() string {
	scope := sha256.Sum256([]byte(c.Chain.ChainID() + "\n" + c.Denom))
	return filepath.Join(c.JournalDir, fmt.Sprintf("%s-%x.journal", c.Chain.Address(), scope[:6]))
}

// Ready returns why the meter could not serve a new customer now, or nil.
func (m *Meter) Ready() error { return errors.Join(m.pool.Ready(), m.keys.ready()) }

// Close refuses new requests and waits for those under way. It then captures
// what is owed and releases every hold. If ctx ends first it returns an error,
// and the next New does the rest.
func (m *Meter) Close(ctx context.Context) error {
	return errors.Join(m.pool.Close(ctx), m.keys.close())
}
