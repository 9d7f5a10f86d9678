package front

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"
)

// rig is a relay with no meter before it.
type rig struct {
	*Relay
	private string
	seen    *http.Request
	logged  bytes.Buffer
}

func newRig(t *testing.T, settings Settings, base string, api http.HandlerFunc) *rig {
	r := new(rig)
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		r.seen = request
		api(w, request)
	}))
	t.Cleanup(upstream.Close)
	r.private, settings.Upstream = upstream.URL, upstream.URL+base
	c, err := settings.parse()
	require.NoError(t, err)
	r.Relay = Proxy(t.Context(), c.upstream, time.Minute, slog.New(slog.NewTextHandler(&r.logged, nil)))
	r.trusted, r.added = c.trusted, c.added
	return r
}

// call takes headers as names and values in turn.
func (r *rig) call(peer, method, target string, headers ...string) *httptest.ResponseRecorder {
	w, request := httptest.NewRecorder(), httptest.NewRequest(method, target, nil)
	request.RemoteAddr, request.Host = peer, "meter.internal:8402"
	for i := 0; i < len(headers); i += 2 {
		request.Header.Add(headers[i], headers[i+1])
	}
	r.ServeHTTP(w, request)
	return w
}

const (
	local    = "127.0.0.1:1000"
	stranger = "192.0.2.1:1000"
)

var behindTLS = []string{
	"X-Forwarded-For", "203.0.113.9", "X-Forwarded-Proto", "https", "X-Forwarded-Host", "api.example.com",
	"X-Forwarded-Port", "443", "X-Real-Ip", "203.0.113.9", "Forwarded", "for=203.0.113.9",
}

func nothing(http.ResponseWriter, *http.Request) {}

func TestOnlyATrustedProxySpeaksForTheCaller(t *testing.T) {
	for _, c := range []struct {
		trusted []string
		peer    string
		kept    bool
	}{
		{nil, local, true}, {nil, "[::1]:1000", true}, {nil, "[::ffff:127.0.0.1]:1000", true}, {nil, stranger, false},
		{[]string{"192.0.2.1"}, stranger, true}, {[]string{"10.0.0.0/8"}, local, false}, {[]string{}, local, false},
	} {
		r := newRig(t, Settings{TrustedProxies: c.trusted}, "", nothing)
		r.call(c.peer, "GET", "/", behindTLS...)
		require.Equal(t, "meter.internal:8402", r.seen.Host)
		want := http.Header{}
		for i := 0; i < len(behindTLS); i += 2 {
			want.Add(behindTLS[i], behindTLS[i+1])
		}
		if !c.kept {
			want = http.Header{
				"X-Forwarded-For": {strings.TrimSuffix(c.peer, ":1000")}, "X-Forwarded-Proto": {"http"}, "X-Forwarded-Host": {r.seen.Host},
			}
		}
		require.Equal(t, want, r.seen.Header, c)
	}
}

func TestNoRedirectNamesAPrivateAddress(t *testing.T) {
	r := newRig(t, Settings{}, "/base/", func(w http.ResponseWriter, r *http.Request) { w.Header().Set("Location", r.Header.Get("Say")) })
	for said, want := range map[string]string{
		r.private + "/base/a%2fb?c;d#e":       "https://api.example.com/a%2fb?c;d#e",
		r.private:                             "https://api.example.com",
		"http://meter.internal:8402/base?a":   "https://api.example.com/?a",
		"//meter.internal:8402/based":         "https://api.example.com/based",
		"https://api.example.com/base/a":      "https://api.example.com/a",
		"/base/a":                             "/a",
		"/base//example.org":                  "/base//example.org",
		"next?to=" + r.private:                "next?to=" + r.private,
		"https://login.example.org/base/a?b=": "https://login.example.org/base/a?b=",
	} {
		require.Equal(t, want, r.call(local, "GET", "/", append(behindTLS, "Say", said)...).Header().Get("Location"))
	}
}

func TestTheTargetFollowsTheUpstreamsOwn(t *testing.T) {
	for _, c := range []struct{ base, target, want string }{
		{"/base/", "/a%2f|?b;c", "/base/a%2f|?b;c"},
		{"/base", "//a", "/base//a"},
		{"?v=1", "/?a&", "/?v=1&a&"},
		{"?v=1", "/", "/?v=1"},
		{"", "//a%2f", "//a%2f"},
		{"", "//a%2f|", "http://meter.internal:8402//a%2f|"},
	} {
		r := newRig(t, Settings{}, c.base, nothing)
		r.call(local, "GET", c.target)
		require.Equal(t, c.want, r.seen.RequestURI)
	}
}

func TestAnUpstreamWithTLSGetsItsOwnName(t *testing.T) {
	upstream := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, r.Proto+" "+r.Host+" "+r.RequestURI)
	}))
	upstream.EnableHTTP2 = true
	upstream.StartTLS()
	defer upstream.Close()
	c, err := Settings{Upstream: upstream.URL}.parse()
	require.NoError(t, err)
	r := &rig{Relay: Proxy(t.Context(), c.upstream, time.Minute, slog.Default())}
	r.template.Transport.(*http.Transport).TLSClientConfig = upstream.Client().Transport.(*http.Transport).TLSClientConfig
	for _, target := range []string{"/a%2f|?b;c", "//a|"} {
		require.Equal(t, "HTTP/2.0 "+c.upstream.Host+" "+target, r.call(local, "GET", target).Body.String())
	}
}

