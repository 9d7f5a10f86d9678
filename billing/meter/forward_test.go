//go:build e2e

package meter_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
	"github.com/timebucket/ephemeral/billing/internal/wire"
	"github.com/timebucket/ephemeral/billing/meter"
)

func caddy(t *testing.T, _, recipe string) *exec.Cmd {
	file := write(t, "Caddyfile", "{\n\tadmin off\n\tauto_https off\n\tdefault_bind 127.0.0.1\n}\n"+recipe)
	cmd := exec.Command("caddy", "run", "--config", file, "--adapter", "caddyfile")
	cmd.Env = append(os.Environ(), "XDG_CONFIG_HOME="+t.TempDir(), "XDG_DATA_HOME="+t.TempDir())
	return cmd
}

func nginx(t *testing.T, _, recipe string) *exec.Cmd {
	file := write(t, "nginx.conf", `daemon off; master_process off; pid nginx.pid; events {}
		http { access_log off; client_body_temp_path a; proxy_temp_path b; fastcgi_temp_path c; uwsgi_temp_path d; scgi_temp_path e;
		`+recipe+"}")
	return exec.Command("nginx", "-e", "stderr", "-p", t.TempDir(), "-c", file)
}

func traefik(t *testing.T, address, recipe string) *exec.Cmd {
	if _, err := exec.LookPath("traefik"); err != nil {
		t.Skip("Debian has no Traefik; scripts/test-billing.sh takes it from conda-forge if micromamba is installed")
	}
	return exec.Command("traefik", "--global.checkNewVersion=false", "--global.sendAnonymousUsage=false",
		"--entryPoints.web.address="+address, "--providers.file.filename="+write(t, "routes.toml", recipe))
}

