#!/usr/bin/env bash
# Times the meter beside a plain Go proxy and nginx, prints the tables of docs/meter.md and writes build/meter.json.
# `make bench-meter` builds the binaries first. With -short it only shows that the benchmark works.
set -euo pipefail
cd "$(dirname "$0")/.."
export PATH=$PATH:/usr/sbin

scripts/need.sh nginx nginx-light
scripts/need.sh wrk wrk
exec go run ./billing/internal/meterbench "$@" build
