#!/bin/sh
# ./test.sh           installs what is missing, then runs the linters and the tests (Debian, root)
# ./test.sh unit      runs the quick tests, which need no network and no root
# ./test.sh slow      runs the tests that take minutes, which the others leave out
# ./test.sh ARG...    gives the arguments to pytest
set -eu
cd "$(dirname "$0")"

install_packages() {
    missing=
    for package in binutils bubblewrap bzip2 dpkg-dev e2fsprogs faketime fish g++ gcc \
        gcc-aarch64-linux-gnu gdb git gnupg kmod libc6-dev libc6-dev-arm64-cross lz4 lzip make \
        man-db ncompress nginx-light ninja-build openssl p7zip-full patch pkgconf procps \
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

export XLS_DEBIAN_SNAPSHOT=off XLS_SOURCES=debian,pypi,npm
if [ "${1-}" = unit ]; then
    shift
    [ -x .venv/bin/pytest ] || install_xls # Only the first run in a clone downloads anything.
    exec .venv/bin/pytest -n auto -m unit "$@"
fi

install_packages
install_xls
if [ "${1-}" = slow ]; then
    shift
    set -- -m slow "$@"
elif [ $# = 0 ]; then
    .venv/bin/ruff check .
    .venv/bin/ruff format --check .
    .venv/bin/mypy --strict
    .venv/bin/lint-imports
fi
# One worker more than there are cores, since the tests often wait for a disk or a server.
exec .venv/bin/pytest -n "$(($(nproc) + 1))" --dist loadfile "$@"
