#!/usr/bin/env bash
# Times real daemons on disk, beside x/bank, and writes build/node.json. Needs Linux and build/ephemerald (or
# $EPHEMERALD). Arguments go to bench/node: -h lists them.
set -euo pipefail
cd "$(dirname "$0")/.."

mkdir -p build
go run ./bench/node -daemon "${EPHEMERALD:-build/ephemerald}" -dir build -out build/node.json "$@"
