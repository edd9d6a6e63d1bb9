"""The tables of a `cabin.toml` as they are written, and the checks of single values."""

import posixpath
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from xls.cabin.manifest.languages import LANGUAGES, SYNONYMS, Language
from xls.cabin.manifest.model import Interface, ToolNames, Use, Workspace, invalid
from xls.cabin.manifest.semver import Requirement
from xls.model.errors import suggest
from xls.model.value import Value

_NAME = r"[A-Za-z0-9_][A-Za-z0-9_.-]*"
_SCOPE = r"[a-z0-9](?:[a-z0-9-]{0,37}[a-z0-9])?"


class StandardTable(Value, frozen=True):
    workspace: bool = False
    min: str = ""
    max: str = ""


class Standards(Value, frozen=True):
    c_standard: str | StandardTable = ""
    cxx_standard: str | StandardTable = ""
    interface_c_standard: str | StandardTable = ""
    interface_cxx_standard: str | StandardTable = ""
    gnu_extensions: bool | None = None


class Copy(Value, frozen=True, rename={"source": "from"}):
    source: str
    to: str


class UpstreamTable(Value, frozen=True):
    url: str
    checksum: str
    format: str
    strip_prefix: str = ""
    copy: tuple[Copy, ...] = ()
    patches: tuple[str, ...] = ()


class PackageTable(Standards, frozen=True, kw_only=True):
    name: str
    version: str
    upstream: UpstreamTable | None = None


class TargetTable(Standards, frozen=True, kw_only=True):
    type: str
    sources: tuple[str, ...] = ()
    include_dirs: tuple[str, ...] = ()
    defines: tuple[str, ...] = ()
    deps: tuple[str | Use, ...] = ()
    required_features: tuple[str, ...] = ()
    links: str = ""


class DependencyTable(Value, frozen=True):
    path: str | None = None
    version: str | None = None
    workspace: bool = False
    system: bool = False
    port: bool = False
    port_path: str | None = None
    features: tuple[str, ...] = ()
    default_features: bool | None = None
    optional: bool = False
    ignore_interface_standard: bool = False


class WrapperTable(Value, frozen=True):
    compiler_wrapper: str = ""


class PatchTable(Value, frozen=True):
    path: str


class Conditional(Value, frozen=True):
    """What may stand under a `cfg`, and at the top too."""

    dependencies: dict[str, str | DependencyTable] = {}
    dev_dependencies: dict[str, str | DependencyTable] = {}
    toolchain: ToolNames | None = None
    profile: dict[str, Any] = {}


class Document(Conditional, frozen=True):
    package: PackageTable | None = None
    workspace: Workspace | None = None
    target: dict[str, dict[str, Any]] = {}
    features: dict[str, tuple[str, ...]] = {}
    build: WrapperTable | None = None
    patch: dict[str, PatchTable] = {}


def is_package_name(name: str) -> bool:
    return re.fullmatch(f"(?:{_SCOPE}/)?{_NAME}", name) is not None


def check_name(file: Path, key: str, name: str, *, scoped: bool = True) -> str:
    if not is_package_name(name) or ("/" in name and not scoped):
        remedy = "use letters, digits and _ . -, and start with neither . nor -"
        raise invalid(file, key, f"{name!r} is not a name", remedy)
    return name


def requirement(file: Path, key: str, text: str) -> Requirement:
    try:
        return Requirement.read(text)
    except ValueError:
        problem = f"{text!r} is not a requirement"
        raise invalid(file, key, problem, 'write one like "1.2" or ">=1.2, <2"') from None


def relative_paths(
    file: Path, key: str, paths: Iterable[str], *, may_leave: bool = False
) -> tuple[str, ...]:
    for path in paths:
        if not path or path.startswith("/") or "\n" in path or "\r" in path:
            remedy = "write it on one line, from the package's folder"
            raise invalid(file, key, f"{path!r} is not a relative path", remedy)
        if ".." in path.split("/") and not may_leave:
            raise invalid(file, key, f"{path!r} has `..`", "keep it within the package")
    return tuple(map(posixpath.normpath, paths))


def check_defines(file: Path, key: str, defines: Iterable[str]) -> None:
    for define in defines:
        if not re.fullmatch(r"[^\s=-][^=\n\r]*(=[^\n\r]*)?", define):
            remedy = "write NAME or NAME=VALUE, on one line and without -D"
            raise invalid(file, key, f"{define!r} is not a define", remedy)


def _standard(file: Path, key: str, language: Language, text: str) -> str:
    if SYNONYMS.get(text, text) not in language.standards:
        remedy = suggest(text, language.standards, f"use one of {', '.join(language.standards)}")
        if text.startswith("gnu"):
            remedy = f'write "c{text[3:]}", and gnu-extensions = true'
        raise invalid(file, key, f"{text!r} is not a standard of {language.title}", remedy)
    return text


def _given(
    file: Path, where: str, table: Standards, name: str, workspace: Workspace | None
) -> tuple[str, str | StandardTable]:
    """One of the standard keys, and its value or the workspace's."""
    key, value = f"{where}.{name.replace('_', '-')}", getattr(table, name)
    if not isinstance(value, StandardTable) or not value.workspace:
        return key, value
    inherited = getattr(workspace, name, "")
    if not inherited or value.min or value.max:
        remedy = "set it in [workspace], and take it in [package] with { workspace = true }"
        raise invalid(file, key, "there is no value of a workspace to take", remedy)
    if isinstance(inherited, Mapping):
        return key, StandardTable(min=inherited.get("min", ""), max=inherited.get("max", ""))
    return key, inherited


def standards(
    file: Path, where: str, table: Standards, workspace: Workspace | None
) -> dict[str, str]:
    found = {}
    for language in LANGUAGES:
        key, value = _given(file, where, table, f"{language.key}_standard", workspace)
        if isinstance(value, StandardTable):
            raise invalid(file, key, "it is a table", f'write one like "{language.fallback}"')
        if value:
            found[language.key] = _standard(file, key, language, value)
    return found


def interfaces(
    file: Path, where: str, table: Standards, workspace: Workspace | None
) -> dict[str, Interface]:
    found = {}
    for language in LANGUAGES:
        key, value = _given(file, where, table, f"interface_{language.key}_standard", workspace)
        if value == "none":
            found[language.key] = Interface()
        elif value:
            span = StandardTable(min=value) if isinstance(value, str) else value
            lowest = _standard(file, key, language, span.min)
            highest = span.max and _standard(file, key, language, span.max)
            found[language.key] = Interface(lowest, highest)
            if not found[language.key].allows(language, lowest):
                raise invalid(file, key, f"{highest} is before {lowest}", "swap min and max")
    return found
