#!/usr/bin/env bash
# Regenerates the Go code from proto/. Needs Go and npm.
set -euo pipefail
cd "$(dirname "$0")/../proto"

[ -x node_modules/.bin/buf ] || npm ci --silent
export PATH="$PWD/node_modules/.bin:$PATH"

module_dir() {
  go mod download "$1"
  go list -m -f '{{.Dir}}' "$1"
}
rm -rf .deps
mkdir -p .deps/gogoproto
sdk=$(module_dir github.com/cosmos/cosmos-sdk)
for dir in "$sdk"/proto/{amino,cosmos,tendermint} \
  "$(module_dir github.com/cosmos/cosmos-proto)/proto/cosmos_proto" \
  "$(module_dir github.com/grpc-ecosystem/grpc-gateway)/third_party/googleapis/google"; do
  cp -R "$dir" .deps/
  chmod -R u+w .deps
done
cp "$(module_dir github.com/cosmos/gogoproto)/gogoproto/gogo.proto" .deps/gogoproto/

out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT
buf generate --path timebucket --output "$out"
find ../x \( -name '*.pb.go' -o -name '*.pb.gw.go' \) -delete
cp -R "$out/github.com/timebucket/ephemeral/x" ..
