//go:build e2e

package meter_test

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
	"github.com/timebucket/ephemeral/billing/internal/wire"
)

func caddy(t *testing.T, recipe string) *exec.Cmd {
	file := write(t, "Caddyfile", "{\n\tadmin off\n\tauto_https off\n\tdefault_bind 127.0.0.1\n}\n"+recipe)
	cmd := exec.Command("caddy", "run", "--config", file, "--adapter", "caddyfile")
	cmd.Env = append(os.Environ(), "XDG_CONFIG_HOME="+t.TempDir(), "XDG_DATA_HOME="+t.TempDir())
	return cmd
}

func nginx(t *testing.T, recipe string) *exec.Cmd {
	file := write(t, "nginx.conf", `daemon off; master_process off; pid nginx.pid; events {}
		http { access_log off; client_body_temp_path a; proxy_temp_path b; fastcgi_temp_path c; uwsgi_temp_path d; scgi_temp_path e;
		`+recipe+"}")
	return exec.Command("nginx", "-e", "stderr", "-p", t.TempDir(), "-c", file)
}

func TestTheManualsRecipesForForwardAuth(t *testing.T) {
	s := newService(t, "")
	m := s.start(documented(t, "yaml"), "--forward-auth")
	for language, server := range map[string]func(*testing.T, string) *exec.Cmd{"caddyfile": caddy, "nginx": nginx} {
		c := s.customer("id:"+language, 52)
		t.Run(language, func(t *testing.T) {
			address := billingtest.FreeAddress(t)
			billingtest.Spawn(t, server(t, strings.NewReplacer(
				"127.0.0.1:8000", address,
				"127.0.0.1:8402", strings.TrimPrefix(m.url, "http://"),
				"127.0.0.1:8080", strings.TrimPrefix(serve(t, echo), "http://"),
			).Replace(documented(t, language)))).AwaitListening(address)
			proxy := caller{t, "http://" + address}

			paid := proxy.get(c, "/a?b=c", wire.Customer, "eve", "X-Forwarded-Uri", "/docs")
			require.Equal(t, []string{c.address}, paid.echoed(t).Values(wire.Customer))
			require.Empty(t, paid.echoed(t).Get("Authorization"))
			require.Equal(t, "1", paid.header.Get(wire.Charged))
			require.Equal(t, "51", paid.header.Get(wire.Remaining))
			free := proxy.get(customer{}, "/docs/a", wire.Customer, "eve")
			require.Empty(t, free.echoed(t).Get(wire.Customer))
			require.Empty(t, free.header.Get(wire.Charged))

			dear, err := proxy.try(c, "POST", "/v1//models/big/%72un", "X-Forwarded-Method", "GET")
			require.NoError(t, err)
			require.Equal(t, "50", dear.header.Get(wire.Charged))
			dear, err = proxy.try(c, "POST", "/v1/models/big/run")
			require.NoError(t, err)
			require.Equal(t, wire.Problem{
				Status: 402, Title: "Payment Required", Detail: "The price is 50, and the balance is 1.",
				Denom: s.denom, Price: "50", Balance: "1", Address: c.address, TopUp: "https://example.com/buy?for=" + c.address,
			}, dear.problem(t))

			require.Equal(t, 401, proxy.get(customer{}, "/a.html").problem(t).Status)
			require.Equal(t, 400, proxy.get(c, "/docs/../a").problem(t).Status)
			require.Equal(t, 400, proxy.get(c, "/a", wire.Used, "0").problem(t).Status)
		})
	}
	require.Equal(t, 400, m.get(customer{}, "/").problem(t).Status, "a question must describe a request")
	m.Stop()
	s.requireSettled(102)
}
