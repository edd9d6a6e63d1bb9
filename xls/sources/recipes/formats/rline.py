"""rLine manifests."""

import posixpath
import shlex
import urllib.parse
from pathlib import Path
from typing import Any

import msgspec

from xls.model.errors import Code, XlsError
from xls.model.recipe import Recipe, Staging, Upstream
from xls.sources.recipes.formats.fields import known_fields
from xls.sources.recipes.loaded import LoadedRecipe, inside

_RUST_BUILD = 'cargo build --release --offline -j "$JOBS"'
_RUST_INSTALL = """mkdir -p "$CUDANE_DEST/$CUDANE_PREFIX/bin"
find target/release -maxdepth 1 -type f -perm -u+x ! -name '*.so' \\
    -exec cp {} "$CUDANE_DEST/$CUDANE_PREFIX/bin" ';'"""


class _Dependency(msgspec.Struct):
    name: str
    version: str = ""


class _Package(msgspec.Struct):
    name: str
    version: str
    source: str
    build_type: str = ""
    type: str = ""
    build_cmd: str = ""
    install_cmd: str = ""
    build: tuple[str, ...] = ()
    install: tuple[str, ...] = ()
    prefix: str = "system"
    links: dict[str, str] = {}
    sha256: str = ""
    dependencies: tuple[_Dependency | str, ...] = ()


class _Manifest(msgspec.Struct):
    packages: list[Any]


def read(document: object, path: Path, arch: str) -> list[LoadedRecipe]:
    warnings: list[str] = []
    loaded = []
    for table in known_fields(document, _Manifest, path, warnings).packages:
        recipe = _recipe(known_fields(table, _Package, path, warnings), path)
        loaded.append(LoadedRecipe(recipe, path, arch=arch, imported=True, warnings=warnings))
        warnings = []
    return loaded


def _source(package: _Package, path: Path) -> Upstream:
    text = package.source
    if text.startswith("file://"):
        text = urllib.parse.unquote(text.removeprefix("file://"))
    for local in (path.parent / text, Path.cwd() / text):
        if local.exists() and not (text.endswith(".git") and (local / "HEAD").exists()):
            return Upstream(path=str(local), sha256=package.sha256)
    if text.endswith(".git"):
        return Upstream(git=package.source)
    return Upstream(url=text, sha256=package.sha256) if "://" in text else Upstream(path=text)


def _script(commands: tuple[str, ...], default: str) -> str:
    given = [command for command in commands if command.strip()]
    wanted = [one for one in given if one.strip().lower() not in ("none", "skip", "nothing")]
    # rLine gives each command a shell of its own.
    return "\n".join(f"(\n{command}\n)" for command in wanted) if given else default


def _recipe(package: _Package, path: Path) -> Recipe:
    kind = (package.type or package.build_type or "custom").lower()
    if kind not in ("rust", "make", "meson", "custom"):
        cause = f"{path}: {package.name} has the build type {kind!r}"
        raise XlsError(Code.BAD_RECIPE, cause, "use rust, make, meson or custom")
    rust, prefix = kind == "rust", inside(package.prefix.strip("/"))
    build, install = (_RUST_BUILD, _RUST_INSTALL) if rust else ("", "")
    links = []
    for target, place in package.links.items():
        link, to = (inside(one.lstrip("/")) for one in (place, target))
        folder, name = (shlex.quote(one) for one in (posixpath.dirname(link), link))
        links.append(
            f'mkdir -p "$STAGE"/{folder}\nln -sfn "$STAGE"/{shlex.quote(to)} "$STAGE"/{name}'
        )
    needs = (_Dependency(one) if isinstance(one, str) else one for one in package.dependencies)
    return Recipe(
        package.name,
        package.version,
        deps=tuple(f"{need.name}@{need.version or '*'}" for need in needs),
        build_deps=("rust",) if rust and not Path("/usr/bin/cargo").exists() else (),
        source=(_source(package, path),),
        steps={
            "build": _script((package.build_cmd, *package.build), build),
            "install": _script((package.install_cmd, *package.install), install),
        },
        hooks={"after-install": "\n".join(links)},
        build_env={"CUDANE_DEST": "${STAGE}", "CUDANE_PREFIX": prefix},
        staging=Staging(prefixes=(prefix,)),
    )
