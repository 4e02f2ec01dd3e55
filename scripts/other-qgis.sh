#!/usr/bin/env bash
# Run a command of this checkout, by default the tests, under another QGIS: 3.22 (Debian 12),
# 3.40 (Debian 13) or 3.44 (conda-forge). Without a version, it is 3.40 on a Debian 12 machine,
# and 3.22 on any other.
#
#   scripts/other-qgis.sh
#   scripts/other-qgis.sh 3.44
#   scripts/other-qgis.sh 3.44 scripts/test.sh tests/kriging
#
# For 3.22 and 3.40, the first run builds a bare Debian with debootstrap, which the command then
# sets up as it would a fresh machine (3 GB). That needs root or sudo. For 3.44, it makes an
# environment with micromamba (5 GB).
#
#   LANDLORE_SUITE   bookworm, trixie or testing, to choose the release of Debian
#   LANDLORE_CHROOT  where that is kept; delete the folder to start again
#   LANDLORE_MIRROR  a Debian mirror, where apt knows none, as on Ubuntu
#   LANDLORE_CONDA   where the environment of 3.44 is kept
source "$(dirname "$0")/setup.sh"

run_in_conda() {
    venv=${LANDLORE_CONDA:-/var/cache/landlore/qgis-3.44}
    python=$venv/bin/python system_python=$venv/bin/python
    command -v micromamba >/dev/null || fail "QGIS 3.44 is installed with micromamba. Get that first."
    if [ ! -x "$venv/bin/qgis_process" ]; then
        say "installing QGIS 3.44 in $venv."
        micromamba create --yes --quiet --prefix "$venv" --channel conda-forge \
            qgis=3.44.7 python=3.11 pip scipy matplotlib-base numba
    fi
    need_packages xvfb xauth
    need_tools
    # test.sh would set up, and then use, the QGIS of this machine.
    [ $# -eq 0 ] || [ "$1" != scripts/test.sh ] || { shift; [ $# -eq 0 ] || set -- pytest "$@"; }
    [ $# -gt 0 ] || set -- pytest --numprocesses=auto --dist=loadfile
    cd "$root"
    export OPENBLAS_NUM_THREADS=${OPENBLAS_NUM_THREADS:-1} NUMBA_CACHE_DIR=$venv/var/numba
    export PYTEST_ADDOPTS="-o cache_dir=$venv/var/pytest"
    exec micromamba run --prefix "$venv" "$@"
}

case ${1:-} in
    3.22) export LANDLORE_SUITE=bookworm && shift ;;
    3.40) export LANDLORE_SUITE=trixie && shift ;;
    3.44) shift && run_in_conda "$@" ;;
esac

if [ "$(id -u)" != 0 ]; then
    can_be_root || fail "a chroot needs root or sudo."
    exec sudo --preserve-env=LANDLORE_SUITE,LANDLORE_CHROOT,LANDLORE_MIRROR,LANDLORE_DATA "$0" "$@"
fi

other=bookworm
if grep -qx VERSION_CODENAME=bookworm /etc/os-release; then other=trixie; fi
suite=${LANDLORE_SUITE:-$other}
chroot=${LANDLORE_CHROOT:-/var/cache/landlore/$suite}
data=$(realpath -m "${LANDLORE_DATA:-$root/../shared/data}")

debian_mirror() {
    apt-get -qq update >&2 || true
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Identifier: Packages' | sed -n 1p
}

build() {
    need_packages debootstrap debian-archive-keyring
    local mirror=${LANDLORE_MIRROR:-$(debian_mirror)}
    [ -n "$mirror" ] || fail "apt knows no Debian mirror here. Name one in LANDLORE_MIRROR."
    say "building Debian $suite in $chroot."
    mkdir -p "$chroot"
    debootstrap --variant=minbase "$suite" "$chroot" "$mirror" | sed '/^I: /d' >&2
    # Downloads inside need the same proxy and the same trusted certificates as outside.
    apt-config dump | grep -i '^Acquire::.*proxy' >"$chroot/etc/apt/apt.conf.d/90proxy" || true
    if [ -d /usr/local/share/ca-certificates ]; then
        cp -rL /usr/local/share/ca-certificates "$chroot/usr/local/share/"
    fi
    touch "$chroot/.built"
}

enter() {
    local folder
    for folder in /proc /dev /tmp "$root" "$data"; do
        [ -d "$folder" ] || continue
        mkdir -p "$chroot$folder"
        mount --rbind "$folder" "$chroot$folder"
    done
    cp /etc/resolv.conf /etc/hosts "$chroot/etc/"
    # Compiled files stay inside, apart from those of this machine's Python and numba.
    exec chroot "$chroot" env --chdir="$root" HOME=/root LANG=C.UTF-8 TMPDIR=/tmp \
        PATH=/opt/venv/bin:/usr/sbin:/usr/bin LANDLORE_VENV=/opt/venv LANDLORE_DATA="$data" \
        NUMBA_CACHE_DIR=/var/cache/numba PYTHONPYCACHEPREFIX=/var/cache/python \
        PYTEST_ADDOPTS="-o cache_dir=/var/cache/pytest" "$@"
}

[ -e "$chroot/.built" ] || build
[ $# -gt 0 ] || set -- scripts/test.sh
# The mounts live in a namespace of their own, so they end with the command.
export root chroot data
exec unshare --mount bash -euc "$(declare -f enter); enter \"\$@\"" bash "$@"
