#!/usr/bin/env bash
# Run the tests with bounds checks on, under the address and undefined-behaviour sanitizers.
# Needs gcc, and the build and test dependencies in the current environment. Arguments go to pytest.
# Without any it runs the tests that reach every kernel in minutes; `tests` runs all, in hours.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git ls-files -z --cached --others --exclude-standard | xargs -0 cp --parents -t "$work"
cd "$work"

# One build is enough, as all come from the same source. Wrapping integers would hide overflows.
sanitizers="-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
CC=gcc CFLAGS="$sanitizers -fno-wrapv -fno-omit-frame-pointer" LDFLAGS="$sanitizers" \
    LIFERISK_CHECKED=1 LIFERISK_BUILD=baseline python setup.py --quiet build_ext --inplace

# Python itself is not instrumented, so the runtime must be loaded first and cannot judge leaks.
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)"
export LD_PRELOAD PYTHONPATH="$work"
export ASAN_OPTIONS=detect_leaks=0:malloc_context_size=4 UBSAN_OPTIONS=print_stacktrace=1
[ $# -gt 0 ] || set -- -k "small_runs or twin or vecmath or draws or test_qr or uneven or bad_input"
python -m pytest --capture=sys -m "not machine" "$@"
