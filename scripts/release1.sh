#!/usr/bin/env bash
# Unpacks release 1 from git history into build/release1/src, builds its daemon as build/release1/ephemerald,
# and prints that path. It does nothing twice.
set -euo pipefail
cd "$(dirname "$0")/.."

commit=e0f8ca822bff0499b209f730e682ff14caebcc2d
dir=$PWD/build/release1

if [ ! -x "$dir/ephemerald" ]; then
  if ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
    echo "$0: this checkout lacks release 1, commit $commit: fetch the whole history with git fetch --unshallow" >&2
    exit 1
  fi
  rm -rf "$dir"
  mkdir -p "$dir/src"
  git archive "$commit" | tar -C "$dir/src" -xf -
  GOWORK=off go build -C "$dir/src" -buildvcs=false -ldflags='-s -w' -o "$dir/ephemerald.new" ./cmd/ephemerald >&2
  mv "$dir/ephemerald.new" "$dir/ephemerald"
fi
echo "$dir/ephemerald"
