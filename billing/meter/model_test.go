package meter_test

import (
	"bufio"
	"cmp"
	"database/sql"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/wire"
	"github.com/timebucket/ephemeral/billing/meter"
)

const (
	chatPath  = "/v1/chat/completions"
	wordEvent = `data: {"choices":[{"delta":{"content":"Hi"}}]}` + "\n\n"
	usageText = `"usage":{"prompt_tokens":30,"completion_tokens":5,"prompt_tokens_details":{"cached_tokens":10}}`
	// usageCost is 20 tokens in, 10 cached and 5 out.
	usageCost = 20*2 + 10*1 + 5*10
)

func byTokens(c *meter.Config) {
	cached := uint64(1e6)
	c.Routes = []meter.Route{{Path: chatPath, Tokens: map[string]meter.TokenPrice{"m": {Input: 2e6, CachedInput: &cached, Output: 10e6}}}}
}

// model answers as the request's member "do" says. Where it must wait for the test, it waits for next.
func model(next <-chan struct{}) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var request struct {
			Do            string
			StreamOptions map[string]bool `json:"stream_options"`
		}
		_ = json.NewDecoder(r.Body).Decode(&request)
		_, _ = io.Copy(io.Discard, r.Body)
		say := func(text string) {
			_, _ = io.WriteString(w, text)
			w.(http.Flusher).Flush()
		}
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Accepted", r.Header.Get("Accept-Encoding"))
		if strings.HasPrefix(request.Do, "stream") {
			w.Header().Set("Content-Type", "text/event-stream")
			say(strings.Repeat(wordEvent, 3))
		}
		switch request.Do {
		case "answer":
			w.Header().Set(wire.Used, "0")
			say(`{` + usageText + `}`)
		case "answer at length":
			say(`{"data":"` + strings.Repeat("a", 1<<20) + `",` + usageText + `}`)
		case "answer late":
			<-next
			<-next
			for range 50 {
				say(strings.Repeat(" ", 20_000))
			}
			say(`{` + usageText + `}`)
		case "refuse":
			w.WriteHeader(http.StatusBadRequest)
		case "break":
			say(`{"choices":`)
			panic(http.ErrAbortHandler)
		case "stream":
			if request.StreamOptions["include_usage"] {
				say(`data: {"choices":[],` + usageText + "}\n\n")
			}
			say("data: [DONE]\n\n")
		case "stream for ever":
			<-r.Context().Done()
		case "stream and break":
			panic(http.ErrAbortHandler)
		}
	}
}

// ask sends a request of 100 bytes, whose input is estimated at 25 tokens.
func ask(t *testing.T, url string, who customer, members string, headers ...string) socket {
	body := `{"model":"m",` + members
	body += strings.Repeat(" ", 99-len(body)) + "}"
	line := dial(t, url)
	line.begin(who, "POST", chatPath, append(headers, "Content-Length: 100")...)
	line.send(body)
	return line
}

func (r reply) charged() string {
	return cmp.Or(r.header.Get(wire.Charged), r.trailer.Get(wire.Charged))
}

func TestAModelsAnswerCostsItsTokens(t *testing.T) {
	for _, mode := range []string{"middleware", "proxy"} {
		t.Run(mode, func(t *testing.T) {
			s := newShop(t)
			c, next, start := s.customer("id:ada", 1_000_000), make(chan struct{}), s.middleware
			if mode == "proxy" {
				start = s.proxy
			}
			m, full := start(model(next), byTokens), strconv.Itoa(usageCost)

			whole := ask(t, m.url, c, `"do":"answer"`, "Accept-Encoding: compress, gzip;q=0.5, *").reply(t)
			require.Equal(t, `{`+usageText+`}`, whole.body)
			require.Equal(t, []string{full, "999900"}, []string{whole.header.Get(wire.Charged), whole.header.Get(wire.Remaining)})
			require.Equal(t, "gzip;q=0.5", whole.header.Get("Accepted"))
			long := ask(t, m.url, c, `"do":"answer at length"`).reply(t)
			require.Equal(t, []any{full, 1<<20 + 12 + len(usageText)}, []any{long.trailer.Get(wire.Charged), len(long.body)})
			dear := ask(t, m.url, c, `"do":"answer","max_tokens":1`).reply(t)
			require.Equal(t, full, dear.charged(), "the cost may pass the reservation")

			hidden := ask(t, m.url, c, `"do":"stream","stream":true`).reply(t)
			require.Equal(t, []string{full, strings.Repeat(wordEvent, 3) + "data: [DONE]\n\n"}, []string{hidden.charged(), hidden.body})
			shown := ask(t, m.url, c, `"do":"stream","stream":true,"stream_options":{"include_usage":true}`).reply(t)
			require.Equal(t, full, shown.charged())
			require.Contains(t, shown.body, usageText)
			require.Equal(t, "0", ask(t, m.url, c, `"do":"refuse"`).reply(t).charged())
			rest, _ := io.ReadAll(ask(t, m.url, c, `"do":"break"`))
			require.Empty(t, rest, "an answer that broke before it left is free")

			// Each of these two pays for 25 tokens in and 3 out.
			rest, _ = io.ReadAll(ask(t, m.url, c, `"do":"stream and break","stream":true`))
			require.Equal(t, 3, strings.Count(string(rest), wordEvent))
			line := ask(t, m.url, c, `"do":"stream for ever","stream":true`)
			_, err := bufio.NewReader(line.open(t).Body).Discard(3 * len(wordEvent)) //nolint:bodyclose // The caller hangs up.
			require.NoError(t, err)
			require.NoError(t, line.Close())

			// A caller who hangs up before the answer pays what its usage says.
			line = ask(t, m.url, c, `"do":"answer late"`)
			next <- struct{}{}
			require.NoError(t, line.Close())
			next <- struct{}{}
			m.stop()
			s.requireSettled(6*usageCost + 2*(25*2+3*10))
		})
	}
}

