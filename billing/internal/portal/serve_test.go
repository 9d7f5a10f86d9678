//go:build e2e

package portal_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
)

const apiToken = "a-token-for-this-test-that-is-long-enough"

// service is `ephemeral-billing serve` on a real node, with its portal behind an HTTPS proxy.
type service struct {
	*billingtest.Process
	t                  *testing.T
	api, meter, portal string
	// lapsed has the amount of each customer's first notice of a lapse.
	lapsed sync.Map
}

func startService(t *testing.T, e *billingtest.Env) *service {
	s := &service{t: t, api: billingtest.FreeAddress(t), meter: billingtest.FreeAddress(t)}
	web, file := billingtest.FreeAddress(t), filepath.Join(t.TempDir(), "billing.yaml")
	proxy := httptest.NewTLSServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(&url.URL{Scheme: "http", Host: web})
	}})
	t.Cleanup(proxy.Close)
	backEnd := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var notice struct {
			Data struct{ Customer, Amount string }
		}
		if json.NewDecoder(r.Body).Decode(&notice) == nil {
			s.lapsed.LoadOrStore(notice.Data.Customer, notice.Data.Amount)
		}
	}))
	t.Cleanup(backEnd.Close)
	s.portal = proxy.URL
	require.NoError(t, os.WriteFile(file, fmt.Appendf(nil, `{denom: credits, from: issuer, api: {listen: %q},
 meter: {listen: %q, upstream: %q, price: 1, routes: [{path: /images, price: 3}]},
 portal: {listen: %q, url: %q}, notices: {url: %[3]q, kind: [lapsed]}}`, s.api, s.meter, backEnd.URL, web, s.portal), 0o600))
	cmd := e.Command("serve", "--config", file)
	cmd.Env = append(os.Environ(), "EPHEMERAL_BILLING_API_TOKEN="+apiToken,
		"EPHEMERAL_BILLING_WEBHOOK_SECRET=whsec_"+strings.Repeat("A", 44))
	s.Process = billingtest.Spawn(t, cmd)
	s.AwaitListening(s.api)
	s.AwaitListening(s.meter)
	s.Await("the portal", func() bool { return strings.Contains(s.Log(), "serving the portal") })
	return s
}

