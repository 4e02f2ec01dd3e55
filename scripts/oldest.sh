#!/usr/bin/env bash
# Run every tool's function on the oldest libraries that Landlore accepts, which are those of QGIS
# for macOS up to 3.40, and compare the results with this machine's. Arguments go to pytest.
#
#   LANDLORE_OLDEST  where micromamba keeps their environment (1 GB)
source "$(dirname "$0")/setup.sh"

home=${LANDLORE_OLDEST:-/var/cache/landlore/oldest}
if [ ! -x "$home/bin/python" ]; then
    command -v micromamba >/dev/null || fail "they are installed with micromamba. Get that first."
    say "installing the oldest libraries in $home."
    micromamba create --yes --quiet --prefix "$home" --channel conda-forge \
        python=3.9 numpy=1.20 scipy=1.5 matplotlib-base=3.3 gdal
fi
LANDLORE_OLDEST=$home exec "$root/scripts/test.sh" tests/product/test_engines.py -k oldest "$@"
