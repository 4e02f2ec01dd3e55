#!/usr/bin/env bash
# Run the tests of the staging on Windows' own Python under Wine, where an open file is really
# locked. There is no GDAL for it, so other tests cannot run there. Arguments go to pytest.
#
# The first run installs Wine with apt-get and Python with micromamba (2 GB). That needs root or
# sudo, and so does the unwritable folder, which is a read-only mount.
#
#   LANDLORE_WINE  where Python and Wine's settings are kept; delete the folder to start again
source "$(dirname "$0")/setup.sh"

if [ "$(id -u)" != 0 ]; then
    can_be_root || fail "this needs root or sudo."
    exec sudo --preserve-env=LANDLORE_WINE env "PATH=$PATH" "$0" "$@"
fi

home=${LANDLORE_WINE:-/var/cache/landlore/wine}
# Python comes with the C runtime of Windows, which is more complete than Wine's.
export WINEPREFIX=$home/prefix WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b;mscoree=;mshtml="

build() {
    command -v micromamba >/dev/null || fail "Python is installed with micromamba. Get that first."
    say "installing Windows' Python in $home."
    CONDA_OVERRIDE_WIN=10 micromamba create --yes --quiet --prefix "$home/python" \
        --platform win-64 --channel conda-forge python=3.12
    rm "$home/python/DLLs/_wmi.pyd" # Wine cannot answer its queries.
    need_packages python3-pip
    "$system_python" -m pip install --quiet --target "$home/packages" --platform win_amd64 \
        --python-version 3.12 --only-binary=:all: numpy==1.26.4 pytest hypothesis colorama
    wine winecfg -v win10
    touch "$home/.built"
}

need_packages wine wine64
[ -e "$home/.built" ] || build

work=$(mktemp -d)
trap 'wineserver --wait; umount "$work/unwritable"; rm -rf "$work"' EXIT
mkdir "$work/unwritable" "$work/source"
mount -t tmpfs -o ro tmpfs "$work/unwritable"
ln -s "$root" "$work/source/landlore"
cd "$root"
PYTHONPATH="Z:$home/packages;Z:$work/source" LANDLORE_UNWRITABLE="Z:$work/unwritable" \
    PYTHONPYCACHEPREFIX="Z:$home/compiled" PYTHONUTF8=1 \
    wine "$home/python/python.exe" -m pytest -p no:cacheprovider --basetemp "Z:$work/tests" \
    tests/shared/test_staging.py "$@" </dev/null 2>&1 |
    cat # Python cannot use a Unix terminal or file as its own.
