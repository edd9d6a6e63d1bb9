#!/bin/sh
# ./test.sh           installs what is missing, then runs the linters and the tests (Debian, root)
# ./test.sh unit      runs all the tests that need no network, where they can reach none
# ./test.sh slow      runs all the tests that take minutes, and the check of every catalogue tool
# ./test.sh ARG...    gives the arguments to pytest
set -eu
cd "$(dirname "$0")"

install_packages() {
    missing=
    for package in binutils bubblewrap bzip2 curl dpkg-dev e2fsprogs faketime fish g++ gcc \
        gcc-aarch64-linux-gnu gdb git gnupg iproute2 kmod libc6-dev libc6-dev-arm64-cross libpq-dev lz4 lzip make \
        man-db microsocks ncompress nginx-light ninja-build openssl p7zip-full patch pkgconf procps \
        qemu-system-x86 skopeo squashfs-tools strace systemd tmux umoci util-linux valgrind \
        xz-utils zip zlib1g-dev zsh zstd; do
        [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            missing="$missing $package"
    done
    [ -x /usr/bin/npm ] || missing="$missing npm"
    python3 -c 'import ensurepip' 2>/dev/null || missing="$missing python3-venv"
    [ -n "$missing" ] || return 0
    [ "$(id -u)" = 0 ] && sudo= || sudo=sudo
    $sudo apt-get update -qq
    # shellcheck disable=SC2086
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing
}

install_xls() {
    [ -x .venv/bin/python ] || python3 -m venv .venv
    .venv/bin/python -m pip install --quiet --editable '.[dev]'
}

# A worker takes a whole file at a time, in the order that tests/support/tiers.py gives.
pytest=".venv/bin/pytest --dist loadfile --no-loadscope-reorder"
# One worker more than there are cores, since the tests often wait for a disk or a server.
pytest="$pytest -n $(($(nproc) + 1))"

# shellcheck disable=SC2086
offline_tests() {
    set -- $pytest -m 'not network and not slow' "$@"
    [ "$(id -u)" = 0 ] && as_root= || as_root=--map-root-user
    if unshare $as_root --net ip link set lo up; then
        unshare $as_root --net sh -c 'ip link set lo up && exec "$@"' sh "$@"
    else
        echo "test.sh: no network namespace can be made here, so the network stays in reach" >&2
        "$@"
    fi
}

export XLS_DEBIAN_SNAPSHOT=off XLS_SOURCES=debian,pypi,npm PATH="$PATH:/usr/sbin:/sbin"
unset PYTHONDONTWRITEBYTECODE
if [ "${1-}" = unit ]; then
    shift
    [ -x .venv/bin/pytest ] || install_xls # Only the first run in a clone downloads anything.
    offline_tests "$@"
    exit
fi

install_packages
install_xls
if [ "${1-}" = slow ]; then
    shift
    exec $pytest -m slow "$@"
elif [ $# != 0 ]; then
    exec $pytest "$@"
fi

.venv/bin/ruff check .
.venv/bin/ruff format --check .
.venv/bin/mypy --strict
.venv/bin/lint-imports
status=0
offline_tests || status=$?
$pytest --share-of "$(git rev-parse HEAD)" -m 'network and not slow or share' --durations 20 ||
    status=$?
command -v micromamba >/dev/null ||
    echo "test.sh: micromamba is not on PATH, so no real conda-forge package was tested" >&2
exit $status
