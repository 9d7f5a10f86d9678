// Package front runs the meter before an API that is not in this process: as a
// reverse proxy, or as another proxy's forward auth.
package front

import (
	"cmp"
	"context"
	"errors"
	stdlog "log"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// flushAfter is the longest that part of an answer of known length waits for the rest. One of unknown length never waits.
const flushAfter = 20 * time.Millisecond

// Relay passes requests to one upstream. It belongs behind a meter.
type Relay struct {
	upstream *url.URL
	// base is the upstream's path, with no final slash.
	base    string
	trusted []netip.Prefix
	added   upstreamHeaders

	template httputil.ReverseProxy
	log      *slog.Logger
	failures rate.Sometimes
}

// Proxy returns a relay that gives up on a request whose answer has no header
// within timeout. When ctx ends, so do all its requests.
func Proxy(ctx context.Context, upstream *url.URL, timeout time.Duration, log *slog.Logger) *Relay {
	p := &Relay{upstream: upstream, base: strings.TrimSuffix(upstream.EscapedPath(), "/"), trusted: loopback, log: log}
	p.failures.Interval = time.Second
	p.template = httputil.ReverseProxy{
		Transport:     Transport(ctx, timeout),
		BufferPool:    new(Buffers),
		FlushInterval: flushAfter,
		ErrorLog:      stdlog.New(failureLog{p}, "", 0),
	}
	return p
}

// logFailure writes at most a line a second.
func (p *Relay) logFailure(cause string) {
	p.failures.Do(func() { p.log.Warn("a request to the upstream failed", "error", p.added.secrets.mask(cause)) })
}

// failureLog takes the reverse proxy's own complaints. One about a closed connection means only that a caller hung up.
type failureLog struct{ *Relay }

func (l failureLog) Write(line []byte) (int, error) {
	if cause := strings.TrimSpace(string(line)); !strings.HasSuffix(cause, net.ErrClosed.Error()) {
		l.logFailure(cause)
	}
	return len(line), nil
}

// exchange is one request on its way through.
type exchange struct {
	*Relay
	w     http.ResponseWriter
	in    *http.Request
	proxy httputil.ReverseProxy
}

func (p *Relay) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if strings.EqualFold(r.Method, http.MethodTrace) && len(p.added.secrets) > 0 {
		wire.Refuse(w, http.StatusNotImplemented, "TRACE is not passed on. Nothing was charged.")
		return
	}
	if r.ContentLength != 0 {
		// Without this, the server throws away the rest of the body as the answer starts. HTTP/2 needs no asking.
		_ = http.NewResponseController(w).EnableFullDuplex()
	}
	x := &exchange{Relay: p, w: w, in: r, proxy: p.template}
	x.proxy.Rewrite, x.proxy.ModifyResponse, x.proxy.ErrorHandler = x.rewrite, x.startAnswer, x.fail
	// A paying caller who hangs up does not stop a request before its answer starts.
	// Otherwise the upstream's work could be had, and nobody would know to charge it.
	if x.isPaid() {
		r = r.WithContext(context.WithoutCancel(r.Context()))
	}
	x.proxy.ServeHTTP(w, r)
}

func (x *exchange) isPaid() bool { return x.in.Header[wire.Customer] != nil }

func (x *exchange) rewrite(r *httputil.ProxyRequest) {
	out := r.Out
	// A server with TLS, such as a model's provider, answers only to its own name.
	if x.upstream.Scheme == "https" {
		out.Host = ""
	}
	if x.added.host != "" {
		out.Host = x.added.host
	}
	x.setTarget(out)
	x.setForwarded(r)
	// The server fills in the values of this map, and not of the proxy's copy.
	out.Trailer = x.in.Trailer
	// The proxy has dropped whatever the caller listed in Connection.
	for _, name := range [...]string{wire.Customer, wire.Key} {
		if values, ok := x.in.Header[name]; ok {
			out.Header[name] = values
		}
	}
	// HTTP/2 inside one paid request would carry any number of unpaid ones.
	if strings.Contains(strings.ToLower(out.Header.Get("Upgrade")), "h2") {
		delete(out.Header, "Upgrade")
		delete(out.Header, "Connection")
	}
	if !wire.IsPreflight(x.in) {
		maps.Copy(out.Header, x.added.header)
	}
	x.added.secrets.askForReadableAnswer(out.Header)
}

// setTarget puts the path and the query, byte for byte as the caller sent them, after the upstream's own.
func (x *exchange) setTarget(out *http.Request) {
	// Go writes an opaque path as it is.
	path := x.base + wire.PathAsSent(x.in.URL)
	*out.URL = url.URL{Scheme: x.upstream.Scheme, Host: x.upstream.Host, Opaque: path}
	if strings.HasPrefix(path, "//") {
		// It would take this one's first segment for a host. Where it would also respell a plain path, the host goes in front.
		out.URL.Opaque, out.URL.Path, out.URL.RawPath = "", x.in.URL.Path, path
		if out.URL.EscapedPath() != path {
			out.URL.Opaque = "//" + cmp.Or(out.Host, x.upstream.Host) + path
		}
	}
	out.URL.RawQuery, out.URL.ForceQuery = x.in.URL.RawQuery, x.in.URL.ForceQuery
	if own := x.upstream.RawQuery; own != "" && out.URL.RawQuery != "" {
		out.URL.RawQuery = own + "&" + out.URL.RawQuery
	}
	out.URL.RawQuery = cmp.Or(out.URL.RawQuery, x.upstream.RawQuery)
}

func (x *exchange) startAnswer(res *http.Response) error {
	x.rewriteLocations(res)
	if err := x.added.secrets.maskAnswer(res); err != nil {
		return err
	}
	if res.StatusCode == http.StatusSwitchingProtocols {
		// This header joins the answer after the meter has seen it.
		maps.DeleteFunc(res.Header, func(name string, _ []string) bool { return wire.IsOurs(name) })
		return nil
	}
	if res.Header["Content-Type"] == nil {
		x.w.Header()["Content-Type"] = nil // The server would otherwise guess one.
	}
	if !x.isPaid() || res.Body == http.NoBody {
		return nil
	}
	// From here on a caller who hangs up ends it. A short body is not worth the watching.
	if body := res.Body; res.ContentLength < 0 || res.ContentLength > bufferBytes {
		context.AfterFunc(x.in.Context(), func() { _ = body.Close() }) // Nothing more is wanted of it.
	}
	// An answer of unknown length can end in a trailer that it never declared.
	if res.ContentLength < 0 && res.Header[wire.Used] == nil {
		if res.Trailer == nil {
			res.Trailer = http.Header{}
		}
		res.Trailer[wire.Used] = nil
	}
	return nil
}

func (x *exchange) fail(w http.ResponseWriter, _ *http.Request, err error) {
	x.logFailure(err.Error())
	status := http.StatusBadGateway
	var network net.Error
	if errors.As(err, &network) && network.Timeout() {
		status = http.StatusGatewayTimeout
	}
	wire.Refuse(w, status, "The API did not answer. Nothing was charged.")
}
