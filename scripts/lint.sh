#!/usr/bin/env bash
# Check the style of all code, and the types and safety of the shipped source.
source "$(dirname "$0")/setup.sh"
need_qgis
need_tools
cd "$root"
status=0
"$venv/bin/ruff" check . || status=1
"$venv/bin/ruff" format --check . || status=1
# The plugin repository runs this scan on every upload.
"$venv/bin/bandit" --quiet --ignore-nosec --format custom --recursive ./*.py algorithms core ||
    status=1

# NumPy's annotations differ between releases: those of 2.2 take tolist() for a number, and a
# variable's first shape for its type. So mypy reads those of Debian 12's NumPy on every system.
annotations=$venv/numpy-annotations
[ -d "$annotations/numpy" ] || "$python" -m pip install --quiet --no-deps --no-compile \
    --only-binary=:all: --python-version 3.11 --target "$annotations" numpy==1.24.2

# mypy names a package after its folder, and a checkout may be called anything.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/landlore"
cp -rp ./*.py algorithms core "$scratch/landlore"
(cd "$scratch" && PYTHONPATH=$annotations \
    "$venv/bin/mypy" --config-file "$root/pyproject.toml" --cache-dir "$venv/mypy-cache" landlore) |
    sed 's|^landlore/||' || status=1
exit $status
