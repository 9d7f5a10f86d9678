#!/usr/bin/env bash
# Relays between two running nodes with cosmos/relayer. Needs build/ephemerald (or $EPHEMERALD).
# Builds the relayer from its Go module, in about three minutes, unless $RLY names one.
# GOFLAGS=-short leaves out the packets that are refunded.
set -euo pipefail
cd "$(dirname "$0")/.."

relayer=github.com/cosmos/relayer/v2@v2.6.0
export EPHEMERALD=${EPHEMERALD:-$PWD/build/ephemerald}
export RLY=${RLY:-$PWD/build/tools/rly}

if [ ! -x "$RLY" ]; then
  # Its go.mod has replace directives, which go install refuses.
  echo "+ building $relayer"
  (cd / && go mod download "$relayer")
  GOWORK=off go build -C "$(go env GOMODCACHE)/$relayer" -ldflags='-s -w' -o "$RLY" .
fi
set -x
go test -tags e2e -count=1 -v -run TestRelayer ./e2e/chain
