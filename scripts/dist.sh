#!/usr/bin/env bash
# Packs the daemon, the billing service, the licence, the docs and deploy/ into build/ephemerald-VERSION-OS-ARCH.tar.gz, with
# its SHA-256 beside it. `make dist` sets VERSION and LDFLAGS. GOOS and GOARCH choose another platform.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ -z "${VERSION:-}" ]; then
  echo "$0: no version: run make dist, and outside a git checkout, make dist VERSION=v1.2.3" >&2
  exit 2
fi
name=ephemerald-${VERSION//\//-}-$(go env GOOS)-$(go env GOARCH)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/$name/x/ephemeral" build
go build -ldflags "-s -w ${LDFLAGS:-}" -o "$work/$name/" ./cmd/...
cp -R LICENSE README.md docs deploy "$work/$name/"
cp x/ephemeral/README.md "$work/$name/x/ephemeral/"
tar -C "$work" -czf "build/$name.tar.gz" "$name"

cd build
if command -v sha256sum >/dev/null; then sha256sum "$name.tar.gz"; else shasum -a 256 "$name.tar.gz"; fi >"$name.tar.gz.sha256"
echo "build/$name.tar.gz"
