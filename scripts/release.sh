#!/usr/bin/env bash
# Unpacks a release from git history into build/releases/N/src, builds its programs beside that, and prints the
# folder. It does nothing twice. $RELEASES replaces build/releases.
#
#   scripts/release.sh N
set -euo pipefail
cd "$(dirname "$0")/.."

case ${1:-} in
1) commit=e0f8ca822bff0499b209f730e682ff14caebcc2d ;;
2) commit=8b6c8ce7f46cd5fde5995f6d8c3d2725247c54cf ;;
*) echo "usage: $0 1 | 2" >&2 && exit 2 ;;
esac
dir=${RELEASES:-$PWD/build/releases}/$1

if [ ! -e "$dir/built" ]; then
  if ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
    echo "$0: this checkout lacks release $1, commit $commit: fetch the whole history with git fetch --unshallow" >&2
    exit 1
  fi
  rm -rf "$dir"
  mkdir -p "$dir/src"
  git archive "$commit" | tar -C "$dir/src" -xf -
  GOWORK=off go build -C "$dir/src" -buildvcs=false -ldflags='-s -w' -o "$dir/" ./cmd/... >&2
  touch "$dir/built"
fi
echo "$dir"
