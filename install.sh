#!/bin/sh
# Installs xls from this checkout for the current user. With --try, then installs GCC 15 into the
# environment `dev` and compiles a C++23 program with it.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
venv=${XDG_DATA_HOME:-$HOME/.local/share}/xls
bin=${XDG_BIN_HOME:-$HOME/.local/bin}

fail() {
    printf 'error[install]: %s\nhelp: %s\n' "$1" "$2" >&2
    exit 1
}

case "$*" in
    "" | --try) ;;
    *) fail "unknown argument: $*" "run ./install.sh, or ./install.sh --try" ;;
esac

elsewhere='run `xls bundle` on a newer machine: its tools run here without xls'
libc=$(ldd --version 2>&1 | sed 1q)
case "$libc" in
    *musl*)
        command -v cc >/dev/null ||
            fail "on musl, lmdb has to be compiled, and there is no C compiler" \
                "install one and Python's headers (apk add build-base python3-dev); or $elsewhere" ;;
    *" 2."[0-9] | *" 2.1"[0-9] | *" 2.2"[0-7])
        fail "xls needs glibc 2.28 or newer, and this machine has ${libc##* }" "$elsewhere" ;;
esac

for python in "${PYTHON:-python3}" python3.14 python3.13 python3.12 python3.11 ""; do
    [ -n "$python" ] || break
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
done

if [ -z "$python" ] && ! command -v uv >/dev/null; then
    fail "xls needs Python 3.11 or newer" "set PYTHON to one, or install uv; or $elsewhere"
fi
if { [ -e "$bin/xls" ] || [ -L "$bin/xls" ]; } && [ "$(readlink "$bin/xls")" != "$venv/bin/xls" ]; then
    fail "$bin/xls exists and is not this script's" "remove it, or set XDG_BIN_HOME to another folder"
fi

# Runs a command, with a dot every two seconds on a terminal. Its output is shown only if it fails.
step() {
    doing=$1
    shift
    printf '%s ' "$doing" >&2
    dots=
    if [ -t 2 ]; then
        while sleep 2 2>/dev/null && kill -0 $$ 2>/dev/null; do printf . >&2; done >/dev/null &
        dots=$!
    fi
    status=0
    said=$("$@" 2>&1) || status=$?
    [ -z "$dots" ] || kill "$dots"
    echo >&2
    [ "$status" = 0 ] && return
    printf '%s\n' "$said" >&2
    fail "$doing failed" "see the messages above; or $elsewhere"
}

echo "xls goes into $venv" >&2
echo "this may take a few minutes" >&2
making="making a virtual environment"
filling="installing xls and its dependencies"

# uv fetches a Python if the host has none that fits.
with_uv() {
    step "$making" uv venv --allow-existing --python "$1" "$venv"
    step "$filling" uv pip install --compile-bytecode --reinstall-package xls \
        --python "$venv/bin/python" "$here"
}

# Debian and Ubuntu leave out the part of venv that adds pip; a pip outside can fill it instead.
if [ -z "$python" ]; then
    with_uv '>=3.11'
elif "$python" -c 'import ensurepip' 2>/dev/null; then
    step "$making" "$python" -m venv "$venv"
    step "$filling" "$venv/bin/python" -m pip install --quiet --upgrade "$here"
elif "$python" -m pip --version >/dev/null 2>&1; then
    step "$making" "$python" -m venv --without-pip "$venv"
    step "$filling" "$python" -m pip --python "$venv/bin/python" install --quiet --upgrade "$here"
elif command -v uv >/dev/null; then
    with_uv "$python"
else
    fail "$python has neither ensurepip nor pip" "install python3-venv or uv"
fi

mkdir -p "$bin"
ln -sf "$venv/bin/xls" "$bin/xls"
mkdir -p "${venv%/*}/man/man1"
"$bin/xls" manual > "${venv%/*}/man/man1/xls.1"
echo "installed $bin/xls" >&2
echo "Run this, and add it to ~/.bashrc (\`xls help init\` covers zsh and fish):" >&2
case ":$PATH:" in *":$bin:"*) ;; *) echo "    export PATH=\"$bin:\$PATH\"" >&2 ;; esac
echo '    eval "$(xls init bash)"' >&2

[ "$*" = --try ] || exit 0
"$bin/xls" install gcc@15 --env dev
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
code=$("$bin/xls" env activate dev --shell bash)
eval "$code"
g++ -std=c++23 "$here/examples/hello.cpp" -o "$scratch/hello"
"$scratch/hello"
