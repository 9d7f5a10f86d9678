#!/usr/bin/env bash
# Regenerates Go, OpenAPI, TypeScript and the baseline from proto/. Needs Go and npm.
#
#   --check           write nothing, and fail if anything would change
#   --reset-baseline  accept a breaking change
set -euo pipefail
cd "$(dirname "$0")/../proto"

mode=${1:-}
case "$#:$mode" in
0: | 1:--check | 1:--reset-baseline) ;;
*) echo "usage: $0 [--check | --reset-baseline]" >&2 && exit 2 ;;
esac

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
out=$work/tree # laid out like the repository

install_tools() {
  if ! cmp -s package-lock.json node_modules/.installed; then
    npm ci --silent
    cp package-lock.json node_modules/.installed
  fi
  export PATH="$PWD/node_modules/.bin:$PATH"
  tsc -p tools --outDir "$work/tools"
}

module_dir() {
  go mod download "$1"
  go list -m -f '{{.Dir}}' "$1"
}

# The imported protos come from the Go modules that go.mod pins.
fill_deps() {
  local sdk cosmos_proto gateway gogo dir
  sdk=$(module_dir github.com/cosmos/cosmos-sdk)
  cosmos_proto=$(module_dir github.com/cosmos/cosmos-proto)
  gateway=$(module_dir github.com/grpc-ecosystem/grpc-gateway)
  gogo=$(module_dir github.com/cosmos/gogoproto)
  rm -rf .deps
  mkdir -p .deps/gogoproto
  cp "$gogo/gogoproto/gogo.proto" .deps/gogoproto/
  for dir in "$sdk"/proto/{amino,cosmos,tendermint} "$cosmos_proto/proto/cosmos_proto" \
    "$gateway/third_party/googleapis/google"; do
    cp -R "$dir" .deps/
    chmod -R u+w .deps
  done
}

generate() {
  local ts=$out/clients/ts/src/generated
  mkdir -p "$out/app/openapi" "$out/proto"
  buf build --path timebucket --exclude-source-info --output "$out/proto/baseline.binpb"
  buf build "$out/proto/baseline.binpb" --output "$work/image.json"

  buf generate --path timebucket --output "$work/go"
  mv "$work/go/github.com/timebucket/ephemeral/x" "$out/"

  buf generate --template buf.gen.openapi.yaml --output "$work/swagger"
  node "$work/tools/openapi.js" "$work/image.json" "$work"/swagger/timebucket/ephemeral/{v1,ibc/v1}/query.swagger.json \
    >"$out/app/openapi/openapi.json"

  buf generate --template buf.gen.ts.yaml --output "$ts"
  # ts-proto also writes the files that only declare options.
  rm -r "$ts"/{amino,cosmos/msg,cosmos/query,cosmos_proto,gogoproto,google/api,google/protobuf/descriptor.ts}
  node "$work/tools/client.js" "$work/image.json" >"$ts/types.ts"
}

is_compatible() {
  buf breaking "$out/proto/baseline.binpb" --against baseline.binpb --exclude-imports >&2 &&
    buf build baseline.binpb --output "$work/baseline.json" &&
    node "$work/tools/options.js" "$work/baseline.json" "$work/image.json"
}

# Touches only the files that differ, so that builds and editors see no other change.
sync_tree() {
  local file
  while read -r file; do
    cmp -s "$out/$file" "../$file" && continue
    if [ "$mode" = --check ]; then
      echo "stale or missing: $file" >&2
      stale=1
    else
      mkdir -p "$(dirname "../$file")"
      cp "$out/$file" "../$file.tmp"
      mv "../$file.tmp" "../$file"
      echo "wrote $file"
    fi
  done < <(cd "$out" && find -- * -type f | sort)

  while read -r file; do
    [ -e "$out/$file" ] && continue
    if [ "$mode" = --check ]; then
      echo "no longer generated: $file" >&2
      stale=1
    else
      rm "../$file"
      echo "removed $file"
    fi
  done < <(cd .. && find x clients/ts/src -type f \( -name '*.pb.go' -o -name '*.pb.gw.go' -o -path 'clients/ts/src/generated/*' \) | sort)
}

install_tools
fill_deps
generate

stale=0 breaking=0
if [ "$mode" != --reset-baseline ] && ! is_compatible; then
  breaking=1
  rm "$out/proto/baseline.binpb"
fi
sync_tree

if [ "$stale" = 1 ]; then
  echo "Generated files are out of date: run make proto." >&2
fi
if [ "$breaking" = 1 ]; then
  echo "The protos are not compatible with proto/baseline.binpb, which is left as it was." >&2
  echo "If what changed was never released, run scripts/proto.sh --reset-baseline." >&2
fi
exit $((stale || breaking))
