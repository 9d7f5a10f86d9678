// Package front puts the meter's middleware before an API that is not in this
// process: as a reverse proxy, or as another proxy's forward auth.
package front

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// Proxy passes requests to upstream, and gives up on one that has no answer's
// header within timeout. When ctx ends, so do all its requests.
//
// A caller who hangs up does not stop a request before its answer starts.
// Otherwise the upstream's work could be had, and nobody would know to charge it.
func Proxy(ctx context.Context, upstream *url.URL, timeout time.Duration, log *slog.Logger) http.Handler {
	failures := &rate.Sometimes{Interval: time.Second}
	proxy := &httputil.ReverseProxy{
		Transport:  Transport(ctx, timeout),
		BufferPool: new(Buffers),
		ErrorLog:   slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(upstream)
			r.SetXForwarded()
			r.Out.Trailer = nil
			// The proxy has dropped whatever the caller listed in Connection.
			if customer, ok := r.In.Header[wire.Customer]; ok {
				r.Out.Header[wire.Customer] = customer
			}
		},
		ModifyResponse: startAnswer,
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			failures.Do(func() { log.Warn("the upstream failed", "error", err) })
			status := http.StatusBadGateway
			if timeout := net.Error(nil); errors.As(err, &timeout) && timeout.Timeout() {
				status = http.StatusGatewayTimeout
			}
			wire.Refuse(w, status, "The API did not answer. Nothing was charged.")
		},
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header[wire.Customer] != nil {
			r = r.WithContext(context.WithValue(context.WithoutCancel(r.Context()), callerKey{}, r.Context()))
		}
		proxy.ServeHTTP(w, r)
	})
}

// callerKey finds the context that ends when a paying caller hangs up.
type callerKey struct{}

// startAnswer readies the upstream's answer to a paid request.
func startAnswer(res *http.Response) error {
	caller, paid := res.Request.Context().Value(callerKey{}).(context.Context)
	if !paid || res.Body == http.NoBody || res.StatusCode == http.StatusSwitchingProtocols {
		return nil
	}
	// From here on a caller who hangs up ends it. A short body is not worth a goroutine.
	if body := res.Body; res.ContentLength < 0 || res.ContentLength > bufferBytes {
		context.AfterFunc(caller, func() { _ = body.Close() }) // Nothing more is wanted of it.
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

// dialUntil makes connections that close when ctx ends.
func dialUntil(ctx context.Context) func(context.Context, string, string) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: 10 * time.Second}
	return func(_ context.Context, network, address string) (net.Conn, error) {
		plain, err := dialer.DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return connection{plain.(*net.TCPConn), context.AfterFunc(ctx, func() { _ = plain.Close() })}, nil
	}
}

type connection struct {
	*net.TCPConn
	forget func() bool
}

func (c connection) Close() error {
	c.forget()
	return c.TCPConn.Close()
}

// Transport keeps connections to one upstream until ctx ends, and passes its answers on as they are.
func Transport(ctx context.Context, timeout time.Duration) *http.Transport {
	return &http.Transport{
		DialContext:           dialUntil(ctx),
		TLSHandshakeTimeout:   10 * time.Second,
		ForceAttemptHTTP2:     true,
		ResponseHeaderTimeout: timeout,
		MaxIdleConnsPerHost:   1024,
		IdleConnTimeout:       90 * time.Second,
		DisableCompression:    true,
	}
}

const bufferBytes = 32 << 10

// Buffers spares a reverse proxy a large allocation for each request.
type Buffers struct{ pool sync.Pool }

// Get implements httputil.BufferPool.
func (b *Buffers) Get() []byte {
	if buffer, ok := b.pool.Get().(*[bufferBytes]byte); ok {
		return buffer[:]
	}
	return make([]byte, bufferBytes)
}

// Put implements httputil.BufferPool.
func (b *Buffers) Put(buffer []byte) { b.pool.Put((*[bufferBytes]byte)(buffer)) }
