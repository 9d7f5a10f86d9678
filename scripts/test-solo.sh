#!/usr/bin/env bash
# Follows docs/billing.md as it is written, with a backup and a restore, and then restores the database and the node from
# different times. `make test-solo` builds the binaries first. Arguments go to `go test`.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/need.sh curl curl
scripts/need.sh jq jq
scripts/need.sh openssl openssl
scripts/need.sh systemd-analyze systemd

# The tests spend their time waiting for blocks.
go test -tags e2e -count=1 -parallel 4 ./e2e/solo "$@"
