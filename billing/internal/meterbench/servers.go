package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/timebucket/ephemeral/internal/loopback"
	"github.com/timebucket/ephemeral/internal/testkit/process"
)

// server is a child process. Only a meter listens on admin.
type server struct {
	*process.Process
	address, admin string
	stop           func() error
}

func (r *rig) start(ctx context.Context, command func(*server) (*exec.Cmd, error)) (*server, error) {
	ports, err := loopback.FreePorts()
	if err != nil {
		return nil, err
	}
	s := &server{address: loopback.Address(ports.API), admin: loopback.Address(ports.RPC)}
	cmd, err := command(s)
	if err != nil {
		return nil, err
	}
	s.Process, err = process.Start(cmd)
	if err != nil {
		return nil, err
	}
	s.stop = sync.OnceValue(s.Stop)
	r.servers = append(r.servers, s)
	return s, s.AwaitListening(ctx, s.address)
}

const meterConfig = `
idle: 1h
wait: 2m
settle_on_stop: 2m
routes:
  - {method: POST, path: ` + chatPath + `, tokens: {small: {input: 150000, cached_input: 75000, output: 600000}}}
`

func (r *rig) startMeter(ctx context.Context, key string, flags ...string) (*server, error) {
	return r.start(ctx, func(s *server) (*exec.Cmd, error) {
		config, err := r.write("meter.yaml", meterConfig)
		return exec.Command(filepath.Join(r.build, "ephemeral-billing"), append([]string{
			"meter", "--home", r.dir, "--denom", denom, "--from", key, "--config", config,
			"--upstream", r.upstream.URL, "--listen", s.address, "--admin-listen", s.admin,
		}, flags...)...), err
	})
}

// startSelf runs this program in one of the roles that its flags name.
func (r *rig) startSelf(ctx context.Context, role, argument string) (*server, error) {
	return r.start(ctx, func(s *server) (*exec.Cmd, error) {
		self, err := os.Executable()
		return exec.Command(self, "-"+role, s.address, "-admin", s.admin, argument), err
	})
}

const nginxConfig = `%s
daemon off; worker_processes auto; pid %s.pid; events {}
http {
    access_log off; keepalive_requests 1000000;
    client_body_temp_path a; proxy_temp_path b; fastcgi_temp_path c; uwsgi_temp_path d; scgi_temp_path e;
    upstream api { server %s; keepalive 128; keepalive_requests 1000000; }
    server { listen %s; location / { %s proxy_pass http://api; proxy_http_version 1.1; proxy_set_header Connection ""; } }
}`

// startNginx adds modules to the top of the file, and gate to its one location.
func (r *rig) startNginx(ctx context.Context, name, modules, gate string) (*server, error) {
	return r.start(ctx, func(s *server) (*exec.Cmd, error) {
		config, err := r.write(name+".conf", fmt.Sprintf(nginxConfig, modules, name, r.upstream.Listener.Addr(), s.address, gate))
		return exec.Command("nginx", "-e", "stderr", "-p", r.dir, "-c", config), err
	})
}

const (
	luaModules = "load_module /usr/lib/nginx/modules/ndk_http_module.so; load_module /usr/lib/nginx/modules/ngx_http_lua_module.so;"
	// takeCredit runs in Redis, where each key's balance is under its Authorization header.
	takeCredit = `if tonumber(redis.call("GET", KEYS[1]) or 0) < 1 then return -1 end return redis.call("DECR", KEYS[1])`
	luaGate    = `access_by_lua_block {
        local redis = require("nginx.redis"):new()
        assert(redis:connect("127.0.0.1", %s))
        local left = assert(redis:evalsha("%s", 1, ngx.var.http_authorization))
        redis:set_keepalive(60000, 128)
        if left < 0 then return ngx.exit(402) end
        ngx.header["Credits-Remaining"] = left
    }`
)

// startRedisGate is what a team would build in the meter's place: nginx, with a script that takes a credit from Redis.
func (r *rig) startRedisGate(ctx context.Context) (*server, error) {
	var port string
	_, err := r.start(ctx, func(s *server) (*exec.Cmd, error) {
		_, port, _ = strings.Cut(s.address, ":")
		return exec.Command("redis-server", "--bind", "127.0.0.1", "--port", port, "--dir", r.dir, "--appendonly", "yes", "--save", ""), nil
	})
	if err != nil {
		return nil, err
	}
	redis := func(command ...string) ([]byte, error) {
		return exec.CommandContext(ctx, "redis-cli", slices.Concat([]string{"-e", "-h", "127.0.0.1", "-p", port}, command)...).Output()
	}
	balances := []string{"MSET"}
	for _, key := range r.warmKeys() {
		balances = append(balances, "Bearer "+key, credits)
	}
	if _, err := redis(balances...); err != nil {
		return nil, fmt.Errorf("funding the keys in Redis: %w", err)
	}
	hash, err := redis("SCRIPT", "LOAD", takeCredit)
	if err != nil {
		return nil, fmt.Errorf("loading the script into Redis: %w", err)
	}
	return r.startNginx(ctx, "gate", luaModules, fmt.Sprintf(luaGate, port, strings.TrimSpace(string(hash))))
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
