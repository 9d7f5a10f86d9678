package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/timebucket/ephemeral/billing/internal/front"
	"github.com/timebucket/ephemeral/billing/meter"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

const (
	chatPath     = "/v1/chat/completions"
	streamEvents = 200

	chunkStart = `data: {"id":"chatcmpl-B9MHDbslfkBeAs8l4bebGdFOJ6PeG","object":"chat.completion.chunk","created":1741570283,` +
		`"model":"small",`
	wordChunk = chunkStart + `"choices":[{"index":0,"delta":{"content":" word"},"logprobs":null,"finish_reason":null}],` +
		`"usage":null}` + "\n\n"
	lastChunks = chunkStart + `"choices":[],"usage":{"prompt_tokens":25000,"completion_tokens":200}}` + "\n\ndata: [DONE]\n\n"
)

// api is the upstream. The load generator counts its failures.
func api(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path != chatPath {
		_, _ = io.WriteString(w, `{"answer": 42}`)
		return
	}
	_, _ = io.Copy(io.Discard, r.Body)
	w.Header().Set("Content-Type", "text/event-stream")
	for range streamEvents {
		_, _ = io.WriteString(w, wordChunk)
		_ = http.NewResponseController(w).Flush()
	}
	_, _ = io.WriteString(w, lastChunks)
}

// servePlainProxy has the meter's own transport, buffers and GOGC, so that the ratio
// shows the cost of metering alone.
func servePlainProxy(ctx context.Context, address, upstream string) error {
	target, err := url.Parse(upstream)
	if err != nil {
		return err
	}
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.Transport, proxy.BufferPool = front.Transport(ctx, 0), new(front.Buffers)
	proxy.ErrorLog = log.New(io.Discard, "", 0) // The load generator hangs up on its last requests.
	return listenAndServe(ctx, address, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength != 0 {
			_ = http.NewResponseController(w).EnableFullDuplex() // Without it, the proxy cuts a few answers to uploads.
		}
		proxy.ServeHTTP(w, r)
	}))
}

// serveMiddleware is the upstream's handler behind the meter, in one process.
func serveMiddleware(ctx context.Context, address, admin, home string) error {
	chain, err := client.Open(ctx, home, middlewareKey)
	if err != nil {
		return err
	}
	metrics := prometheus.NewRegistry()
	config := meter.Config{Chain: chain, Denom: denom, Dir: filepath.Join(home, "billing"), Wait: 2 * time.Minute, Metrics: metrics}
	m, err := meter.New(ctx, config)
	if err != nil {
		return err
	}
	stopAdmin, err := front.ServeAdmin(admin, metrics, m.Ready, slog.Default())
	if err == nil {
		defer stopAdmin()
		err = listenAndServe(ctx, address, m.Handler(http.HandlerFunc(api)))
	}
	settling, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
	defer cancel()
	return errors.Join(err, m.Close(settling))
}

func listenAndServe(ctx context.Context, address string, handler http.Handler) error {
	front.TuneGC()
	server := &http.Server{Addr: address, Handler: handler}
	context.AfterFunc(ctx, func() { _ = server.Close() }) // It has nothing to lose.
	if err := server.ListenAndServe(); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("serving on %s: %w", address, err)
	}
	return nil
}
