//go:build e2e

package meter_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"testing"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/wire"
	"github.com/timebucket/ephemeral/billing/meter"
)

// pageScript calls an API with no key, and then twice with one, and reports what it could read.
const pageScript = `<!doctype html><script type="module">
const query = new URLSearchParams(location.search), seen = [];
for (const key of ["none", query.get("key"), query.get("key")]) {
  try {
    const headers = {Authorization: "Bearer " + key, "Content-Type": "application/json"};
    const answer = await fetch(query.get("api"), {method: "PUT", headers, body: "{}"});
    const text = answer.ok ? await answer.text() : (await answer.json()).title;
    seen.push([answer.status, text, answer.headers.get("Credits-Remaining")].join(" ").trim());
  } catch {
    seen.push("blocked");
  }
}
await fetch("/report", {method: "POST", body: seen.join(", ")});
</script>`

func openChromium(t *testing.T) context.Context {
	path, err := exec.LookPath("chromium")
	require.NoError(t, err, "install Chromium, or run make test-billing")
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.WSURLReadTimeout(patience))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 3*patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return ctx
}

func TestAPageOnAnotherOriginCanCallAndReadARefusal(t *testing.T) {
	s, chromium, reports := newShop(t), openChromium(t), make(chan string, 1)
	site := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			report, _ := io.ReadAll(r.Body)
			reports <- string(report)
		}
		_, _ = io.WriteString(w, pageScript)
	}))
	ownCORS := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set(wire.AllowOrigin, site)
		w.Header().Set("Access-Control-Allow-Methods", "PUT")
		w.Header().Set("Access-Control-Allow-Headers", "Authorization, Content-Type")
		hello(w, r)
	})
	const served, blocked = "401 Unauthorized, 200 hello 0, 402 Payment Required 0", "blocked, blocked, blocked"
	for i, c := range []struct {
		origins []string
		api     http.Handler
		want    string
	}{
		{[]string{site}, hello, served},
		{[]string{"*"}, ownCORS, served},
		{nil, ownCORS, served},
		{nil, hello, blocked},
		{[]string{"https://app.example.com"}, ownCORS, blocked},
	} {
		who := s.customer(fmt.Sprint("id:", i), 1)
		m := s.proxy(c.api, func(config *meter.Config) { config.CORSOrigins = c.origins })
		_, err := chromedp.Call(chromium, page.Navigate, page.NavigateParams{URL: site + "/?key=" + who.key + "&api=" + m.url})
		require.NoError(t, err)
		select {
		case report := <-reports:
			require.Equal(t, c.want, report, "case %d", i)
		case <-chromium.Done():
			require.FailNow(t, "the page did not report")
		}
		m.stop()
	}
	s.requireSettled(3)
}
