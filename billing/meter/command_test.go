//go:build e2e

package meter_test

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/billing/internal/wire"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// service is a shop whose node and meters are processes of the built binaries.
type service struct {
	*shop
	*billingtest.Env
}

func newService(t *testing.T, db string) service {
	t.Helper()
	e := billingtest.New(t, db)
	settings := func(key string) client.Config {
		config, err := client.ReadHome(e.Node.Home, key)
		require.NoError(t, err)
		return config
	}
	return service{openShop(t, filepath.Join(e.Node.Home, "billing"), e.Store(), settings), e}
}

// process is a running meter.
type process struct {
	*billingtest.Process
	caller
	admin caller
}

// start runs a meter with the burner's key, and with these settings as its config file.
func (s service) start(settings string, flags ...string) process {
	s.t.Helper()
	admin := billingtest.FreeAddress(s.t)
	p, url := s.Serve(s.meterArgs(settings, append(flags, "--admin-listen", admin)...)...)
	return process{p, caller{s.t, url}, caller{s.t, "http://" + admin}}
}

func (s service) meterArgs(settings string, flags ...string) []string {
	args := []string{"meter", "--denom", s.denom, "--from", "user2"}
	if settings != "" {
		args = append(args, "--config", write(s.t, "meter.yaml", settings))
	}
	return append(args, flags...)
}

func write(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// awaitReadiness waits until /readyz says this.
func (p process) awaitReadiness(text string) {
	p.Await("/readyz to say "+text, func() bool {
		r := p.admin.get(customer{}, "/readyz")
		return strings.HasPrefix(r.body, text) && (r.status == 200) == (text == "ok")
	})
}

// documented returns the first block of the manual that is in a language, and has any text that is given.
func documented(t *testing.T, language string, text ...string) string {
	manual, err := os.ReadFile("../../docs/billing-reference.md")
	require.NoError(t, err)
	for _, block := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(string(manual), -1) {
		if strings.Contains(block[1], strings.Join(text, "")) {
			return block[1]
		}
	}
	require.FailNow(t, "the manual has no such block", "%s %s", language, text)
	return ""
}

func TestKeysAreMadeListedAndRevokedOnEveryReplica(t *testing.T) {
	storetest.EachURL(t, func(t *testing.T, db string) {
		s := newService(t, db)
		var made struct{ ID, Key, Address string }
		s.JSON(&made, "api-key", "create", "id:ada", "--denom", s.denom, "--label", "laptop")
		c := customer{made.Address, made.Key}
		other := customer{c.address, strings.TrimSpace(s.Run("api-key", "create", c.address, "--denom", s.denom))}
		s.send(s.mint(c, 1_000_000))
		require.Contains(t, s.Fail("api-key", "create", "ada", "--denom", s.denom), "neither a valid address")
		require.Contains(t, s.Fail("api-key", "create", c.address, "--denom", "nothing"), "nothing")
		require.NotContains(t, s.Fail("api-key", "revoke", c.key), c.key)

		upstream := serve(t, costly)
		replicas := []process{s.start("", "--upstream", upstream), s.start("", "--upstream", upstream, "--from", "issuer")}
		for _, m := range replicas {
			m.pay(c, 1)
		}
		s.Run("api-key", "revoke", made.ID)
		for _, m := range replicas {
			m.Await("the revocation", func() bool { return m.get(c, "/status/500?key="+c.key).status == 401 })
			m.pay(other, 1)
			m.Stop()
			require.NotContains(t, m.Log(), "eph_")
		}
		s.requireSettled(4)
		listed := s.Run("api-key", "list", "id:ada", "--denom", s.denom)
		require.Regexp(t, made.ID+` .*Z +\S+Z .* laptop\n`, listed)
		require.Equal(t, 3, strings.Count(listed, "\n"))
		require.NotContains(t, listed, "eph_")
		require.JSONEq(t, `{"keys": []}`, s.Run("api-key", "list", s.issuer.Address(), "-o", "json"))
	})
}

func TestAfterAKillAStreamPaysForItsInputOrItsUsage(t *testing.T) {
	s := newService(t, "")
	c := s.customer("id:ada", 1_000_000)
	const settings = "routes: [{path: " + chatPath + ", tokens: {m: {input: 2000000, cached_input: 1000000, output: 10000000}}}]"
	upstream := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.Header().Set("Content-Type", "text/event-stream")
		_, _ = io.WriteString(w, wordEvent)
		if r.Header.Get("Finish") != "" {
			_, _ = io.WriteString(w, `data: {"choices":[],`+usageText+"}\n\ndata: [DONE]\n\n")
		}
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	}))
	m := s.start(settings, "--upstream", upstream)
	for finish, want := range map[string]string{"": wordEvent, "yes": wordEvent + "data: [DONE]\n\n"} {
		stream := ask(t, m.url, c, `"stream":true`, "Finish: "+finish).open(t) //nolint:bodyclose // It stays open until the kill.
		got := make([]byte, len(want))
		_, err := io.ReadFull(stream.Body, got)
		require.NoError(t, err)
		require.Equal(t, want, string(got))
	}
	m.Kill()
	s.start(settings, "--upstream", upstream).Stop()
	s.requireSettled(25*2 + usageCost)
}

