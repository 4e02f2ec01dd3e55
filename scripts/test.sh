#!/usr/bin/env bash
# Run the tests, installing first whatever is missing. Arguments go to pytest.
source "$(dirname "$0")/setup.sh"
need_everything
cd "$root"
# OpenBLAS's own threads only wait for each other on the small matrices of the tests.
export OPENBLAS_NUM_THREADS=${OPENBLAS_NUM_THREADS:-1}
# A whole run takes every core. The tests of a file stay together, as they share fixtures.
[ $# -gt 0 ] || set -- --numprocesses=auto --dist=loadfile
exec "$venv/bin/pytest" "$@"