func TestACostBeyondTheBalanceIsAShortfall(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 70)
	m := s.proxy(model(nil), byTokens)
	r := ask(t, m.url, c, `"do":"answer","max_tokens":1`).reply(t)
	require.Equal(t, []string{"70", "0"}, []string{r.charged(), r.header.Get(wire.Remaining)})
	require.Equal(t, 402, ask(t, m.url, c, `"do":"answer","max_tokens":1`).reply(t).status)
	m.stop()
	s.requireSettled(70)
	require.EqualValues(t, usageCost-70, m.metric("meter_settled_units_total", "shortfall"))
}

func TestEachChargeRecordsItsKeyAndItsItem(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 1_000_000)
	m := s.proxy(model(nil), byTokens, func(c *meter.Config) {
		c.Routes = append(c.Routes, meter.Route{Method: "get", Path: "/files/{name}", Price: 7})
	})
	require.Equal(t, 200, ask(t, m.url, c, `"do":"answer"`).reply(t).status)
	require.Equal(t, []int{200, 200}, []int{m.get(c, "/files/a").status, m.get(c, "/other").status})
	m.stop()

	keys, err := apikey.List(t.Context(), s.db, s.denom, c.address)
	require.NoError(t, err)
	rows, err := store.Select(t.Context(), s.db, func(row *sql.Rows) (text string, _ error) {
		err := row.Scan(&text)
		return text, err
	}, `SELECT item || ' ' || amount FROM usage WHERE key_id = $1`, keys[0].ID)
	require.NoError(t, err)
	require.ElementsMatch(t, []string{"m 100", "GET /files/{name} 7", "/* 1"}, rows)
}

func TestARequestToAModelThatCannotBePricedCostsNothing(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 1000)
	never := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the upstream was called") })
	m := s.proxy(never, byTokens)
	check := func(line socket, status int, cause string) {
		t.Helper()
		problem := line.reply(t).problem(t)
		require.Equal(t, status, problem.Status, problem.Detail)
		require.Contains(t, problem.Detail, cause)
	}
	check(ask(t, m.url, customer{}, `"n":1`), 401, "valid API key")
	check(ask(t, m.url, c, `"n":1`), 402, "may cost 41010, and the balance is 1000")
	check(ask(t, m.url, c, `"MODEL":"other"`), 400, "could be read as")
	check(ask(t, m.url, c, `"n":1`, "Content-Encoding: gzip"), 415, "compressed")
	check(ask(t, m.url, c, `"a":"&model=other&"`, "Content-Type: application/x-www-form-urlencoded"), 415, "application/json")
	check(ask(t, m.url, c, `"n":1`, "Content-Type: application/json; charset=utf-7"), 415, "UTF-8")

	begin := func(target string, headers ...string) socket {
		line := dial(t, m.url)
		line.begin(c, "POST", target, headers...)
		return line
	}
	check(begin(chatPath), 400, "not a JSON object")
	check(begin(chatPath+"?a=b;%6Dodel=other"), 400, "the query names a model")
	check(begin(chatPath, "Content-Length: 67108865"), 413, "64 MiB")
	endless := begin(chatPath, "Transfer-Encoding: chunked")
	go func() {
		for range 65 {
			endless.sendChunk(strings.Repeat(" ", 1<<20))
		}
	}()
	check(endless, 413, "64 MiB")
	m.stop()

	m = s.proxy(never, byTokens, bodyTimeout(100*time.Millisecond))
	check(begin(chatPath, "Content-Length: 10"), 408, "stalled")
	m.stop()
	s.requireSettled(0)
}

func TestOneCustomersLargeRequestsKeepNobodyElseOut(t *testing.T) {
	s := newShop(t)
	greedy, other := s.customer("id:greedy", 0), s.customer("id:other", 0)
	m := s.middleware(hello, byTokens)
	megabyte := strings.Repeat(" ", 1<<20)
	// upload returns once the meter has read the megabytes or refused, and then end gives its status.
	upload := func(who customer, megabytes int) (end func() int) {
		body, sender := io.Pipe()
		w, r := httptest.NewRecorder(), httptest.NewRequest("POST", chatPath, body)
		r.Header.Set("X-Api-Key", who.key)
		var serving sync.WaitGroup
		serving.Go(func() {
			m.Handler(hello).ServeHTTP(w, r)
			_ = body.Close()
		})
		for range megabytes {
			_, _ = io.WriteString(sender, megabyte)
		}
		return func() int {
			_ = sender.Close()
			serving.Wait()
			return w.Code
		}
	}
	first, second := upload(greedy, 63), upload(greedy, 63)
	require.Equal(t, 503, upload(greedy, 3)())
	require.Equal(t, 400, upload(other, 3)(), "it was read, and is not JSON")
	require.Equal(t, []int{400, 400, 400}, []int{first(), second(), upload(greedy, 3)()})
}

func TestAPathThatNoRouteNamesDoesNotGiveAModelAway(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 100)
	post := func(m *replica) int {
		line := dial(t, m.url)
		line.begin(c, "POST", "/v1/completions", "Content-Length: 16")
		line.send(`{"model":"huge"}`)
		return line.reply(t).status
	}
	m := s.middleware(hello, byTokens)
	require.Equal(t, 400, post(m))
	require.Equal(t, "1", m.get(c, "/v1/models").charged())
	require.Equal(t, 200, post(s.middleware(hello, byTokens, priced(7))))
}
