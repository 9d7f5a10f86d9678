#!/usr/bin/env bash
# Runs golangci-lint and go vet on every Go module here, tests and build tags included.
# Installs golangci-lint under build/ if it is missing.
set -euo pipefail
cd "$(dirname "$0")/.."

version=2.12.2
root=$PWD
export PATH=$PATH:$root/build/lint/bin
# A cached finding names the file of the checkout that made it. In a shared cache that file may be gone,
# and with it the header or the comment that excuses the finding.
export GOLANGCI_LINT_CACHE=$root/build/lint-cache

if ! command -v golangci-lint >/dev/null; then
  if command -v micromamba >/dev/null; then
    micromamba create -y -q -p "$root/build/lint" -c conda-forge "golangci-lint=$version"
  else
    GOBIN=$root/build/lint/bin go install "github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$version"
  fi
fi

set -x
for module in $(find . -name go.mod -not -path './build/*' -not -path '*/node_modules/*' -exec dirname {} \;); do
  (cd "$module" && golangci-lint run --config "$root/.golangci.yml" ./... && go vet -tags e2e,sims ./...)
done
