package meter_test

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/wire"
	"github.com/timebucket/ephemeral/billing/meter"
)

// script is one request, and how the upstream answers it.
type script struct {
	method, target string
	headers        []string
	// sending is one of sendings, and answering one of answerings.
	sending, answering string
	parts              []string
	status             int
	content            string

	// progress lets the upstream know that the caller has what it has written so far.
	progress chan struct{}
	upstream chan view
}

var (
	sendings   = []string{"nothing", "whole", "slowly", "chunked", "chunked with trailers", "on request"}
	answerings = []string{"whole", "untyped", "trailers", "gzip", "range", "redirect", "hint", "events", "in halves", "echo", "sized echo"}
)

// view is what one end saw.
type view struct {
	Line            string
	Header, Trailer http.Header
	Body            string
	Hints           []string
}

func digest(body []byte) string { return fmt.Sprintf("%d bytes, %x", len(body), sha256.Sum256(body)) }

func newScript(seed int) *script {
	random := rand.New(rand.NewPCG(24, uint64(seed)))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	some := func(most int, choices ...string) (picked []string) {
		for range random.IntN(most + 1) {
			picked = append(picked, pick(choices...))
		}
		return picked
	}
	noise := func(length int) string {
		data := make([]byte, length)
		_, _ = rand.NewChaCha8([32]byte{byte(random.Uint32())}).Read(data)
		return string(data)
	}
	s := &script{
		method:  pick("GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND", "query"),
		sending: pick(sendings...), answering: pick(answerings...),
		status:   []int{200, 200, 201, 400, 404, 418, 429, 500, 503}[random.IntN(9)],
		content:  "<html>" + noise([]int{2, 100, 5000, 300_000}[random.IntN(4)]),
		progress: make(chan struct{}, 100), upstream: make(chan view, 1),
	}
	s.target = pick("/", "/", "/free/", "//") + strings.Join(some(4,
		"a", "", "A%2fb", "%7Euser", "caf%C3%A9", "café", "a;b=c", "a|b", `"q"`, "{x}", "a+b%20c", "...", "[1]", "*", "@:,$", "%25",
	), "/") + pick("", "?", "?filter=owner==ada;status==old&limit=5", "?a=%zz&b=%", "?b=2&a=1&a=0&&c", "?q=a+b%20c|é", "?next=/a/../b?c")
	if strings.HasPrefix(s.target, "//") && strings.ContainsAny(s.target, `|"{é`) {
		s.target = "/a" + s.target // Go's client can send these only with the host in front.
	}
	s.headers = some(6,
		"Accept: a", "Accept: b,  c", "Cookie: a=1", "cookie: b=2; c=3", "X-Empty:", "X_Under: 1", "X-Latin: caf\xe9", "Te: trailers",
		"Accept-Encoding: br;q=1.0, *", "Content-Type: text/plain", "X-Api-Key: the upstream's", "Idempotency-Key: 1",
		"Cache-Control: no-cache",
	)
	s.headers = append(s.headers, "Script: "+strconv.Itoa(seed), pick("User-Agent: a/1", "No-Agent: 1"))
	if s.sending != "nothing" {
		size := []int{1, 700, 10_000, 200_000}[random.IntN(4)]
		for range 1 + random.IntN(10) {
			s.parts = append(s.parts, noise(size))
		}
	}
	if s.answering == "range" {
		s.headers = append(s.headers, "Range: bytes="+pick("0-3", "5-", "-2", "9000000-"))
	}
	if s.sending == "nothing" && s.answering == "whole" {
		s.method = pick(s.method, "HEAD")
	}
	return s
}

func (s *script) body() string { return strings.Join(s.parts, "") }

