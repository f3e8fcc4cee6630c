#!/usr/bin/env bash
# Usage: tests/fuzz/run.sh table|line|json [SECONDS]
# Fuzzes one reader of the `command` model, guided by coverage. It needs a C++ compiler.
# An input that fails is written to target/found/. Copy it to seeds/, which the unit tests read.
set -euo pipefail
cd "$(dirname "$0")"
export READER=$1

host=$(rustc --print host-tuple)
coverage="-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=4"
coverage+=" -Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table"
coverage+=" -Cllvm-args=-sanitizer-coverage-trace-compares"
# With --target, build scripts do not get these flags.
RUSTFLAGS=$coverage cargo build --quiet --target "$host"

mkdir -p "target/corpus/$READER" target/found
exec "target/$host/debug/optiplug-fuzz" -max_total_time="${2:-300}" -max_len=400 -timeout=20 \
    -artifact_prefix=target/found/ "target/corpus/$READER" "seeds/$READER"
