#!/usr/bin/env bash
# Runs real contracts on a host with wasmd's x/wasm, in the Go module under wasm/.
# Needs Go, and a C compiler for wasmvm, which it installs if it is missing.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/need.sh gcc gcc libc6-dev
CGO_ENABLED=1 go -C wasm test -vet=off -count=1 -v ./...
