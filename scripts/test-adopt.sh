#!/usr/bin/env bash
# Takes the project as an outsider does: examples/ inside and outside the checkout, `go install` from a git URL,
# and the archive. Needs Go, git and make, and no network but the Go proxy.
set -euo pipefail
cd "$(dirname "$0")/.."

module=github.com/timebucket/ephemeral
checkout=$PWD
work=$(mktemp -d)
version=

# Leaves the module cache, which is the usual one, without the throwaway version.
clean_up() {
  if [ -n "$version" ]; then
    local cache
    cache=$(go env GOMODCACHE)
    chmod -R u+w "$cache/$module@$version" 2>/dev/null || true
    rm -rf "${cache:?}/$module@$version" "$cache/cache/download/$module/@v/$version".*
  fi
  rm -rf "$work"
}
trap clean_up EXIT

run() {
  echo "+ $*"
  "$@"
}

# Commits the working tree to a new repository, so that uncommitted changes are tested too.
publish() {
  mkdir "$work/origin"
  git ls-files -z --cached --others --exclude-standard |
    while IFS= read -r -d '' file; do [ ! -e "$file" ] || printf '%s\0' "$file"; done |
    tar --null -T - -cf - | tar -C "$work/origin" -xf -
  git -C "$work/origin" -c init.defaultBranch=main init -q
  git -C "$work/origin" add -A
  git -C "$work/origin" -c user.name=test -c user.email=test@example.com -c commit.gpgsign=false commit -qm Snapshot
  commit=$(git -C "$work/origin" rev-parse HEAD)
}

echo "== The example, in the checkout"
run go -C examples test ./...

publish
# As in docs/integration.md. The last line keeps git from ever asking the real host.
export GOPRIVATE=github.com/timebucket
export GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0="url.file://$work/origin.insteadOf" GIT_CONFIG_VALUE_0=https://$module
export GIT_ALLOW_PROTOCOL=file

echo "== The example, outside it"
cp -R examples "$work/appchain"
cd "$work/appchain"
run go mod edit -dropreplace "$module" -droprequire "$module"
run go get "$module@$commit"
version=$(go list -m -f '{{.Version}}' "$module")
run go test -vet=off ./...
imports=$(go list -deps "$module/x/ephemeral"{,/ante,/bankface})
if grep -E "^($module/(app|billing)|github.com/(cosmos/ibc-go|CosmWasm|jackc)|modernc.org)" <<<"$imports"; then
  echo "$0: importing x/ephemeral must not compile those" >&2
  exit 1
fi

echo "== go install"
cd "$work"
GOBIN=$work/bin run go install "$module/cmd/ephemerald@$commit"
run go -C "$checkout" run ./e2e/smoke "$work/bin/ephemerald" "$version"

echo "== The archive"
# In the checkout, whose packages are already compiled.
archive=$checkout/$(make -s -C "$checkout" dist VERSION=v0.0.0-test | tail -n 1)
mv "$archive" "$archive.sha256" "$work/"
if command -v sha256sum >/dev/null; then run sha256sum -c ./*.sha256; else run shasum -a 256 -c ./*.sha256; fi
run tar -xzf ./*.tar.gz
cmp ephemerald-*/LICENSE "$checkout/LICENSE"
run go -C "$checkout" run ./e2e/smoke "$work"/ephemerald-*/ephemerald v0.0.0-test
