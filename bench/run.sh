#!/usr/bin/env bash
# Installs PostgreSQL, wrk, PostGraphile and DuckDB if they are missing, builds SortieDB, and runs a benchmark.
# Usage: run.sh NAME [ARGUMENTS]
set -euo pipefail
cd "$(dirname "$0")"

if ! { command -v wrk && ls /usr/lib/postgresql/*/bin/initdb; } >/dev/null 2>&1; then
  as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq postgresql wrk
fi
[ -d node_modules/@duckdb ] || npm ci --no-audit --no-fund --loglevel=error
(cd .. && node scripts/setup.js)
exec node "${1:?Name a benchmark, such as tables or compare.}.js" "${@:2}"
