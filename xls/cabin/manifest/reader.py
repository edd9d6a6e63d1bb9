"""From the text of a `cabin.toml` to a checked `Manifest`."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from xls.cabin.manifest import conditions, tables
from xls.cabin.manifest import model as m
from xls.cabin.manifest.conditions import ALWAYS, Condition
from xls.cabin.manifest.languages import LANGUAGES, SOURCE_SUFFIXES, language_of
from xls.cabin.manifest.model import Flags, Manifest, Target, Workspace, Wrapper, invalid
from xls.cabin.manifest.semver import is_version
from xls.cabin.manifest.tables import Conditional, DependencyTable, Document
from xls.fs.documents import convert
from xls.model.errors import suggest
from xls.model.graphs import find_cycle

_KINDS = (m.LIBRARY, m.HEADER_ONLY, m.EXECUTABLE, m.TEST, m.EXAMPLE)
_OPT_LEVELS = ("0", "1", "2", "3", "s", "z")


def read_manifest(
    document: Mapping[str, Any], file: Path, workspace: Workspace | None = None
) -> Manifest:
    """`workspace` gives what the manifest takes with `workspace = true`, unless it has its own."""
    return _Reader(file, convert(document, Document, file), workspace).manifest()


class _Reader:
    def __init__(self, file: Path, document: Document, workspace: Workspace | None) -> None:
        self._file, self._document = file, document
        self._workspace = document.workspace or workspace
        self._dependencies: list[m.Dependency] = []
        self._layers: list[m.Layer] = []
        self._profiles: dict[str, m.ProfileTable] = {}
        self._toolchains: list[tuple[Condition, m.ToolNames]] = []
        self._wrappers: list[tuple[Condition, Wrapper]] = []

    def manifest(self) -> Manifest:
        file, document, package = self._file, self._document, self._document.package
        if package is None and document.workspace is None:
            remedy = "add [package] with a name and a version, or [workspace] with members"
            raise invalid(file, "package", "it is missing", remedy)
        if document.build and document.build.compiler_wrapper:
            self._wrappers.append((ALWAYS, Wrapper(document.build.compiler_wrapper)))
        self._add(document, ALWAYS, "")
        plain = {}
        for key, table in document.target.items():
            if match := re.fullmatch(r"\s*cfg\s*\((.*)\)\s*", key, re.DOTALL):
                self._add_conditional(f"target.'{key}'", match[1], table)
            else:
                plain[key] = table
        manifest = Manifest(
            file,
            dependencies=tuple(self._dependencies),
            features=document.features,
            layers=tuple(self._layers),
            workspace=document.workspace,
            profiles=self._profiles,
            toolchains=tuple(sorted(self._toolchains, key=lambda pair: pair[0] == ALWAYS)),
            wrappers=tuple(sorted(self._wrappers, key=lambda pair: pair[0] == ALWAYS)),
            patches={name: patch.path for name, patch in document.patch.items()},
        )
        if package is None:
            if plain or self._dependencies or document.features:
                problem = "it is missing, and only a package has targets, dependencies and features"
                raise invalid(file, "package", problem, "add it, or move those to a member")
            return manifest
        if not is_version(package.version):
            problem = f"{package.version!r} is not a semantic version"
            raise invalid(file, "package.version", problem, 'write three numbers, like "0.1.0"')
        self._check_features()
        return replace(
            manifest,
            name=tables.check_name(file, "package.name", package.name),
            version=package.version,
            targets=dict(self._targets(package, plain)),
            upstream=msgspec.to_builtins(package.upstream),
        )

    def _add_conditional(self, where: str, text: str, table: Mapping[str, Any]) -> None:
        keys = conditions.PROFILE_KEYS if table.keys() == {"profile"} else conditions.PLATFORM_KEYS
        try:
            condition = conditions.parse(text, keys)
        except ValueError as error:
            remedy = """write one like cfg(os = "linux"); only profiles can ask for a feature"""
            raise invalid(self._file, where, str(error), remedy) from None
        self._add(convert(table, Conditional, self._file, where), condition, f"{where}.")

    def _add(self, table: Conditional, condition: Condition, prefix: str) -> None:
        for dev, listed in ((False, table.dependencies), (True, table.dev_dependencies)):
            for name, given in listed.items():
                key = f"{prefix}{'dev-' * dev}dependencies.{name}"
                written = DependencyTable(version=given) if isinstance(given, str) else given
                self._dependencies.append(self._dependency(name, key, written, dev, condition))
        if table.toolchain:
            self._toolchains.append((condition, table.toolchain))
        where = f"{prefix}profile"
        named = {name: one for name, one in table.profile.items() if isinstance(one, dict)}
        own = {key: value for key, value in table.profile.items() if key not in named}
        if own:
            flags = self._checked(convert(own, Flags, self._file, where), where)
            self._layers.append(m.Layer(flags, condition))
        for name, given_profile in named.items():
            self._add_profile(name, given_profile, condition, f"{where}.{name}")

    def _add_profile(self, name: str, table: object, condition: Condition, where: str) -> None:
        file = self._file
        tables.check_name(file, where, name, scoped=False)
        if name == "cache":
            wrapper = convert(table, tables.WrapperTable, file, where).compiler_wrapper
            self._wrappers.append((condition, Wrapper(wrapper or "none", only_cxx=True)))
        elif condition != ALWAYS:
            flags = self._checked(convert(table, Flags, file, where), where)
            self._layers.append(m.Layer(flags, condition, name))
        else:
            profile = self._profiles[name] = convert(table, m.ProfileTable, file, where)
            self._checked(profile, where)
            if profile.opt_level not in (None, *_OPT_LEVELS):
                problem = f"{profile.opt_level} is not a level"
                raise invalid(file, f"{where}.opt-level", problem, 'use 0 to 3, "s" or "z"')

    def _checked(self, flags: Flags, where: str) -> Flags:
        tables.check_defines(self._file, f"{where}.defines", flags.defines)
        tables.relative_paths(self._file, f"{where}.include-dirs", flags.include_dirs)
        for name in flags.link_libs:
            if not re.fullmatch(r"[\w+][\w+.-]*", name):
                problem = f"{name!r} is not a library's bare name"
                raise invalid(self._file, f"{where}.link-libs", problem, 'write "m" for -lm')
        for key in ("cflags", "cxxflags", "ldflags"):
            if re.search("[\n\r]", "".join(getattr(flags, key))):
                remedy = "make each flag an item of the list"
                raise invalid(self._file, f"{where}.{key}", "a flag has a line end", remedy)
        return flags

    def _dependency(
        self, name: str, key: str, table: DependencyTable, dev: bool, condition: Condition
    ) -> m.Dependency:
        file, version = self._file, table.version
        marks = {
            m.PATH: table.path is not None,
            "workspace": table.workspace,
            m.SYSTEM: table.system,
            m.PORT: table.port,
            m.PORT_PATH: table.port_path is not None,
        }
        sources = [source for source, marked in marks.items() if marked] or [m.VERSION]
        source = sources[0]
        if len(sources) > 1 or (source in (m.VERSION, m.SYSTEM, m.PORT)) != (version is not None):
            remedy = "give one of path, version, workspace and port-path; or system or port, "
            raise invalid(file, key, "it needs just one source", remedy + "each with a version")
        has_choices = table.features or table.optional or table.default_features is not None
        if has_choices and source in (m.SYSTEM, m.PORT, m.PORT_PATH):
            problem = f"a {source} dependency has no features, and is never optional"
            raise invalid(file, key, problem, "remove those keys")
        if dev and table.optional:
            raise invalid(file, key, "a dev-dependency is never optional", "remove optional")
        if source == "workspace":
            source, version = m.VERSION, self._inherited(name, key, dev, condition)
        if source != m.SYSTEM:
            tables.check_name(file, key, name)
        elif not re.fullmatch(r"\w[\w+.-]*", name):
            raise invalid(file, key, "that is not a pkg-config module", "name one like zlib")
        return m.Dependency(
            name,
            key,
            source,
            tables.requirement(file, key, "*" if version is None else version),
            path=table.path or table.port_path or "",
            dev=dev,
            condition=condition,
            optional=table.optional,
            features=table.features,
            default_features=table.default_features is not False,
            ignore_interface_standard=table.ignore_interface_standard,
        )

    def _inherited(self, name: str, key: str, dev: bool, condition: Condition) -> str:
        if condition != ALWAYS:
            raise invalid(self._file, key, "workspace = true is under a cfg", "give its version")
        workspace = self._workspace or Workspace()
        listed = workspace.dev_dependencies if dev else workspace.dependencies
        if name not in listed:
            table = f"[workspace.{'dev-' * dev}dependencies]"
            raise invalid(self._file, key, f"{table} lacks it", "add it there, in the root")
        return listed[name]

    def _check_features(self) -> None:
        file, features = self._file, self._document.features
        declared = {one.name for one in self._dependencies if not one.dev}
        optional = {one.name for one in self._dependencies if one.optional}
        for name, entries in features.items():
            key = f"features.{name}"
            if not re.fullmatch(r"[A-Za-z0-9_-]+", name):
                raise invalid(file, key, "that is not a name", "use letters, digits, _ and -")
            for entry in entries:
                if entry.startswith("dep:"):
                    if entry[4:] not in optional:
                        problem = f"{entry[4:]} is not an optional dependency"
                        raise invalid(file, key, problem, "declare it with optional = true")
                elif "/" in entry:
                    if (package := entry.rpartition("/")[0]) not in declared:
                        remedy = suggest(package, declared, "declare it in [dependencies]")
                        raise invalid(file, key, f"{package} is not a dependency", remedy)
                else:
                    self._require_feature(key, entry)
        if cycle := find_cycle(features):
            problem = f"there is a cycle: {' -> '.join(cycle)}"
            raise invalid(file, f"features.{cycle[0]}", problem, "remove one of these entries")

    def _require_feature(self, key: str, name: str) -> None:
        if name not in self._document.features:
            remedy = suggest(name, self._document.features, "declare it in [features]")
            raise invalid(self._file, key, f"there is no feature called {name}", remedy)

    def _targets(
        self, package: tables.PackageTable, listed: Mapping[str, Mapping[str, Any]]
    ) -> Iterator[tuple[str, Target]]:
        inherited = Target(
            "",
            "",
            standards=tables.standards(self._file, "package", package, self._workspace),
            interfaces=tables.interfaces(self._file, "package", package, self._workspace),
            gnu_extensions=bool(package.gnu_extensions),
        )
        for name, table in listed.items():
            tables.check_name(self._file, f"target.{name}", name, scoped=False)
            yield name, self._target(name, dict(table), inherited)

    def _target(self, name: str, written: dict[str, Any], inherited: Target) -> Target:
        file, where = self._file, f"target.{name}"
        is_old = "include_dirs" in written
        if is_old and "include-dirs" in written:
            raise invalid(file, where, "it has both include_dirs and include-dirs", "keep one")
        if is_old:
            written["include-dirs"] = written.pop("include_dirs")
        table = convert(written, tables.TargetTable, file, where)
        kind = table.type.replace("header_only", m.HEADER_ONLY)
        if kind not in _KINDS:
            remedy = suggest(kind, _KINDS, f"use one of {', '.join(_KINDS)}")
            raise invalid(file, f"{where}.type", f"there is no type called {kind}", remedy)
        interfaces = tables.interfaces(file, where, table, None)
        if kind not in m.LINKABLE and interfaces:
            raise invalid(file, where, "only a library has an interface standard", "remove it")
        if table.links and kind != m.LIBRARY:
            raise invalid(file, f"{where}.links", "only a library may have it", "remove it")
        for feature in table.required_features:
            self._require_feature(f"{where}.required-features", feature)
        tables.check_defines(file, f"{where}.defines", table.defines)
        folders = f"{where}.include{'_' if is_old else '-'}dirs"
        gnu = inherited.gnu_extensions if table.gnu_extensions is None else table.gnu_extensions
        sources = self._sources(f"{where}.sources", kind, table.sources)
        used = {language_of(source).key for source in sources}
        target = Target(
            name,
            kind,
            sources,
            tuple(language for language in LANGUAGES if language.key in used),
            tables.relative_paths(file, folders, table.include_dirs, may_leave=is_old),
            table.defines,
            tuple(m.Use(use) if isinstance(use, str) else use for use in table.deps),
            standards=inherited.standards | tables.standards(file, where, table, None),
            interfaces=(inherited.interfaces | interfaces) if kind in m.LINKABLE else {},
            gnu_extensions=gnu,
            required_features=table.required_features,
            links=table.links,
        )
        if table.type == m.HEADER_ONLY and target.standards and not target.interfaces:
            remedy = "add interface-cxx-standard or interface-c-standard"
            raise invalid(file, where, "a header-only target needs an interface standard", remedy)
        self._check_standards(where, target)
        return target

    def _sources(self, key: str, kind: str, sources: tuple[str, ...]) -> tuple[str, ...]:
        if kind == m.HEADER_ONLY and sources:
            remedy = "remove them, or make it a library"
            raise invalid(self._file, key, "a header-only target has no sources", remedy)
        if kind != m.HEADER_ONLY and not sources:
            raise invalid(self._file, key, "there are none", 'list them, like ["src/main.cc"]')
        for source in sources:
            if not source.endswith(tuple(SOURCE_SUFFIXES)):
                remedy = f"list only files that end in {' '.join(SOURCE_SUFFIXES)}"
                raise invalid(self._file, key, f"{source} is neither C nor C++", remedy)
        return tuple(dict.fromkeys(tables.relative_paths(self._file, key, sources)))

    def _check_standards(self, where: str, target: Target) -> None:
        for language in target.languages:
            key, standard = f"{language.key}-standard", target.standard(language)
            if target.standards and language.key not in target.standards:
                problem = f"it has {language.title} sources, and no {key}"
                raise invalid(self._file, where, problem, f'add {key} = "{standard}"')
            interface = target.interfaces.get(language.key)
            if interface and interface.lowest and not interface.allows(language, standard):
                problem = f"it is compiled as {standard}, and its interface needs {interface}"
                raise invalid(self._file, f"{where}.{key}", problem, "make the two agree")
