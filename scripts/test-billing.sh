#!/usr/bin/env bash
# Runs the billing service's tests with a real node, PostgreSQL, nginx, Caddy, Traefik and Chromium, and installs those
# that are missing. `make test-billing` builds the binaries first. Arguments go to `go test`, such as -short.
set -euo pipefail
cd "$(dirname "$0")/.."
export PATH=$PATH:/usr/sbin

command -v initdb >/dev/null || scripts/need.sh '/usr/lib/postgresql/*/bin/initdb' postgresql
scripts/need.sh nginx nginx-light
scripts/need.sh caddy caddy
scripts/need.sh chromium chromium
# Debian has no Traefik. Without micromamba, its one case is skipped.
PATH=$PATH:$PWD/build/tools/traefik/bin
if ! command -v traefik >/dev/null && command -v micromamba >/dev/null; then
  micromamba create -q -y -p "$PWD/build/tools/traefik" -c conda-forge traefik
fi

export EPHEMERALD=$PWD/build/ephemerald EPHEMERAL_BILLING=$PWD/build/ephemeral-billing
go test -tags e2e -count=1 -timeout 30m ./billing/... "$@"
