//go:build e2e

package api_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
)

const token = "a-test-token"

var callers = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 4000}, Timeout: billingtest.Patience}

// replica is one `serve`, with a meter at a price of 1 before an upstream that says hello.
type replica struct {
	*billingtest.Process
	t                      testing.TB
	env                    *billingtest.Env
	file                   string
	api, meter, admin, web string
	noticed                *atomic.Bool
}

func newReplica(e *billingtest.Env, from string) *replica {
	t := e.T
	r := &replica{t: t, env: e, file: filepath.Join(t.TempDir(), "billing.yaml"), noticed: new(atomic.Bool)}
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if request.Header.Get("Webhook-Signature") != "" {
			r.noticed.Store(true)
		}
		fmt.Fprint(w, "hello")
	}))
	t.Cleanup(upstream.Close)
	for _, address := range []*string{&r.api, &r.meter, &r.admin, &r.web} {
		*address = billingtest.FreeAddress(t)
	}
	require.NoError(t, os.WriteFile(r.file, fmt.Appendf(nil, `denom: credits
from: %s
admin_listen: %q
api: {listen: %q}
meter: {listen: %q, upstream: %q, price: 1, journal_dir: %q}
portal: {listen: %q}
notices: {url: %q}
`, from, r.admin, r.api, r.meter, upstream.URL, t.TempDir(), r.web, upstream.URL), 0o600))
	return r
}

func (r *replica) spawn() *replica {
	cmd := r.env.Command("serve", "--config", r.file)
	cmd.Env = append(os.Environ(), "EPHEMERAL_BILLING_API_TOKEN="+token, "EPHEMERAL_BILLING_WEBHOOK_SECRET=whsec_"+strings.Repeat("A", 32))
	r.Process = billingtest.Spawn(r.t, cmd)
	return r
}

func (r *replica) ready() *replica {
	for _, address := range []string{r.api, r.meter, r.web} {
		r.AwaitListening(address)
	}
	return r
}

// reply is an answer, whose JSON get reads.
type reply struct {
	status int
	header http.Header
	body   string
}

// get follows a path such as "grants.0.name", and gives "" if there is nothing there.
func (r reply) get(path string) string {
	var value any
	_ = json.Unmarshal([]byte(r.body), &value)
	for step := range strings.SplitSeq(path, ".") {
		switch parent := value.(type) {
		case map[string]any:
			value = parent[step]
		case []any:
			value = nil
			for i := range parent {
				if fmt.Sprint(i) == step {
					value = parent[i]
				}
			}
		}
	}
	if value == nil {
		return ""
	}
	return fmt.Sprint(value)
}

// list gives some fields of each item of a list, as in "trial 70, pack 100".
func (r reply) list(path string, fields ...string) string {
	var items []string
	for i := 0; r.get(fmt.Sprint(path, ".", i)) != ""; i++ {
		var values []string
		for _, field := range fields {
			values = append(values, r.get(fmt.Sprint(path, ".", i, ".", field)))
		}
		items = append(items, strings.Join(values, " "))
	}
	return strings.Join(items, ", ")
}

func send(method, url, bearer, body string) (reply, error) {
	request, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		return reply{}, err
	}
	request.Header.Set("Authorization", "Bearer "+bearer)
	request.Header.Set("Content-Type", "application/json")
	response, err := callers.Do(request)
	if err != nil {
		return reply{}, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return reply{response.StatusCode, response.Header, string(text)}, err
}

// try makes a call such as "PUT id:ada/grants/trial". A path that starts with a slash is not a customer's.
func (r *replica) try(call, body string) (reply, error) {
	method, path, _ := strings.Cut(call, " ")
	if !strings.HasPrefix(path, "/") {
		path = "/v1/customers/" + path
	}
	return send(method, "http://"+r.api+path, token, body)
}

func (r *replica) expect(status int, call, body string) reply {
	r.t.Helper()
	answer, err := r.try(call, body)
	require.NoError(r.t, err)
	require.Equal(r.t, status, answer.status, "%s %s: %s", call, body, answer.body)
	if status >= 400 {
		require.Equal(r.t, "application/problem+json", answer.header.Get("Content-Type"))
	}
	return answer
}

func (r *replica) ok(call, body string) reply {
	r.t.Helper()
	return r.expect(http.StatusOK, call, body)
}

// use calls the metered API.
func (r *replica) use(key string, times, status int) (last reply) {
	r.t.Helper()
	for range times {
		var err error
		last, err = send(http.MethodGet, "http://"+r.meter+"/hello", key, "")
		require.NoError(r.t, err)
		require.Equal(r.t, status, last.status, last.body)
	}
	return last
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

func supply(e *billingtest.Env) map[string]string {
	var answer struct{ Supply map[string]string }
	e.Query(&answer, "supply", "credits")
	return answer.Supply
}
