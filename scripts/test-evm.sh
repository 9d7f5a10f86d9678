#!/usr/bin/env bash
# Tests the ERC-20 face in the Go module under evm/: in one process, and then with viem and ethers against a real node.
# Writes build/evm.json. Needs Go, Node 20.19 or later, npm, and a C compiler, which it installs if it is missing.
set -euo pipefail
cd "$(dirname "$0")/.."

export EVMHOST=$PWD/build/evmhost EPHEMERAL_EVM_GAS=$PWD/build/evm.json CGO_ENABLED=1
command -v npm >/dev/null || {
  echo "$0: Node and npm are not installed" >&2
  exit 1
}
scripts/need.sh gcc gcc libc6-dev

set -x
cd evm/test
npm ci --silent
rm -rf build "$EPHEMERAL_EVM_GAS"
node_modules/.bin/tsc
node build/compile.js
go build -o "$EVMHOST" ../internal/evmhost
go test -vet=off -count=1 -tags e2e ../evmface ../internal/evmhost
node --test --test-reporter=spec build/wallets.test.js
cat "$EPHEMERAL_EVM_GAS"
