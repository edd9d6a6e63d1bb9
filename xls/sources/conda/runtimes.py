"""The packages that others are made to run on, or to be built with, by conda-forge's names."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

RUNTIMES = frozenset(
    {"python", "r-base", "perl", "ruby", "nodejs", "lua", "julia", "octave", "php", "postgresql"}
)
"""Each loads the modules that lie in its own prefix."""
_COMPILERS = ("gcc_impl_*", "clang_impl_*", "clang")
COMPILED = frozenset({"libgcc", "libgcc-ng", "libstdcxx", "libstdcxx-ng"})
"""What has one of these in its closure may be a library for those compilers."""
DRIVERS = ("cc", "c++", "gcc", "g++", "gfortran", "clang", "clang++")
"""The commands that link programs. Each also goes by a name that starts with its target."""
NO_LINK = (
    *("-c", "-S", "-E", "-M", "-MM", "-r", "-fsyntax-only", "c-header", "c++-header"),
    *("-shared", "-static", "-static-pie"),
)
"""The words with which a driver makes something other than a dynamically linked program."""


def has_compiler(packages: Iterable[str]) -> bool:
    return any(fnmatchcase(name, glob) for name in packages for glob in _COMPILERS)
