package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/front"
	"github.com/timebucket/ephemeral/internal/loopback"
)

// servePlainProxy has the meter's own transport, buffers and GOGC, so that the ratio
// shows the cost of metering alone.
func servePlainProxy(ctx context.Context, address, upstream string) error {
	target, err := url.Parse(upstream)
	if err != nil {
		return err
	}
	front.TuneGC()
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.Transport, proxy.BufferPool = front.Transport(ctx, 0), new(front.Buffers)
	proxy.ErrorLog = log.New(io.Discard, "", 0) // The load generator hangs up on its last requests.
	server := &http.Server{Addr: address, Handler: proxy}
	context.AfterFunc(ctx, func() { _ = server.Close() }) // It has nothing to lose.
	if err := server.ListenAndServe(); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// server is a child process. Only a meter listens on admin.
type server struct {
	address, admin string
	exited         chan struct{}
	stop           func() error
}

func (r *rig) start(ctx context.Context, command func(*server) (*exec.Cmd, error)) (*server, error) {
	ports, err := loopback.FreePorts()
	if err != nil {
		return nil, err
	}
	s := &server{address: loopback.Address(ports.API), admin: loopback.Address(ports.RPC), exited: make(chan struct{})}
	cmd, err := command(s)
	if err != nil {
		return nil, err
	}
	var log bytes.Buffer
	cmd.Stderr = &log
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	var exit error
	go func() {
		if err := cmd.Wait(); err != nil {
			exit = fmt.Errorf("%s: %w\n%s", cmd.Path, err, &log)
		}
		close(s.exited)
	}()
	s.stop = sync.OnceValue(func() error {
		_ = cmd.Process.Signal(syscall.SIGTERM) // It fails only if the process has exited.
		<-s.exited
		return exit
	})
	r.servers = append(r.servers, s)
	return s, s.await(ctx, func() bool {
		connection, err := net.Dial("tcp", s.address)
		return err == nil && connection.Close() == nil
	})
}

func (s *server) await(ctx context.Context, done func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	for !done() {
		select {
		case <-s.exited:
			return errors.New("a server has exited")
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(100 * time.Millisecond):
		}
	}
	return nil
}

func (r *rig) startMeter(ctx context.Context, key string, flags ...string) (*server, error) {
	return r.start(ctx, func(s *server) (*exec.Cmd, error) {
		return exec.Command(filepath.Join(r.build, "ephemeral-billing"), append([]string{
			"meter", "--home", r.dir, "--denom", denom, "--from", key, "--config", filepath.Join(r.dir, "meter.yaml"),
			"--upstream", r.upstream.URL, "--listen", s.address, "--admin-listen", s.admin,
		}, flags...)...), nil
	})
}

func (r *rig) startPlainProxy(ctx context.Context) (*server, error) {
	return r.start(ctx, func(s *server) (*exec.Cmd, error) {
		self, err := os.Executable()
		return exec.Command(self, "-plain-proxy", s.address, r.upstream.URL), err
	})
}

const nginxConfig = `
daemon off; worker_processes auto; pid nginx.pid; events {}
http {
    access_log off; keepalive_requests 1000000;
    client_body_temp_path a; proxy_temp_path b; fastcgi_temp_path c; uwsgi_temp_path d; scgi_temp_path e;
    upstream api { server %s; keepalive 128; keepalive_requests 1000000; }
    server { listen %s; location / { proxy_pass http://api; proxy_http_version 1.1; proxy_set_header Connection ""; } }
}`

func (r *rig) startNginx(ctx context.Context) (*server, error) {
	return r.start(ctx, func(s *server) (*exec.Cmd, error) {
		file := filepath.Join(r.dir, "nginx.conf")
		err := os.WriteFile(file, fmt.Appendf(nil, nginxConfig, r.upstream.Listener.Addr(), s.address), 0o600)
		return exec.Command("nginx", "-e", "stderr", "-p", r.dir, "-c", file), err
	})
}

// metrics returns a meter's, by their names with any labels.
func (s *server) metrics(ctx context.Context) (map[string]float64, error) {
	page, err := get(ctx, "http://"+s.admin+"/metrics", "")
	values := map[string]float64{}
	for line := range strings.Lines(page) {
		name, text, _ := strings.Cut(strings.TrimSpace(line), " ")
		if value, err := strconv.ParseFloat(text, 64); err == nil {
			values[name] = value
		}
	}
	return values, err
}
