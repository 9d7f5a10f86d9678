package meter

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/timebucket/ephemeral/billing/internal/tokens"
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
	// Routes with the path "/*". Where a route has Tokens, zero also refuses any
	// other request that has a body.
	Price uint64
	// TopUpURL goes into a 402, with {address} and {denom} filled in.
	TopUpURL string
	// FreeStatuses cost nothing, as do 500 and above. Nil means 401, 403, 407, 408 and 429.
	FreeStatuses []int
	// CORSOrigins may call from a browser, and "*" is any. With none, a preflight
	// goes to the handler, free and without a key.
	CORSOrigins []string
	// BodyTimeout is the longest that a request's body may stall, by default thirty seconds.
	BodyTimeout time.Duration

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
	// Tokens takes the place of Price for a model's API, and lists the models that
	// may be called. The handler's context then outlives a caller who hangs up,
	// until the answer has told its cost or is known to be a stream.
	Tokens map[string]TokenPrice
}

// TokenPrice is what a model costs, in units for a million tokens.
type TokenPrice struct {
	Input, Output uint64
	// CachedInput and CacheWrite are Input unless given.
	CachedInput, CacheWrite *uint64
	// MaxOutput is the output tokens to reserve for a request that gives no limit, by default 4,096.
	MaxOutput uint64
}

// ErrUnauthorized is how Config.Customer refuses a request with a 401.
var ErrUnauthorized = errors.New("the request has no valid API key")

func withDefaults(c Config) Config {
	c.JournalDir = cmp.Or(c.JournalDir, c.Dir)
	c.HoldFor = cmp.Or(c.HoldFor, 10*time.Minute)
	c.Idle = cmp.Or(c.Idle, time.Minute)
	c.Wait = cmp.Or(c.Wait, 20*time.Second)
	c.BodyTimeout = cmp.Or(c.BodyTimeout, 30*time.Second)
	if c.FreeStatuses == nil {
		c.FreeStatuses = []int{401, 403, 407, 408, 429}
	}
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
	case min(c.Idle, c.SettleEvery, c.Wait, c.BodyTimeout) < 0:
		return errors.New("a meter's durations cannot be negative")
	case c.HoldFor < 8*time.Second || c.HoldFor > 24*time.Hour:
		return fmt.Errorf("holds must last from 8s to 24h, not %s", c.HoldFor)
	}
	if link, err := url.Parse(c.topUp("address")); c.TopUpURL != "" && (err != nil || !link.IsAbs()) {
		return fmt.Errorf("the top-up link %q is not like https://example.com/buy?for={address}", c.TopUpURL)
	}
	for _, status := range c.FreeStatuses {
		if status < http.StatusOK || status > 599 {
			return fmt.Errorf("the free status %d is not from 200 to 599", status)
		}
	}
	return nil
}

func (c Config) topUp(address string) string {
	return strings.NewReplacer("{address}", address, "{denom}", url.QueryEscape(c.Denom)).Replace(c.TopUpURL)
}

// models is nil for a route with a plain price.
func (r Route) models() (map[string]tokens.Model, error) {
	switch {
	case r.Tokens == nil:
		return nil, nil
	case len(r.Tokens) == 0 || r.Price != 0:
		return nil, fmt.Errorf("route %q: give either a price, or tokens with at least one model", r.Path)
	}
	models := map[string]tokens.Model{}
	for name, p := range r.Tokens {
		models[name] = tokens.Model{
			Input: p.Input, Output: p.Output, MaxOutput: p.MaxOutput,
			CachedInput: *cmp.Or(p.CachedInput, &p.Input), CacheWrite: *cmp.Or(p.CacheWrite, &p.Input),
		}
	}
	return models, nil
}
