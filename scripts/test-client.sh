#!/usr/bin/env bash
# Tests clients/ts, the OpenAPI file, gRPC reflection and docs/wallets.md against real nodes.
# Needs build/ephemerald (or $EPHEMERALD), Node 20.19 or later, npm and curl. Installs grpcurl if it is missing.
set -euo pipefail
cd "$(dirname "$0")/.."

grpcurl_version=1.9.3
export EPHEMERALD=${EPHEMERALD:-$PWD/build/ephemerald}
export PATH=$PATH:$PWD/build/grpcurl/bin

fail() {
  echo "$0: $1" >&2
  exit 1
}
run() {
  echo "+ $*"
  "$@"
}

[ -x "$EPHEMERALD" ] || fail "there is no daemon at $EPHEMERALD: run make build"
for tool in node npm curl; do
  command -v "$tool" >/dev/null || fail "$tool is not installed"
done
# Older versions cannot load CosmJS's dependencies.
node -e 'process.exit(process.features.require_module ? 0 : 1)' ||
  fail "Node $(node --version) is too old: use 20.19, 22.12 or later"
if ! command -v grpcurl >/dev/null; then
  if command -v micromamba >/dev/null; then
    run micromamba create -y -q -p "$PWD/build/grpcurl" -c conda-forge "grpcurl=$grpcurl_version"
  else
    GOBIN=$PWD/build/grpcurl/bin run go install "github.com/fullstorydev/grpcurl/cmd/grpcurl@v$grpcurl_version"
  fi
fi

cd clients/ts
run npm ci --silent
rm -rf build
run node_modules/.bin/tsc
# The portal's one script is served as it is written, so its types are in comments.
run node_modules/.bin/tsc --allowJs --checkJs --noEmit --strict --skipLibCheck --target es2022 --moduleResolution bundler \
  --lib es2022,dom,dom.iterable ../../billing/internal/portal/static/portal.js
run node --test --test-concurrency=2 --test-reporter=spec build/test/*.test.js