func TestARequestCannotBecomeATunnelForOthers(t *testing.T) {
	r := newRig(t, Settings{}, "", nothing)
	r.call(local, "GET", "/", "Connection", "Upgrade, HTTP2-Settings", "Upgrade", "h2c", "HTTP2-Settings", "")
	require.Empty(t, r.seen.Header.Get("Upgrade")+r.seen.Header.Get("Connection"))
}

func TestTheUpstreamsSecretGoesNowhereElse(t *testing.T) {
	const secret = "sk-0123456789"
	t.Setenv("UPSTREAM_KEY", secret+"\n")
	headers := map[string]string{"authorization": "Bearer ${UPSTREAM_KEY}", "Host": "own.example.com"}
	r := newRig(t, Settings{UpstreamHeaders: headers}, "", func(w http.ResponseWriter, r *http.Request) {
		quoted := "Bad key: " + r.Header.Get("Authorization")
		w.Header().Set("Reason", quoted)
		var body io.Writer = w
		switch r.URL.Path {
		case "/garbled":
			connection, _, _ := http.NewResponseController(w).Hijack()
			_, _ = io.WriteString(connection, r.Header.Get("Authorization")+"\r\n\r\n")
			_ = connection.Close()
			return
		case "/gzip":
			w.Header().Set("Content-Encoding", "gzip")
			compressed := gzip.NewWriter(w)
			defer compressed.Close()
			body = compressed
		case "/compress":
			w.Header().Set("Content-Encoding", "compress")
		case "/long":
			quoted = strings.Repeat(" ", 2*maxCheckedWhole) + quoted
		case "/other":
			quoted = "Slow down, thanks"
		}
		isStream := r.URL.Query().Has("stream")
		if isStream {
			w.Header().Set("Trailer", "Late")
			defer w.Header().Set("Late", quoted)
		}
		status, _ := strconv.Atoi(r.URL.Query().Get("status"))
		w.WriteHeader(status)
		if isStream {
			w.(http.Flusher).Flush()
		}
		_, _ = io.WriteString(body, quoted)
	})
	r.call(local, "POST", "/garbled")
	require.Contains(t, r.logged.String(), "*****")
	stars := "Bad key: Bearer " + strings.Repeat("*", len(secret))
	for path, want := range map[string]string{
		"/": stars, "/gzip": stars, "/long": stars, "/other": "Slow down, thanks", "/compress": "did not answer", "/garbled": "did not answer",
	} {
		for _, query := range []string{"?status=401", "?status=200", "?status=200&stream"} {
			w := r.call(local, "POST", path+query,
				"Authorization", "Bearer the caller's", "Connection", "Authorization", "Accept-Encoding", "compress, gzip")
			require.Equal(t, []string{"own.example.com", "Bearer " + secret}, append([]string{r.seen.Host}, r.seen.Header["Authorization"]...))
			require.Equal(t, "gzip", r.seen.Header.Get("Accept-Encoding"))
			require.Contains(t, w.Body.String(), want, path+query)
			require.NotContains(t, fmt.Sprint(w.Body, w.Header()), secret)
			require.Empty(t, w.Header().Get("Content-Encoding"))
		}
	}
	require.NotContains(t, r.logged.String(), secret)
	require.Equal(t, http.StatusNotImplemented, r.call(local, "TRACE", "/").Code)
}

func TestAShortCompressedAnswerWithNoSecretPassesUnchanged(t *testing.T) {
	t.Setenv("UPSTREAM_KEY", "sk-0123456789")
	var sent bytes.Buffer
	compressed := gzip.NewWriter(&sent)
	_, _ = io.WriteString(compressed, "sk-012345678")
	require.NoError(t, compressed.Close())
	r := newRig(t, Settings{UpstreamHeaders: map[string]string{"Key": "${UPSTREAM_KEY}"}}, "", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		_, _ = w.Write(sent.Bytes())
	})
	w := r.call(local, "GET", "/")
	require.Equal(t, []any{"gzip", sent.Bytes()}, []any{w.Header().Get("Content-Encoding"), w.Body.Bytes()})
}

func TestSecretsAreMaskedHoweverABodyIsCut(t *testing.T) {
	hidden, random := secrets{"ababababc", "cabbage-patch"}, rand.New(rand.NewPCG(1, 2))
	words := []string{"a", "b", "ab", "abab", "cabbage", " " + hidden[0] + " ", " " + hidden[1], "\n\n"}
	for range 2000 {
		var text string
		var pieces []io.Reader
		for range random.IntN(12) {
			text += words[random.IntN(len(words))]
		}
		for piece := range slices.Chunk([]byte(text), 1+random.IntN(20)) {
			pieces = append(pieces, bytes.NewReader(piece))
		}
		body := hidden.masked(new(http.Response), io.MultiReader(pieces...))
		require.NoError(t, iotest.TestReader(body, []byte(hidden.mask(text))), text)
	}

	event := "data: {}\n\n"
	n, err := hidden.masked(new(http.Response), io.MultiReader(strings.NewReader(event), iotest.ErrReader(io.ErrClosedPipe))).Read(make([]byte, 99))
	require.Equal(t, []any{len(event), nil}, []any{n, err}, "an event does not wait for the next")
}
