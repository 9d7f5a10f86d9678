#!/usr/bin/env bash
# Runs release 1's data and programs against this build. Needs build/ephemerald (or $EPHEMERALD), the git history,
# Node and npm. The arguments choose among the parts: api, example, client and chain.
set -euo pipefail
cd "$(dirname "$0")/.."

module=github.com/timebucket/ephemeral
apidiff=golang.org/x/exp/cmd/apidiff@v0.0.0-20261211212107-2c960c75c82f
checkout=$PWD
export EPHEMERALD=${EPHEMERALD:-$checkout/build/ephemerald}
RELEASE1=$(scripts/release1.sh)
export RELEASE1
source1=$(dirname "$RELEASE1")/src
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# apidiff exits with 0 whatever it finds. The generated gRPC interfaces may gain methods.
api() {
  local tool=$checkout/build/tools/apidiff
  [ -x "$tool" ] || GOBIN=$(dirname "$tool") go install "$apidiff"
  [ -s "$source1.api" ] || (cd "$source1" && "$tool" -m -w "$work/api" "$module" && mv "$work/api" "$source1.api")
  "$tool" -m -incompatible "$source1.api" "$module" >"$work/breaks" 2> >(grep -v '^Ignoring internal package' >&2)
  if grep -Ev '^- \./x/ephemeral/(ibc/)?types\.(Msg|Query)(Client|Server)\.\w+: added$' "$work/breaks"; then
    echo "$0: those changes break programs written against release 1" >&2
    exit 1
  fi
}

example() {
  cp -R "$source1/examples" "$work/example"
  go -C "$work/example" mod edit -replace "$module=$checkout"
  go -C "$work/example" test -mod=mod -vet=off ./...
}

# Release 1's own test signs every message in both modes, and reads each effect back.
client() (
  cd "$source1/clients/ts"
  [ -d node_modules ] || npm ci --silent
  node_modules/.bin/tsc
  node --test --test-reporter=spec build/test/signing.test.js
)

chain() {
  go test -tags e2e -vet=off -count=1 -timeout 20m -v ./e2e/upgrade
}

[ $# -gt 0 ] || set -- api example client chain
for part; do
  case $part in
  api | example | client | chain) ;;
  *) echo "usage: $0 [api | example | client | chain]..." >&2 && exit 2 ;;
  esac
  echo "== $part"
  start=$SECONDS
  "$part"
  echo "== $part passed in $((SECONDS - start))s"
done
