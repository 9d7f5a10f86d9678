#!/usr/bin/env bash
# Usage: scripts/fuzz.sh PACKAGE TARGET [go test's flags, as in -test.fuzztime=1m]
# Fuzzes one target for ten minutes, guided by the coverage of this project's code alone. `go test -fuzz` would also
# instrument the SDK, which takes minutes to compile and slows every run.
set -euo pipefail
cd "$(dirname "$0")/.."

package=${1:?name a package, such as internal/input/coin} target=${2:?name a target, such as FuzzRecords}
binary=$PWD/build/fuzz/$target.test
go test -c -trimpath -gcflags="$(go list -m)/...=-d=libfuzzer" -o "$binary" "./$package"
[ -n "$("$binary" -test.list "^$target\$")" ] || { echo "$0: $package has no $target" >&2; exit 1; }
cd "$package"
exec "$binary" -test.run '^$' -test.fuzz "^$target\$" -test.fuzzcachedir "${binary%/*}" -test.fuzztime 10m "${@:3}"
