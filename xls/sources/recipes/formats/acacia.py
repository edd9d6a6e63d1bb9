"""AcaciaLinux formulas."""

import posixpath
import re
from pathlib import Path
from typing import Any

import msgspec

from xls.model.errors import check_format
from xls.model.recipe import Recipe, Staging, Upstream
from xls.sources.recipes.formats.fields import known_fields
from xls.sources.recipes.loaded import LoadedRecipe


class _Source(msgspec.Struct):
    url: str
    dest: str = ""
    extract: bool = True
    sha256: str = ""


class _Package(msgspec.Struct):
    name: str
    version: str
    description: str = ""
    arch: tuple[str, ...] = ()
    strip: bool = True
    host_dependencies: tuple[str, ...] = ()
    target_dependencies: tuple[str, ...] = ()
    extra_dependencies: tuple[str, ...] = ()
    prepare: str = ""
    build: str = ""
    check: str = ""
    package: str = ""
    sources: list[Any] = []


class _Formula(msgspec.Struct):
    version: int
    package: Any


def _source(given: _Source) -> Upstream:
    dest = given.dest
    # `dest` may name the downloaded archive, which is then unpacked beside itself.
    if given.extract and re.search(r"\.(tar(\.\w+)?|t[gx]z|tbz2?|zip)$", dest):
        dest = posixpath.dirname(dest)
    return Upstream(given.url, given.sha256, dest=dest, extract=given.extract, keep_top=True)


def _specs(texts: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(text.partition("/")[0] for text in texts)  # name@version/pkgver


def read(document: dict[str, Any], path: Path, arch: str) -> list[LoadedRecipe]:
    warnings: list[str] = []
    formula = known_fields(document, _Formula, path, warnings)
    check_format(path, formula.version, 1)
    package = known_fields(formula.package, _Package, path, warnings)
    sources = (known_fields(table, _Source, path, warnings) for table in package.sources)
    recipe = Recipe(
        package.name,
        package.version,
        package.description,
        arch=package.arch,
        strip=package.strip,
        deps=_specs(package.extra_dependencies),
        linked_deps=_specs(package.target_dependencies),
        build_deps=_specs(package.host_dependencies),
        source=(Upstream(path="."), *map(_source, sources)),
        steps={step: getattr(package, step) for step in ("prepare", "build", "check")}
        | {"install": package.package},
        build_env={f"PKG_{word}": f"${{{word}}}" for word in ("NAME", "VERSION", "ARCH")}
        | {"PKG_INSTALL_DIR": "${STAGE}"},
        staging=Staging(prefixes=("usr/local", "usr")),
    )
    return [LoadedRecipe(recipe, path, arch=arch, imported=True, warnings=warnings)]
