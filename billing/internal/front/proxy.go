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
		Transport:  Transport(timeout),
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
		ModifyResponse: func(res *http.Response) error {
			ctx := res.Request.Context()
			c := ctx.Value(callKey{}).(*call)
			c.unlink = context.AfterFunc(c.caller, c.cancel)
			// An answer of unknown length can end in a trailer that it never declared.
			if _, declared := res.Trailer[wire.Used]; !declared && c.metered && res.ContentLength < 0 && res.Body != http.NoBody && res.Header[wire.Used] == nil {
				if res.Trailer == nil {
					res.Trailer = http.Header{}
				}
				res.Trailer[wire.Used] = nil
			}
			return nil
		},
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
		c := &call{caller: r.Context(), metered: r.Header[wire.Customer] != nil}
		var sending context.Context
		sending, c.cancel = context.WithCancel(ctx)
		defer c.end()
		// Only with a server in its context does the proxy abort an answer that the upstream broke off.
		sending = context.WithValue(sending, http.ServerContextKey, c.caller.Value(http.ServerContextKey))
		proxy.ServeHTTP(w, r.WithContext(context.WithValue(sending, callKey{}, c)))
	})
}

type callKey struct{}

// call ties a request to its caller, once the answer has started.
type call struct {
	caller  context.Context
	metered bool
	cancel  context.CancelFunc
	unlink  func() bool
}

func (c *call) end() {
	if c.unlink != nil {
		c.unlink()
	}
	c.cancel()
}

// Transport keeps connections to one upstream, and passes its answers on as they are.
func Transport(timeout time.Duration) *http.Transport {
	return &http.Transport{
		DialContext:           (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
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
