#!/usr/bin/env bash
# Runs the billing service's tests with a real node, PostgreSQL, nginx, Caddy, Traefik, Chromium and the stock clients of
# OpenAI and Anthropic, and installs those that are missing. It needs Node 20 or later, and npm. `make test-billing` builds
# the binaries first. Arguments go to `go test`, such as -short.
set -euo pipefail
cd "$(dirname "$0")/.."
export PATH=$PATH:/usr/sbin

command -v initdb >/dev/null || scripts/need.sh '/usr/lib/postgresql/*/bin/initdb' postgresql
scripts/need.sh nginx nginx-light
scripts/need.sh chromium chromium
# Debian has no Traefik, and an old Caddy. Without micromamba, Traefik's one case is skipped.
proxies=$PWD/build/tools/proxies
if [ ! -x "$proxies/bin/caddy" ] && command -v micromamba >/dev/null; then
  micromamba create -q -y -p "$proxies" -c conda-forge traefik caddy=2.11
fi
PATH=$proxies/bin:$PATH
scripts/need.sh caddy caddy

# build_typescript installs a package's locked dependencies, then checks and compiles it.
build_typescript() {
  (cd "$1" && npm ci --silent && rm -rf build && node_modules/.bin/tsc)
}
build_typescript billing/meter/stockclients

export EPHEMERALD=$PWD/build/ephemerald EPHEMERAL_BILLING=$PWD/build/ephemeral-billing
go test -tags e2e -count=1 -timeout 30m ./billing/... "$@"
