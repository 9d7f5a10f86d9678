#!/usr/bin/env bash
# Runs the data and programs of earlier releases against this build. Needs `make build`, the git history, Node and
# npm, and installs PostgreSQL if it is missing. The arguments choose among the parts: api, example, client and data.
# Anything after `--` goes to the data part's `go test`, such as -run Billing.
set -euo pipefail
cd "$(dirname "$0")/.."

module=github.com/timebucket/ephemeral
apidiff=golang.org/x/exp/cmd/apidiff@v0.0.0-20261211212107-2c960c75c82f
checkout=$PWD
export EPHEMERALD=${EPHEMERALD:-$checkout/build/ephemerald}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Prints each word and path in a code block or a code span of the releases' user docs, and in the example programs that they link to.
documented_names() {
  local source
  for source in "$RELEASE1/src" "$RELEASE2/src"; do
    find "$source" -name node_modules -prune -o -name '*.md' ! -name CONTRIBUTING.md -print0 |
      xargs -0 awk '
        FNR == 1 { fenced = 0 }
        /^ *```/ { fenced = !fenced; next }
        fenced || /^    / { print; next }
        { spans = split($0, parts, "`"); for (i = 2; i <= spans; i += 2) print parts[i] }'
    find "$source" -path '*example*' -name '*.go' -exec cat {} +
  done | sed "s|$module/||g" >"$work/code"
  grep -oE '\w+' "$work/code"
  grep -oE '\w+(/\w+)+' "$work/code"
}

# Keeps those of apidiff's lines, such as "- ./x/ephemeral/keeper.(*Keeper).Mint: removed", whose last name is documented.
# A method that is added breaks a documented interface, but the generated gRPC interfaces may gain methods.
# No doc compares values of meter.Route, which has gained a map.
documented_breaks() {
  sed "s|$module/||g" | awk -F ': ' '
    NR == FNR { documented[$0]; next }
    /^- package / { if (substr($1, 11) in documented) print; next }
    /types\.(Msg|Query)(Client|Server)\.[A-Za-z]+: added$/ { next }
    /meter\.Route: old is comparable/ { next }
    { name = $1; sub(/, method set of .*/, "", name); last = split(name, names, /[^A-Za-z0-9_]+/) }
    names[last] in documented || $2 ~ /^added/ && names[last - 1] in documented { print }' <(documented_names) -
}

# apidiff exits with 0 whatever it finds.
api() {
  local tool=$checkout/build/tools/apidiff
  [ -x "$tool" ] || GOBIN=$(dirname "$tool") go install "$apidiff"
  [ -s "$RELEASE2/api" ] || (cd "$RELEASE2/src" && "$tool" -m -w "$work/api" "$module" && mv "$work/api" "$RELEASE2/api")
  "$tool" -m -incompatible "$RELEASE2/api" "$module" >"$work/changes" 2> >(grep -v '^Ignoring internal package' >&2)
  documented_breaks <"$work/changes" >"$work/breaks"
  if [ -s "$work/breaks" ]; then
    cat "$work/breaks"
    echo "$0: those changes break names that a release's docs show" >&2
    exit 1
  fi
}

example() {
  cp -R "$RELEASE2/src/examples" "$work/example"
  go -C "$work/example" mod edit -replace "$module=$checkout"
  go -C "$work/example" test -mod=mod -vet=off ./...
}

# Release 2's own test signs every message in both modes, and reads each effect back.
client() (
  cd "$RELEASE2/src/clients/ts"
  [ -d node_modules ] || npm ci --silent
  node_modules/.bin/tsc
  node --test --test-reporter=spec build/test/signing.test.js
)

# The tests mostly wait for blocks, so all of them run at once.
data() {
  command -v initdb >/dev/null || scripts/need.sh '/usr/lib/postgresql/*/bin/initdb' postgresql
  go test -tags e2e -vet=off -count=1 -parallel 16 -timeout 20m -v ./e2e/upgrade "$@"
}

parts=()
while [ $# -gt 0 ] && [ "$1" != -- ]; do
  case $1 in
  api | example | client | data) parts+=("$1") ;;
  *) echo "usage: $0 [api | example | client | data]... [-- GO_TEST_FLAGS]" >&2 && exit 2 ;;
  esac
  shift
done
shift || true
[ ${#parts[@]} -gt 0 ] || parts=(api example client data)

RELEASE1=$(scripts/release.sh 1)
RELEASE2=$(scripts/release.sh 2)
export RELEASE1 RELEASE2
for part in "${parts[@]}"; do
  echo "== $part"
  start=$SECONDS
  "$part" "$@"
  echo "== $part passed in $((SECONDS - start))s"
done