// answer is the upstream's side.
func (s *script) answer(w http.ResponseWriter, r *http.Request) {
	h, control := w.Header(), http.NewResponseController(w)
	var body bytes.Buffer
	defer func() {
		line := r.Method + " " + r.Host + " " + r.RequestURI
		s.upstream <- view{Line: line, Header: r.Header, Trailer: r.Trailer, Body: digest(body.Bytes())}
	}()
	if !strings.HasSuffix(s.answering, "echo") {
		_, _ = body.ReadFrom(r.Body)
	}
	if s.answering == "hint" {
		h.Set("Link", "</a.css>; rel=preload")
		w.WriteHeader(http.StatusEarlyHints)
	}
	h["Set-Cookie"], h["X-Empty"], h["Date"] = []string{"a=1", "b=2"}, []string{""}, []string{"Sat, 02 Jan 2027 00:00:00 GMT"}
	h.Set("Content-Type", "application/x-test")
	// writeAndWait goes on only once the caller has these bytes, so a proxy that keeps them back hangs.
	writeAndWait := func(text string) {
		_, _ = io.WriteString(w, text)
		_ = control.Flush()
		select {
		case <-s.progress:
		case <-r.Context().Done():
		}
	}

	switch s.answering {
	case "whole", "hint", "untyped", "redirect":
		h.Set("Content-Length", strconv.Itoa(len(s.content)))
		status := s.status
		if s.answering == "untyped" {
			h["Content-Type"] = nil
		}
		if s.answering == "redirect" {
			status, h["Location"] = http.StatusFound, []string{"http://" + r.Host + "/a%2fb?c;d"}
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, s.content)
	case "trailers":
		h.Set("Trailer", "Digest")
		w.WriteHeader(s.status)
		_, _ = io.WriteString(w, s.content)
		h["Digest"], h[http.TrailerPrefix+"Undeclared"] = []string{"a", "b"}, []string{"c"}
	case "gzip":
		h.Set("Content-Encoding", "gzip")
		compressed := gzip.NewWriter(w)
		_, _ = io.WriteString(compressed, s.content)
		_ = compressed.Close()
	case "range":
		http.ServeContent(w, r, "", time.Unix(1e9, 0), strings.NewReader(s.content))
	case "events":
		h.Set("Content-Type", "text/event-stream")
		for i := range 5 {
			writeAndWait("data: " + strconv.Itoa(i) + "\n\n")
		}
	case "in halves":
		h.Set("Content-Length", "18")
		writeAndWait("the first")
		writeAndWait("and last.")
	case "echo", "sized echo":
		_ = control.EnableFullDuplex()
		if s.answering == "sized echo" {
			h.Set("Content-Length", strconv.Itoa(len(s.body())))
		}
		if s.sending == "on request" {
			w.WriteHeader(http.StatusContinue)
		}
		_ = control.Flush()
		_, _ = io.Copy(io.MultiWriter(&body, w), r.Body)
	}
}

// call is the caller's side. It also reports whether the connection can be used again.
func (s *script) call(t *testing.T, line socket, who customer) (seen view, reusable bool) {
	headers := append(slices.Clone(s.headers), map[string][]string{
		"nothing":               {"Content-Length: 0"},
		"whole":                 {"Content-Length: " + strconv.Itoa(len(s.body()))},
		"slowly":                {"Content-Length: " + strconv.Itoa(len(s.body()))},
		"on request":            {"Content-Length: " + strconv.Itoa(len(s.body())), "Expect: 100-continue"},
		"chunked":               {"Transfer-Encoding: chunked"},
		"chunked with trailers": {"Transfer-Encoding: chunked", "Trailer: Digest"},
	}[s.sending]...)
	line.begin(who, s.method, s.target, headers...)

	asked, started := make(chan struct{}), make(chan struct{})
	var sender sync.WaitGroup
	defer sender.Wait()
	sender.Go(func() { s.send(line, asked, started) })
	var res *http.Response
	for res == nil || res.StatusCode < http.StatusOK {
		var err error
		res, err = http.ReadResponse(line.answers, &http.Request{Method: s.method}) //nolint:bodyclose // It is read to its end.
		if err != nil {
			close(started)
			require.NoError(t, err)
		}
		if res.StatusCode == http.StatusContinue {
			asked <- struct{}{}
		}
		if res.StatusCode < http.StatusOK {
			seen.Hints = append(seen.Hints, res.Status+res.Header.Get("Link"))
		}
	}
	close(started)

	var body bytes.Buffer
	for s.answering == "events" || s.answering == "in halves" {
		if n, _ := io.CopyN(&body, res.Body, 9); n == 0 {
			break
		}
		s.progress <- struct{}{}
	}
	_, err := body.ReadFrom(res.Body)
	require.NoError(t, err)
	seen.Line, seen.Header, seen.Trailer, seen.Body = res.Status, res.Header, res.Trailer, digest(body.Bytes())
	return seen, !res.Close
}

func (s *script) send(line socket, asked, started <-chan struct{}) {
	if s.sending == "on request" {
		select {
		case <-asked:
		case <-started:
		}
	}
	for i, part := range s.parts {
		// An echo starts while the body is still to come.
		if i == len(s.parts)-1 && strings.HasSuffix(s.answering, "echo") {
			<-started
		}
		if strings.HasPrefix(s.sending, "chunked") {
			line.sendChunk(part)
		} else {
			line.send(part)
		}
		if s.sending == "slowly" {
			time.Sleep(5 * time.Millisecond)
		}
	}
	line.send(map[string]string{"chunked": "0\r\n\r\n", "chunked with trailers": "0\r\nDigest: a\r\nUndeclared: b\r\n\r\n"}[s.sending])
}

