package front

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"net/url"
	"os"
	"strconv"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/timebucket/ephemeral/billing/internal/tokens"
	"github.com/timebucket/ephemeral/billing/meter"
)

const (
	// DefaultListen is where a meter takes requests unless told otherwise.
	DefaultListen = "127.0.0.1:8402"

	maxSettingsBytes = 1 << 20
)

// Settings are a meter's, as docs/billing-reference.md describes them. A zero value means the default.
// Amounts are text, so that none is rounded or read as octal.
type Settings struct {
	Listen      string `yaml:"listen"`
	Upstream    string `yaml:"upstream"`
	ForwardAuth bool   `yaml:"forward_auth"`
	JournalDir  string `yaml:"journal_dir"`

	Price        string  `yaml:"price"`
	Routes       []Route `yaml:"routes"`
	TopUpURL     string  `yaml:"top_up_url"`
	FreeStatuses []int   `yaml:"free_statuses"`

	TrustedProxies  []string          `yaml:"trusted_proxies"`
	CORSOrigins     []string          `yaml:"cors_origins"`
	UpstreamHeaders map[string]string `yaml:"upstream_headers"`

	Sync            bool           `yaml:"sync"`
	HoldFor         time.Duration  `yaml:"hold_for"`
	Idle            time.Duration  `yaml:"idle"`
	SettleEvery     time.Duration  `yaml:"settle_every"`
	Wait            time.Duration  `yaml:"wait"`
	BodyTimeout     time.Duration  `yaml:"body_timeout"`
	UpstreamTimeout *time.Duration `yaml:"upstream_timeout"`
	Drain           *time.Duration `yaml:"drain"`
	SettleOnStop    *time.Duration `yaml:"settle_on_stop"`
}

// Route has a price, or tokens by model.
type Route struct {
	Method string                `yaml:"method"`
	Path   string                `yaml:"path"`
	Price  string                `yaml:"price"`
	Tokens map[string]TokenPrice `yaml:"tokens"`
}

// TokenPrice is in units for a million tokens, but for MaxOutput, which is in tokens.
type TokenPrice struct {
	Input       string `yaml:"input"`
	CachedInput string `yaml:"cached_input"`
	CacheWrite  string `yaml:"cache_write"`
	Output      string `yaml:"output"`
	MaxOutput   string `yaml:"max_output"`
}

// ReadYAML fills settings from a file. It refuses an unknown name, and a file that says nothing.
func ReadYAML(path string, settings any) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxSettingsBytes+1))
	switch {
	case err != nil:
		return err
	case len(text) > maxSettingsBytes:
		return fmt.Errorf("%s is larger than %d MiB", path, maxSettingsBytes>>20)
	}
	var content any
	if yaml.Unmarshal(text, &content) == nil && content == nil {
		return fmt.Errorf("%s is empty", path)
	}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	if err := decoder.Decode(settings); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if !errors.Is(decoder.Decode(new(yaml.Node)), io.EOF) {
		return fmt.Errorf("%s has more than one YAML document", path)
	}
	return nil
}

// checked is settings that have been parsed, with their defaults.
type checked struct {
	config   meter.Config
	upstream *url.URL // Nil for forward auth.
	trusted  []netip.Prefix
	added    upstreamHeaders

	upstreamTimeout, drain, settleOnStop time.Duration
}

// Check finds the mistakes that need no node to find. Run finds them too.
func (s Settings) Check() error {
	_, err := s.parse()
	return err
}

func (s Settings) parse() (c checked, err error) {
	c.upstreamTimeout = durationOr(s.UpstreamTimeout, 10*time.Minute)
	c.drain = durationOr(s.Drain, time.Minute)
	c.settleOnStop = durationOr(s.SettleOnStop, time.Minute)
	if min(c.upstreamTimeout, c.drain, c.settleOnStop) <= 0 {
		return c, errors.New("upstream_timeout, drain and settle_on_stop must be positive")
	}
	c.config, err = s.meterConfig()
	if err != nil {
		return c, err
	}
	if s.ForwardAuth {
		return c, s.checkForwardAuth()
	}
	c.upstream, err = url.Parse(s.Upstream)
	if err != nil || c.upstream.Scheme != "http" && c.upstream.Scheme != "https" || c.upstream.Host == "" || c.upstream.User != nil {
		return c, errors.New("--upstream is not like http://127.0.0.1:8080") // The URL is not shown, since it may hold a password.
	}
	c.trusted, err = parseNetworks(s.TrustedProxies)
	if err != nil {
		return c, err
	}
	c.added, err = newUpstreamHeaders(s.UpstreamHeaders)
	return c, err
}