func TestTheManualsRecipesForForwardAuth(t *testing.T) {
	s := newService(t, "")
	const preflights = "  - {method: OPTIONS, path: /docs/*, price: 0}\nfree_statuses:"
	m := s.start(strings.Replace(documented(t, "yaml"), "free_statuses:", preflights, 1), "--forward-auth")
	var charged int64
	api := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !websocket.IsWebSocketUpgrade(r) {
			w.Header().Set("Cache-Control", "public, max-age=60")
			w.Header().Set(wire.AllowOrigin, "*")
			echo(w, r)
		} else if peer, err := new(websocket.Upgrader).Upgrade(w, r, nil); err == nil {
			_ = peer.WriteJSON(r.Header.Get(wire.Customer))
			_ = peer.Close()
		}
	})
	servers := map[string]func(t *testing.T, address, recipe string) *exec.Cmd{"caddyfile": caddy, "nginx": nginx, "toml": traefik}
	for language, server := range servers {
		c := s.customer("id:"+language, 53)
		t.Run(language, func(t *testing.T) {
			address := billingtest.FreeAddress(t)
			billingtest.Spawn(t, server(t, address, strings.NewReplacer(
				"127.0.0.1:8000", address,
				"127.0.0.1:8402", strings.TrimPrefix(m.url, "http://"),
				"127.0.0.1:8080", strings.TrimPrefix(serve(t, api), "http://"),
			).Replace(documented(t, language)))).AwaitListening(address)
			proxy := caller{t, "http://" + address}
			// Traefik listens before it has read its routes.
			require.Eventually(t, func() bool {
				answer, err := proxy.try(customer{}, "GET", "/docs/a")
				return err == nil && answer.status == http.StatusOK
			}, time.Minute, 50*time.Millisecond)
			charged += 52

			peer, res, err := websocket.DefaultDialer.Dial("ws://"+address+"/socket", http.Header{"X-Api-Key": {c.key}})
			require.NoError(t, err)
			var payer string
			require.NoError(t, errors.Join(peer.ReadJSON(&payer), peer.Close(), res.Body.Close()))
			require.Equal(t, c.address, payer)

			paid := proxy.get(c, "/a?b=c", wire.Customer, "eve", "X-Forwarded-Uri", "/docs", "X-Original-Url", "/docs", "X-Api-Key", c.key)
			require.Equal(t, []string{c.address}, paid.echoed(t).Values(wire.Customer))
			require.Len(t, paid.echoed(t).Get(wire.Key), 12)
			require.NotContains(t, paid.body, c.key)
			require.NotContains(t, paid.body, "X-Original-Url")
			require.Contains(t, paid.header.Values("Cache-Control"), "private")
			free := proxy.get(customer{}, "/docs/a", wire.Customer, "eve")
			require.Empty(t, free.echoed(t).Get(wire.Customer))
			require.Empty(t, free.header.Get(wire.Charged))

			dear, err := proxy.try(c, "POST", "/v1//models/big/%72un", "X-Forwarded-Method", "GET")
			require.NoError(t, err)
			if language != "toml" {
				require.Equal(t, []string{"1", "51"}, []string{paid.header.Get(wire.Charged), paid.header.Get(wire.Remaining)})
				require.Equal(t, "50", dear.header.Get(wire.Charged))
				require.NotContains(t, free.header.Values("Cache-Control"), "private")
			}
			dear, err = proxy.try(c, "POST", "/v1/models/big/run")
			require.NoError(t, err)
			require.Equal(t, wire.Problem{
				Status: 402, Title: "Payment Required", Detail: "The price is 50, and the balance is 1.",
				Denom: s.denom, Price: "50", Balance: "1", Address: c.address, TopUp: "https://example.com/buy?for=" + c.address,
			}, dear.problem(t))

			refused := proxy.get(customer{}, "/a.html")
			require.Equal(t, 401, refused.problem(t).Status)
			require.Equal(t, []string{"Bearer"}, refused.header.Values("WWW-Authenticate"))
			require.Equal(t, "*", refused.header.Get(wire.AllowOrigin))
			preflight, err := proxy.try(customer{}, "OPTIONS", "/a", "Origin", "https://a.example", "Access-Control-Request-Method", "GET")
			require.NoError(t, err)
			require.Equal(t, 401, preflight.problem(t).Status, "this upstream answers every method alike")
			preflight, err = proxy.try(customer{}, "OPTIONS", "/docs/a", "Origin", "https://a.example", "Access-Control-Request-Method", "GET")
			require.NoError(t, err)
			require.Equal(t, "GET", preflight.echoed(t).Get("Access-Control-Request-Method"))
			require.Contains(t, []int{400, 401}, proxy.get(customer{}, "/docs/../a").problem(t).Status, "Traefik cleans the path first")
			require.Equal(t, 400, proxy.get(c, "/a", wire.Used, "0").problem(t).Status)
		})
	}
	require.Equal(t, 400, m.get(customer{}, "/").problem(t).Status, "a question must describe a request")

	// A proxy that does not take these out would pass them to the upstream.
	ask := func(name, value string) int {
		return m.get(customer{}, "/", "X-Forwarded-Method", "GET", "X-Forwarded-Uri", "/docs/a?b", name, value).status
	}
	require.Equal(t, 400, ask(wire.Customer, "eve"))
	require.Equal(t, 400, ask("X-Original-Url", "/v1/models/big/run"))
	require.Equal(t, 200, ask("X-Original-Url", "https://api.example.com/docs/a?b"))
	m.Stop()
	s.requireSettled(charged)
}

func TestACacheBeforeTheMeterKeepsOnlyFreeAnswers(t *testing.T) {
	s := newShop(t)
	c, calls := s.customer("id:ada", 10), 0
	m := s.proxy(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "public, max-age=60")
		w.Header().Set("X-Accel-Expires", "60")
		calls++
		fmt.Fprint(w, calls)
	}), func(c *meter.Config) { c.Routes = []meter.Route{{Path: "/free"}} })
	address := billingtest.FreeAddress(t)
	billingtest.Spawn(t, nginx(t, "", `proxy_cache_path cache keys_zone=answers:1m;
		server { listen `+address+`; location / { proxy_cache answers; proxy_pass `+m.url+`; } }`)).AwaitListening(address)
	cache := caller{t, "http://" + address}

	require.Equal(t, []string{"1", "1"}, []string{cache.get(c, "/free").body, cache.get(customer{}, "/free").body})
	require.Equal(t, "2", cache.get(c, "/paid").body)
	require.Equal(t, 401, cache.get(customer{}, "/paid").status)
}
