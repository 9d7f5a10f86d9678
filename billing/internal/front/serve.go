package front

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const (
	maxConnections = 20_000
	maxHeaderBytes = 32 << 10
)

func listen(address string, handler http.Handler, log *slog.Logger) (*http.Server, <-chan error, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, nil, err
	}
	server := &http.Server{
		Handler:           handler,
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		ConnState:         limitConnections(maxConnections),
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	log.Info("listening", "address", listener.Addr().String())
	return server, failed, nil
}

// limitConnections closes each new connection past the limit.
func limitConnections(limit int64) func(net.Conn, http.ConnState) {
	var open atomic.Int64
	return func(connection net.Conn, state http.ConnState) {
		switch state {
		case http.StateNew:
			if open.Add(1) > limit {
				_ = connection.Close() // The server finds it closed, and says so in turn.
			}
		case http.StateClosed, http.StateHijacked:
			open.Add(-1)
		}
	}
}

// Serve answers requests until ctx ends, and then gives those under way the time
// to drain before it cuts them off.
func Serve(ctx context.Context, address string, handler http.Handler, drain time.Duration, log *slog.Logger) error {
	server, failed, err := listen(address, handler, log.With("for", "requests"))
	if err != nil {
		return err
	}
	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	log.Info("stopping")
	draining, cancel := context.WithTimeout(context.WithoutCancel(ctx), drain)
	defer cancel()
	if server.Shutdown(draining) != nil {
		log.Warn("cutting off the requests that are left")
		err = errors.Join(err, server.Close())
	}
	return err
}

// ServeAdmin serves /metrics, /healthz and /readyz until stop is called.
func ServeAdmin(address string, metrics prometheus.Gatherer, ready func() error, log *slog.Logger) (stop func(), _ error) {
	mux := http.NewServeMux()
	check := func(healthy func() error) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			if err := healthy(); err != nil {
				http.Error(w, err.Error(), http.StatusServiceUnavailable)
				return
			}
			_, _ = fmt.Fprintln(w, "ok") // A caller who has gone needs no answer.
		}
	}
	mux.Handle("GET /metrics", promhttp.HandlerFor(metrics, promhttp.HandlerOpts{}))
	mux.Handle("GET /healthz", check(func() error { return nil }))
	mux.Handle("GET /readyz", check(ready))
	server, _, err := listen(address, mux, log.With("for", "operators"))
	if err != nil {
		return nil, err
	}
	return func() { _ = server.Close() }, nil // It has nothing to lose.
}
