#!/usr/bin/env bash
# Fails on stale generated files, a breaking change, buf lint or buf format. Needs Go and npm.
set -euo pipefail
cd "$(dirname "$0")/../proto"

failed=0
run() {
  echo "+ $*"
  "$@" || failed=1
}

# This also installs buf and fills in the imports that the other two need.
run ../scripts/proto.sh --check
run node_modules/.bin/buf lint --path timebucket
run node_modules/.bin/buf format --path timebucket --diff --exit-code
exit "$failed"
