#!/usr/bin/env bash
# Times the meter beside a plain Go proxy, nginx, and nginx with Lua and Redis. It prints its tables and writes build/meter.json.
# `make bench-meter` builds the binaries first. With -short it only shows that the benchmark works.
set -euo pipefail
cd "$(dirname "$0")/.."
export PATH=$PATH:/usr/sbin

scripts/need.sh nginx nginx-light
scripts/need.sh /usr/lib/nginx/modules/ngx_http_lua_module.so libnginx-mod-http-lua
scripts/need.sh /usr/share/lua/5.1/nginx/redis.lua lua-nginx-redis
scripts/need.sh redis-server redis-server
scripts/need.sh wrk wrk
command -v initdb >/dev/null || scripts/need.sh '/usr/lib/postgresql/*/bin/initdb' postgresql

go run ./billing/internal/meterbench "$@" build
# Customers who each call once a minute load the database, not the proxy.
export EPHEMERALD=$PWD/build/ephemerald EPHEMERAL_BILLING=$PWD/build/ephemeral-billing
go test -tags e2e -run '^$' -bench Sparse -benchtime 1x -timeout 20m ./billing/meter "$@"