// withoutIntendedDifferences takes out what docs/billing-reference.md lists.
func withoutIntendedDifferences(upstream, caller view) [2]view {
	for _, name := range []string{"Authorization", wire.Customer, wire.Key, "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto"} {
		upstream.Header.Del(name)
	}
	if te := upstream.Header["Te"]; te != nil {
		upstream.Header["Te"] = te[:1]
	}
	if caller.Header.Get("Cache-Control") == "private" {
		caller.Header.Del("Cache-Control")
	}
	caller.Header.Del(wire.Charged)
	caller.Header.Del(wire.Remaining)
	for _, v := range []*view{&upstream, &caller} {
		if v.Header.Get("Content-Length") == "0" {
			v.Header.Del("Content-Length")
		}
		maps.DeleteFunc(v.Trailer, func(name string, _ []string) bool { return name == wire.Charged })
		if len(v.Trailer) == 0 {
			v.Trailer = nil
		}
	}
	return [2]view{upstream, caller}
}

func TestBothEndsSeeWhatTheyWouldWithoutTheMeter(t *testing.T) {
	const callers, each = 16, 25
	s := newShop(t)
	c := s.customer("id:ada", 1_000_000)
	var running sync.Map
	api := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		found, _ := running.Load(r.Header.Get("Script"))
		found.(*script).answer(w, r)
	})
	m := s.proxy(api, func(c *meter.Config) { c.Routes, c.BodyTimeout = []meter.Route{{Path: "/free/*"}}, patience })
	urls := []string{serve(t, api), m.url}

	var all sync.WaitGroup
	for first := 0; first < callers*each; first += each {
		all.Go(func() {
			t.Run(strconv.Itoa(first), func(t *testing.T) {
				lines := []socket{dial(t, urls[0]), dial(t, urls[1])}
				for seed := first; seed < first+each; seed++ {
					var views [2][2]view
					for way := range views {
						script := newScript(seed)
						running.Store(strconv.Itoa(seed), script)
						seen, reusable := script.call(t, lines[way], c)
						require.Contains(t, seen.Header.Get("Date"), "02 Jan 2027 00:00:00",
							"seed %d got %s from the meter", seed, seen.Line)
						views[way] = withoutIntendedDifferences(<-script.upstream, seen)
						require.Equal(t, digest([]byte(script.body())), views[way][0].Body, "seed %d", seed)
						if !reusable {
							lines[way] = dial(t, urls[way])
						}
					}
					require.Equal(t, views[0], views[1], "seed %d", seed)
				}
			})
		})
	}
	all.Wait()
}

func TestWebSocketsPassEveryMessage(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 100)
	upgrader := websocket.Upgrader{Subprotocols: []string{"second"}, EnableCompression: true}
	m := s.proxy(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		peer, err := upgrader.Upgrade(w, r, http.Header{wire.Charged: {"forged"}})
		for err == nil {
			var kind int
			var message []byte
			if kind, message, err = peer.ReadMessage(); err == nil {
				err = peer.WriteMessage(kind, message)
			}
		}
		_ = peer.Close()
	}), priced(7))
	var all sync.WaitGroup
	for seed := range 8 {
		all.Go(func() {
			t.Run(strconv.Itoa(seed), func(t *testing.T) {
				dialer := websocket.Dialer{Subprotocols: []string{"first", "second"}, EnableCompression: seed%2 == 0}
				peer, res, err := dialer.Dial("ws"+strings.TrimPrefix(m.url, "http"), http.Header{"X-Api-Key": {c.key}})
				require.NoError(t, err)
				defer res.Body.Close()
				defer peer.Close()
				require.Equal(t, []string{"second", "7"}, append([]string{peer.Subprotocol()}, res.Header[wire.Charged]...))
				for i := range 10 {
					sent := []byte(newScript(seed*10 + i).content)
					require.NoError(t, peer.WriteMessage(websocket.BinaryMessage, sent))
					_, got, err := peer.ReadMessage()
					require.NoError(t, err)
					require.Equal(t, digest(sent), digest(got))
				}
			})
		})
	}
	all.Wait()
	m.stop()
	s.requireSettled(56)
}
