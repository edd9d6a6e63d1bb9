"""The default steps of each build system, and the tools that they call."""

import shlex

import msgspec

from xls.model.errors import Code, XlsError, suggest
from xls.model.recipe import Recipe
from xls.model.specs import Spec
from xls.sources.roster import parse_spec

COMPILERS = ("gcc", "clang")
_MAKE = 'make -j"$JOBS"'
_STEPS = {
    "autotools": {
        "prepare": "test -e configure || autoreconf --install",
        "configure": 'sh ./configure --prefix="$PREFIX" {args}',
        "build": _MAKE,
        "install": "make install",
    },
    "cmake": {
        "configure": "cmake -S . -B _build -G Ninja -DCMAKE_BUILD_TYPE=Release "
        '-DCMAKE_INSTALL_PREFIX="$PREFIX" -DCMAKE_INSTALL_LIBDIR=lib {args}',
        "build": 'cmake --build _build --parallel "$JOBS"',
        "install": "cmake --install _build",
    },
    "meson": {
        "configure": 'meson setup _build --prefix="$PREFIX" --libdir=lib '
        "--buildtype=release {args}",
        "build": 'meson compile -C _build -j "$JOBS"',
        "install": "meson install -C _build",
    },
    "make": {
        "build": _MAKE + ' PREFIX="$PREFIX" prefix="$PREFIX" {args}',
        "install": 'make install PREFIX="$PREFIX" prefix="$PREFIX" {args}',
    },
    "cargo": {
        "build": 'cargo build --release --offline -j "$JOBS" {args}',
        "install": 'cargo install --offline --no-track --path . --root "$PREFIX" {args}',
    },
}
_TOOLS = {
    "autotools": ("make",),
    "cmake": ("cmake", "ninja"),
    "meson": ("meson",),
    "make": ("make",),
    "cargo": ("rust",),
}


def with_default_steps(recipe: Recipe) -> Recipe:
    if not recipe.system:
        return recipe
    if recipe.system not in _STEPS:
        remedy = suggest(recipe.system, _STEPS, f"use one of {', '.join(_STEPS)}")
        raise XlsError(Code.BAD_RECIPE, f"there is no build system {recipe.system!r}", remedy)
    args = shlex.join(recipe.configure_args)
    defaults = {
        step: text.format(args=args).strip() for step, text in _STEPS[recipe.system].items()
    }
    return msgspec.structs.replace(recipe, steps=defaults | recipe.steps)


def implied_tools(recipe: Recipe) -> list[Spec]:
    """What its build system needs and the recipe does not name."""
    named = {parse_spec(text).name for text in recipe.build_deps}
    wanted = list(_TOOLS.get(recipe.system, ()))
    if recipe.system and named.isdisjoint(COMPILERS):
        wanted.append(COMPILERS[0])
    return [Spec(name) for name in wanted if name not in named]