func durationOr(given *time.Duration, otherwise time.Duration) time.Duration {
	return *cmp.Or(given, &otherwise)
}

// checkForwardAuth refuses what only a meter that carries the request and its answer can do.
func (s Settings) checkForwardAuth() error {
	for _, route := range s.Routes {
		if route.Tokens != nil {
			return fmt.Errorf("route %q: forward auth never sees an answer, so it cannot price by tokens", route.Path)
		}
	}
	if s.Upstream != "" || len(s.UpstreamHeaders) > 0 || len(s.CORSOrigins) > 0 {
		return errors.New("with forward auth, upstream, upstream_headers and cors_origins are the other proxy's to set")
	}
	return nil
}

func (s Settings) meterConfig() (config meter.Config, err error) {
	config = meter.Config{
		JournalDir: s.JournalDir, TopUpURL: s.TopUpURL, FreeStatuses: s.FreeStatuses, CORSOrigins: s.CORSOrigins, Sync: s.Sync,
		HoldFor: s.HoldFor, Idle: s.Idle, SettleEvery: s.SettleEvery, Wait: s.Wait, BodyTimeout: s.BodyTimeout,
	}
	config.Price, err = parseAmount("price", cmp.Or(s.Price, "0"))
	if err != nil {
		return config, err
	}
	for _, given := range s.Routes {
		route, err := given.parse()
		if err != nil {
			return config, fmt.Errorf("route %q: %w", given.Path, err)
		}
		config.Routes = append(config.Routes, route)
	}
	if config.Price == 0 && s.Price != "" {
		config.Routes = append(config.Routes, meter.Route{Path: "/*"})
	}
	return config, nil
}

func (r Route) parse() (route meter.Route, err error) {
	route = meter.Route{Method: r.Method, Path: r.Path}
	switch {
	case r.Tokens == nil:
		route.Price, err = parseAmount("price", r.Price)
		return route, err
	case r.Price != "":
		return route, errors.New("give a price or tokens, not both")
	}
	route.Tokens = map[string]meter.TokenPrice{}
	for model, given := range r.Tokens {
		if tokens.IsEmbeddings(r.Path) {
			given.Output = cmp.Or(given.Output, "0")
		}
		route.Tokens[model], err = given.parse()
		if err != nil {
			return route, fmt.Errorf("model %q: %w", model, err)
		}
	}
	return route, nil
}

func (t TokenPrice) parse() (price meter.TokenPrice, err error) {
	price.CachedInput, price.CacheWrite = new(uint64), new(uint64)
	for _, field := range []struct {
		name, text string
		amount     *uint64
	}{
		{"input", t.Input, &price.Input},
		{"output", t.Output, &price.Output},
		{"cached_input", cmp.Or(t.CachedInput, t.Input), price.CachedInput},
		{"cache_write", cmp.Or(t.CacheWrite, t.Input), price.CacheWrite},
		{"max_output", cmp.Or(t.MaxOutput, "0"), &price.MaxOutput},
	} {
		*field.amount, err = parseAmount(field.name, field.text)
		if err != nil {
			return price, err
		}
	}
	return price, nil
}

func parseAmount(name, text string) (uint64, error) {
	amount, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("the %s %q is not a whole number from 0 to 2^64 - 1", name, text)
	}
	return amount, nil
}

// parseNetworks takes single addresses too. Nil means loopback, and an empty list none.
func parseNetworks(given []string) (networks []netip.Prefix, _ error) {
	if given == nil {
		return loopback, nil
	}
	for _, text := range given {
		if address, err := netip.ParseAddr(text); err == nil {
			networks = append(networks, netip.PrefixFrom(address, address.BitLen()))
			continue
		}
		network, err := netip.ParsePrefix(text)
		if err != nil {
			return nil, fmt.Errorf("trusted_proxies: %q is not like 10.0.0.7 or 10.0.0.0/8", text)
		}
		networks = append(networks, network)
	}
	return networks, nil
}
