#!/usr/bin/env bash
# Times real daemons on disk, beside release 1, and writes build/node.json. Needs Linux, git history and
# build/ephemerald (or $EPHEMERALD). Arguments go to bench/node: -h lists them.
set -euo pipefail
cd "$(dirname "$0")/.."

release1=${RELEASE1:-$(scripts/release1.sh)}
mkdir -p build
go run ./bench/node -daemon "${EPHEMERALD:-build/ephemerald}" -release1 "$release1" -dir build -out build/node.json "$@"
