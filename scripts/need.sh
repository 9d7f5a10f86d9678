#!/usr/bin/env bash
# Installs Debian packages if a command is missing. COMMAND may be a path or a pattern of paths.
#
#   scripts/need.sh COMMAND DEBIAN_PACKAGE...
set -euo pipefail

wanted=$1
shift
if command -v "$wanted" >/dev/null || { [[ $wanted == /* ]] && compgen -G "$wanted" >/dev/null; }; then
  exit 0
fi
if ! command -v apt-get >/dev/null; then
  echo "$0: $wanted is missing; install it (on Debian: apt-get install $*)" >&2
  exit 1
fi
as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo)
echo "+ apt-get install $*"
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
