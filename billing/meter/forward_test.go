//go:build e2e

package meter_test

import (
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
	"github.com/timebucket/ephemeral/billing/internal/wire"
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
	m := s.start(documented(t, "yaml"), "--forward-auth")
	var charged int64
	for language, server := range map[string]func(t *testing.T, address, recipe string) *exec.Cmd{"caddyfile": caddy, "nginx": nginx, "toml": traefik} {
		c := s.customer("id:"+language, 52)
		t.Run(language, func(t *testing.T) {
			address := billingtest.FreeAddress(t)
			billingtest.Spawn(t, server(t, address, strings.NewReplacer(
				"127.0.0.1:8000", address,
				"127.0.0.1:8402", strings.TrimPrefix(m.url, "http://"),
				"127.0.0.1:8080", strings.TrimPrefix(serve(t, echo), "http://"),
			).Replace(documented(t, language)))).AwaitListening(address)
			proxy := caller{t, "http://" + address}
			// Traefik listens before it has read its routes.
			require.Eventually(t, func() bool {
				answer, err := proxy.try(customer{}, "GET", "/docs/a")
				return err == nil && answer.status == http.StatusOK
			}, time.Minute, 50*time.Millisecond)
			charged += 51

			paid := proxy.get(c, "/a?b=c", wire.Customer, "eve", "X-Forwarded-Uri", "/docs")
			require.Equal(t, []string{c.address}, paid.echoed(t).Values(wire.Customer))
			require.Empty(t, paid.echoed(t).Get("Authorization"))
			free := proxy.get(customer{}, "/docs/a", wire.Customer, "eve")
			require.Empty(t, free.echoed(t).Get(wire.Customer))
			require.Empty(t, free.header.Get(wire.Charged))

			dear, err := proxy.try(c, "POST", "/v1//models/big/%72un", "X-Forwarded-Method", "GET")
			require.NoError(t, err)
			if language != "toml" {
				require.Equal(t, []string{"1", "51", "50"}, []string{paid.header.Get(wire.Charged), paid.header.Get(wire.Remaining), dear.header.Get(wire.Charged)})
			}
			dear, err = proxy.try(c, "POST", "/v1/models/big/run")
			require.NoError(t, err)
			require.Equal(t, wire.Problem{
				Status: 402, Title: "Payment Required", Detail: "The price is 50, and the balance is 1.",
				Denom: s.denom, Price: "50", Balance: "1", Address: c.address, TopUp: "https://example.com/buy?for=" + c.address,
			}, dear.problem(t))

			require.Equal(t, 401, proxy.get(customer{}, "/a.html").problem(t).Status)
			require.Contains(t, []int{400, 401}, proxy.get(customer{}, "/docs/../a").problem(t).Status, "Traefik cleans the path first")
			require.Equal(t, 400, proxy.get(c, "/a", wire.Used, "0").problem(t).Status)
		})
	}
	require.Equal(t, 400, m.get(customer{}, "/").problem(t).Status, "a question must describe a request")
	m.Stop()
	s.requireSettled(charged)
}