func TestTheCommand(t *testing.T) {
	s := newService(t, "")
	c := s.customer("id:ada", 1000)
	finish := make(chan struct{})
	upstream := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/base/long" {
			w.(http.Flusher).Flush()
			<-finish
		}
		_, _ = io.WriteString(w, r.URL.Path)
	})) + "/base"

	for settings, cause := range map[string]string{
		"prise: 2":                           "field prise not found",
		"price: 1.5":                         `"1.5" is not a whole number`,
		"routes: [{path: /a}]":               `route "/a": the price ""`,
		"routes: [{path: /a/*/b, price: 1}]": "not a plain segment",
		"price: 1\n---\nprice: 2":            "more than one YAML document",
		"# price: 2\n":                       "meter.yaml is empty",
		"cors_origins: [app.example.com]":    "neither like https://",
		"idle: 30":                           "line 1",
	} {
		require.Contains(t, s.Fail(s.meterArgs(settings, "--upstream", upstream)...), cause)
	}
	require.Contains(t, s.Fail(s.meterArgs("", "--upstream", "127.0.0.1:8080")...), "--upstream is not like")

	// The file is as Windows saves one, and the flag overrides it.
	m := s.start("\ufeff"+strings.ReplaceAll(documented(t, "yaml"), "\n", "\r\n"), "--upstream", upstream, "--price", "2")
	require.Contains(t, s.Fail(s.meterArgs("", "--upstream", upstream)...), "another meter is using")
	require.Equal(t, "/base/docs/a", m.get(customer{}, "/docs/a").body)
	dear, err := m.try(c, "POST", "/v1/models/big/run")
	require.NoError(t, err)
	require.Equal(t, "50", dear.header.Get(wire.Charged))
	require.Equal(t, 431, m.get(c, "/", "Cookie", strings.Repeat("a", 50_000)).status)
	m.awaitReadiness("ok")
	require.Equal(t, "ok\n", m.admin.get(customer{}, "/healthz").body)
	require.Contains(t, m.admin.get(customer{}, "/metrics").body, "\nmeter_served_units_total 50\n")

	long, err := m.open(t.Context(), c, "GET", "/long")
	require.NoError(t, err)
	defer long.Body.Close()
	require.NoError(t, m.Cmd.Process.Signal(syscall.SIGTERM))
	m.Await("the signal to arrive", func() bool { return strings.Contains(m.Log(), `"stopping"`) })
	close(finish)
	body, err := io.ReadAll(long.Body)
	require.NoError(t, err)
	require.Equal(t, "/base/long", string(body))
	require.NoError(t, m.Wait())
	s.requireSettled(52)

	// A request that outlasts the time to drain is cut off, and costs nothing.
	arrived := make(chan struct{})
	m = s.start("drain: 1s", "--upstream", serve(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		close(arrived)
		<-r.Context().Done()
	})))
	go func() { _, _ = m.try(c, "POST", "/") }()
	<-arrived
	require.NoError(t, m.Cmd.Process.Signal(syscall.SIGTERM))
	require.NoError(t, m.Wait())

	m = s.start("", "--upstream", "http://"+billingtest.FreeAddress(t))
	require.Equal(t, 502, m.get(c, "/").problem(t).Status)
	m.Stop()
	s.requireSettled(52)
}
