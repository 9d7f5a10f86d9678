#!/usr/bin/env bash
# Prints the tables of docs/performance.md, and writes build/gas.json and the plots.
#
#   scripts/bench.sh            every table at full size
#   scripts/bench.sh short      every table at a small size, with the plots in build/
#   scripts/bench.sh TABLE...   some of gas, records, blocks, throughput, alternatives, k, precision, bucket and scale
set -euo pipefail
cd "$(dirname "$0")/.."

go build -o build/bench ./bench
exec build/bench "$@"
