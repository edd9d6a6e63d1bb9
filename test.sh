#!/bin/sh
# Installs all that the checks need, then runs them. Arguments go to pytest, and skip the linters.
# The tests fetch real packages with apt-get, so they need a Debian host.
set -eu
cd "$(dirname "$0")"

packages="bubblewrap bzip2 binutils dpkg-dev fish g++ gcc git gnupg kmod libc6-dev make man-db
    patch nginx-light pkgconf procps squashfs-tools strace systemd umoci tmux util-linux xz-utils zip zsh zstd"
missing=
for package in $packages; do
    [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
        missing="$missing $package"
done
python3 -c 'import ensurepip' 2>/dev/null || missing="$missing python3-venv"
if [ -n "$missing" ]; then
    [ "$(id -u)" = 0 ] && sudo= || sudo=sudo
    $sudo apt-get update -qq
    # shellcheck disable=SC2086
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing
fi

[ -x .venv/bin/python ] || python3 -m venv .venv
.venv/bin/python -m pip install --quiet --editable '.[dev]'

if [ $# = 0 ]; then
    .venv/bin/ruff check .
    .venv/bin/ruff format --check .
    .venv/bin/mypy --strict
    .venv/bin/lint-imports
fi
exec .venv/bin/pytest -n auto --dist loadfile "$@"
