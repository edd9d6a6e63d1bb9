"""anybuild scripts. To read one is to run it, so the caller supplies a sandbox for that."""

import re
import shlex
from collections.abc import Callable
from pathlib import Path

from xls.fs.files import children
from xls.model.errors import Code, XlsError
from xls.model.recipe import Recipe, Staging, Upstream
from xls.sources.recipes.loaded import LoadedRecipe

Evaluate = Callable[[Path, str], str]
"""Runs a shell script in a sandbox, in a read-only view of a folder, and gives its output."""

_VARIABLES = ("DEPEND", "KEYWORDS", "BPN", "PATCHLIST", "SRC_URI", "DESCRIPTION", "LICENSE")
_PHASES = {"config": "configure", "compile": "build", "install": "install"}
_HOOKED = _PHASES | {"fetch": "fetch", "patch": "patch"}


def _spec(word: str) -> str:
    """A word of `DEPEND`, such as `>=zlib-1.2`, as xls writes it."""
    match = re.fullmatch(r"([<>]=?|=|)(.+?)(?:-(\d.*))?", word)
    assert match
    return f"{match[2]}@{match[1] or '>='}{match[3]}" if match[3] else match[2]


def _sources(path: Path, full: str, urls: list[str]) -> list[Upstream]:
    local = [
        one
        for one in children(path.parent)
        if one.name == "src" or re.match(rf"{re.escape(full)}\.(t|zip)", one.name)
    ]
    sources = [Upstream(url=url) for url in urls] or [Upstream(path=one.name) for one in local[:1]]
    if (path.parent / "files").is_dir():
        sources.append(Upstream(path="files"))
    return sources


def read(path: Path, arch: str, evaluate: Evaluate) -> list[LoadedRecipe]:
    name, full = path.stem, path.parent.name
    if not full.startswith(f"{name}-"):
        cause = f"{path} is not in a folder called {name}-VERSION"
        raise XlsError(Code.BAD_RECIPE, cause, "anybuild takes the version from the folder's name")
    version = full.removeprefix(f"{name}-")
    names = {"P": full, "PN": name, "PV": version}
    functions = sorted(
        set(re.findall(r"\b(?:src|pkg)_\w+(?=\s*\(\s*\))", path.read_text(errors="replace")))
    )
    settings = "".join(f"{key}={shlex.quote(value)}\n" for key, value in names.items())
    printing = "".join(f"printf '%s\\0' \"${{{variable}-}}\"\n" for variable in _VARIABLES)
    printing += "".join(f"! command -v {function} || true\n" for function in functions)
    *values, defined = evaluate(
        path.parent, f"{settings}. ./{shlex.quote(path.name)} >&2\n{printing}"
    ).split("\0")
    given = dict(zip(_VARIABLES, values, strict=False))
    if len(given) < len(_VARIABLES):
        raise XlsError(Code.BAD_RECIPE, f"{path} exits while it is being read", "remove the exit")

    steps, hooks, warnings = {}, dict[str, str](), []
    for function in defined.split():
        call = f'. "$INPUTS"/{shlex.quote(path.name)}\n{function}\n'
        hook = re.fullmatch(rf"\w+_(pre|post)({'|'.join(_HOOKED)})", function)
        if function.removeprefix("src_") in _PHASES:
            steps[_PHASES[function.removeprefix("src_")]] = call
        elif hook:
            key = f"{hook[1]}-{_HOOKED[hook[2]]}"
            hooks[key] = hooks.get(key, "") + call
        else:
            warnings.append(f"{path.name}: xls does not call {function}")
    patches = given["PATCHLIST"].split() or [one.name for one in children(path.parent / "patch")]
    recipe = Recipe(
        name,
        version,
        given["DESCRIPTION"],
        license=given["LICENSE"],
        arch=tuple(given["KEYWORDS"].split()),
        deps=tuple(map(_spec, given["DEPEND"].split())),
        source=tuple(_sources(path, full, given["SRC_URI"].split())),
        patches=tuple(f"patch/{patch}" for patch in patches),
        steps=steps,
        hooks=hooks,
        build_env=names
        | {"S": "${SOURCE}", "D": f"${{STAGE}}/{full}", "IMGDIR": "${STAGE}", "ROOT": "${DEPS}"},
        staging=Staging(
            full,
            ("usr/local", "usr"),
            {part: f"{part}-{version}" for part in given["BPN"].split() if part != name},
        ),
    )
    return [
        LoadedRecipe(recipe, path, arch=arch, imported=True, inputs=[path.name], warnings=warnings)
    ]