// send may be called from any goroutine.
func (s *service) send(method, url, bearer, body string) (http.Header, []byte) {
	request, _ := http.NewRequest(method, url, strings.NewReader(body))
	request.Header = http.Header{"Authorization": {"Bearer " + bearer}, "Content-Type": {"application/json"}}
	response, err := http.DefaultClient.Do(request)
	if !assert.NoError(s.t, err) {
		return nil, nil
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	assert.NoError(s.t, err)
	assert.Less(s.t, response.StatusCode, 300, "%s %s: %s", method, url, text)
	return response.Header, text
}

// answer has the fields of the API's that the test reads.
type answer struct {
	Address, Balance, Key, ID, URL string
	Grants                         []struct{ Name, Remaining string }
	Keys                           []struct{ ID, Spent string }
	Rows                           []struct {
		Group, Amount string
		Requests      int
	}
}

func (s *service) ask(method, path, body string) (a answer) {
	s.t.Helper()
	_, text := s.send(method, "http://"+s.api+"/v1/customers/"+path, apiToken, body)
	require.NoError(s.t, json.Unmarshal(text, &a), string(text))
	return a
}

// call makes a metered request, and returns Credits-Remaining.
func (s *service) call(key, path string) string {
	header, _ := s.send(http.MethodGet, "http://"+s.meter+path, key, "")
	return header.Get("Credits-Remaining")
}

// keepCalling makes requests until stop is called, which returns the last Credits-Remaining.
func (s *service) keepCalling(call func(n int) string) (stop func() string) {
	var (
		stopped   atomic.Bool
		remaining string
		calling   sync.WaitGroup
	)
	calling.Go(func() {
		for n := 0; !stopped.Load(); n++ {
			remaining = call(n)
			time.Sleep(100 * time.Millisecond)
		}
	})
	stop = func() string {
		stopped.Store(true)
		calling.Wait()
		return remaining
	}
	s.t.Cleanup(func() { stop() })
	return stop
}

func number(t *testing.T, text string) int {
	t.Helper()
	n, err := strconv.Atoi(strings.NewReplacer(",", "", "−", "-").Replace(text))
	require.NoError(t, err)
	return n
}

// sums adds up the figures of each selector, all as the page stands at one moment.
func (b browser) sums(selectors ...string) (sums []int) {
	b.t.Helper()
	list, _ := json.Marshal(selectors)
	for text := range strings.SplitSeq(b.evaluate(string(list)+`.map(selector => [...document.querySelectorAll(selector)]
		.reduce((sum, e) => sum + Number(e.textContent.replaceAll(",", "")), 0)).join(" ")`), " ") {
		sums = append(sums, number(b.t, text))
	}
	return sums
}

// fetch gives the status and the body that the browser gets with its cookies.
func (b browser) fetch(path string) (status, body string) {
	b.t.Helper()
	b.evaluate(fmt.Sprintf(`(window.got = "", fetch(%q).then(async r => { window.got = r.status + " " + await r.text() }), "")`, path))
	b.await("window.got")
	status, body, _ = strings.Cut(b.evaluate("window.got"), " ")
	return status, body
}

func (b browser) statementTotal(address string) map[string]string {
	b.t.Helper()
	status, text := b.fetch(account(address, "/statement.csv"))
	require.Equal(b.t, "200", status, words(text))
	rows := readCSV(b.t, text)
	return rows[len(rows)-1]
}

func (b browser) useLink(link, thenShows string) {
	b.t.Helper()
	b.open(link, "This link works once")
	b.await(`document.documentElement.dataset.zone === "Asia/Tokyo"`)
	b.press("#continue", thenShows)
}

func TestPagesAgreeWithTheAPIAndTheCSVWhileACustomerCalls(t *testing.T) {
	billingtest.Each(t, func(t *testing.T, e *billingtest.Env) {
		const trial, pack = 100, 50_000
		e.Tx("set-schedule", credits, "--adaptive", "--from", "issuer")
		s, b := startService(t, e), newBrowser(t)
		s.ask("PUT", "id:ada/grants/trial", `{"amount": "100", "ttl": "1d"}`)
		ada, grace := s.ask("GET", "id:ada", "").Address, s.ask("GET", "id:grace", "").Address
		keys := []answer{s.ask("POST", "id:ada/keys", `{"label": "web", "limit": "40000"}`),
			s.ask("POST", "id:ada/keys", `{"label": "jobs"}`)}
		for range 50 {
			s.call(keys[0].Key, "/")
		}
		b.useLink(s.ask("POST", "id:ada/portal-links", "{}").URL, "Customer ada")
		require.Equal(t, "50", b.text("#balance"))
		for _, path := range []string{account(grace, ""), account(grace, "/statement.csv"), account(grace, "/keys"), "/denom"} {
			status, _ := b.fetch(path)
			require.Equal(t, "403", status, path)
		}

		s.ask("PUT", "id:ada/grants/in_7", `{"amount": "50000", "label": "Pack", "paid": {"amount": "5000", "currency": "usd"}}`)
		stop := s.keepCalling(func(n int) string { return s.call(keys[n%2].Key, []string{"/", "/", "/images"}[n%3]) })
		balance := func() int { return number(t, s.ask("GET", "id:ada", "").Balance) }
		awaitBelow := func(selector string, figure int) {
			b.await(fmt.Sprintf(`Number(document.querySelector(%q).textContent.replaceAll(",", "")) < %d`, selector, figure))
		}
		b.awaitText("Pack in_7")
		// The page is never reloaded. Each figure lies between the API's before and after it.
		for range 2 {
			before := balance()
			awaitBelow("#balance", before)
			got := b.sums("#balance", ".grants .amount", "#entries tbody tr:first-child .after",
				"#used", "#by-key td:last-child", "#by-item td:last-child", "#by-day td:last-child")
			left, used := got[0], trial+pack-got[0]
			require.Equal(t, []int{left, left, left, used, used, used, used}, got)
			total := b.statementTotal(ada)
			closing := number(t, total["closing"])
			require.Equal(t, trial+pack-closing, number(t, total["spent"]))
			require.IsNonIncreasing(t, []int{before, left, closing, balance()})
		}

		b.press("header nav a:nth-child(2)", "Your keys")
		before := balance()
		b.open(s.portal+account(ada, "/keys"), "40,000")
		require.IsNonIncreasing(t, []int{before, trial + pack - b.sums(".spending")[0], balance()})

		b.useLink(strings.TrimSpace(e.Run("portal", "link", "--operator", "--denom", credits)), "Paid and free")
		before = balance()
		b.open(s.portal+"/denom", "Paid and free")
		got := b.sums("#issued", "#live", "#used", "#splits tbody tr:first-child [data-label=Paid]")
		require.Equal(t, []int{trial + pack, got[1], trial + pack - got[1], pack}, got)
		require.IsNonIncreasing(t, []int{got[1], balance()})
		awaitBelow("#live", before+1)

		// At rest they are all the same.
		remaining := number(t, stop())
		b.tabTo("[name=q]")
		b.do(chromedp.KeyEvent("ada" + kb.Enter))
		b.awaitText("Customer ada")
		require.Equal(t, []int{remaining, remaining, remaining},
			[]int{b.sums("#balance")[0], balance(), number(t, b.statementTotal(ada)["closing"])})
		names := strings.NewReplacer(keys[0].ID, "web", keys[1].ID, "jobs", "/*", "Standard requests")
		for _, by := range []string{"key", "item"} {
			rows := s.ask("GET", "id:ada/usage?since=2020-01-01T00:00:00Z&until=2100-01-01T00:00:00Z&by="+by, "").Rows
			require.Len(t, rows, 2)
			for _, row := range rows {
				want := fmt.Sprintf("%s\t%d\t%s", names.Replace(row.Group), row.Requests, row.Amount)
				require.Contains(t, strings.ReplaceAll(b.text("#by-"+by), ",", ""), want)
			}
		}

		// A grant that lapses leaves the open page, and its lapse joins the history.
		s.ask("PUT", "id:ada/grants/brief", `{"amount": "70", "ttl": "4s"}`)
		b.awaitText("Lapsed\t−70")
		require.Equal(t, remaining, b.sums("#balance")[0])
		require.NotContains(t, b.text("#credits"), "brief")
	})
}

func TestASubscriberWhoCallsHearsOfALapseAsAnIdleOneDoes(t *testing.T) {
	e := billingtest.New(t, "")
	e.Tx("set-schedule", credits, "--adaptive", "--from", "issuer")
	e.Run("plan", "create", "pro", "1000credits", "--every", "10s", "--anniversary", "--rollover-cap", "30")
	s := startService(t, e)
	key := s.ask("POST", "id:busy/keys", "{}").Key
	s.ask("PUT", "id:idle/subscriptions/pro", "{}")
	s.ask("PUT", "id:busy/subscriptions/pro", "{}")
	s.Await("the allowance", func() bool { return s.ask("GET", "id:busy", "").Balance != "0" })
	s.keepCalling(func(int) string { return s.call(key, "/") })

	var idle, busy any
	s.Await("both notices", func() bool {
		idle, _ = s.lapsed.Load("id:idle")
		busy, _ = s.lapsed.Load("id:busy")
		return idle != nil && busy != nil
	})
	require.Equal(t, "970", idle)
	// The caller's loss is the same, less what they used of that allowance.
	var used int
	require.NoError(t, e.Store().QueryRow(`SELECT SUM(requests) FROM usage WHERE expiry = (SELECT MIN(expiry) FROM usage)`).Scan(&used))
	require.Positive(t, used)
	require.Equal(t, fmt.Sprint(970-used), busy)
}
