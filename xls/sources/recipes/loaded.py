"""A recipe as it was read, whatever its format: checked, and tied to its folder."""

import os
import posixpath
import re
import urllib.parse
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

import blake3
import msgspec
from msgspec.structs import replace

from xls.archives.folder import digest_folder
from xls.archives.tree import digest_file
from xls.build.derivation import packages_of
from xls.model.errors import Code, XlsError, suggest
from xls.model.names import package_name, package_version, variable_name
from xls.model.platform import machine_name
from xls.model.recipe import NOT_SOURCE, PHASES, STEPS, Recipe, Upstream
from xls.sources.recipes.systems import with_default_steps
from xls.sources.roster import parse_spec

CHECKS = ("libraries", "interpreters", "links", "build-paths")
_SYSTEMS = ("linux", "gnu", "freebsd", "netbsd", "openbsd", "darwin", "macos", "solaris", "windows")
_HOOKS = [f"{when}-{phase}" for phase in PHASES for when in ("before", "after")]
_HOOKS.remove("after-ingest")


class LoadedRecipe:
    """`imported` recipes come from formats that assume the host's tools and lack checksums."""

    def __init__(
        self,
        recipe: Recipe,
        path: Path,
        *,
        arch: str,
        imported: bool = False,
        inputs: Iterable[str] = (),
        warnings: Iterable[str] = (),
    ) -> None:
        self.path, self.folder, self.arch, self.imported = path, path.parent, arch, imported
        self.warnings = list(warnings)
        try:
            self.recipe = self._checked(with_default_steps(recipe))
        except XlsError as error:
            raise XlsError(error.code, f"{path}: {error.cause}", error.remedy) from error
        self.inputs = [*self.recipe.patches, *inputs]
        """The files beside the recipe that its steps read from `$INPUTS`."""

    def __str__(self) -> str:
        return f"{self.recipe.name}@{self.recipe.version}"

    def _checked(self, recipe: Recipe) -> Recipe:
        if not recipe.version:
            raise XlsError(Code.BAD_RECIPE, "it has no version", 'add a line like version = "1.0"')
        hooks = {_hook_name(name): script for name, script in recipe.hooks.items()}
        _require_known(recipe.steps, STEPS, "step")
        _require_known(hooks, _HOOKS, "hook")
        _require_known(recipe.skip_checks, CHECKS, "check")
        for text in (*recipe.deps, *recipe.linked_deps, *recipe.build_deps, *recipe.dev_deps):
            parse_spec(text)
        for name in recipe.build_env:
            variable_name(name)
        name, version = package_name(recipe.name), package_version(recipe.version)
        words = {"name": name, "version": version, "arch": self.arch}

        def spelled(text: str) -> str:
            """With `${name}`, `{name}`, `$name`, `@name@` and their like replaced."""

            def word(match: re.Match[str]) -> str:
                return words[next(filter(None, match.groups())).lower()]

            key = "(?:pkg_)?(name|version|arch)"
            return re.sub(rf"(?i)\$?\{{{key}\}}|\${key}|@{key}@", word, text)

        def source(given: Upstream) -> Upstream:
            fields = {f: spelled(getattr(given, f)) for f in ("url", "git", "rev", "path", "dest")}
            return self._source(replace(given, **fields, sha256=given.sha256.lower()))

        checked = replace(
            recipe,
            name=name,
            version=version,
            hooks=hooks,
            source=tuple(map(source, recipe.source)),
            patches=tuple(map(spelled, recipe.patches)),
        )
        packages = packages_of(checked)
        if repeated := [one for one in packages if packages.count(one) > 1]:
            cause = f"it builds two packages called {repeated[0]}"
            raise XlsError(Code.BAD_RECIPE, cause, "rename one in [split] or [staging]")
        if staging := recipe.staging:
            for path in (staging.folder, *staging.prefixes, *staging.parts.values()):
                inside(path)
        return checked

    def _source(self, source: Upstream) -> Upstream:
        if sum(map(bool, (source.url, source.git, source.path))) != 1:
            raise XlsError(
                Code.BAD_RECIPE, "a source needs just one of url, git and path", "correct it"
            )
        if source.git and not (source.rev or self.imported):
            raise XlsError(
                Code.BAD_RECIPE, f"the source {source.git} has no rev", "add a commit or tag"
            )
        try:
            urllib.parse.urlsplit(source.url)
        except ValueError as error:
            raise XlsError(Code.BAD_RECIPE, f"{source.url} is not a URL", "correct it") from error
        if source.sha256 and not re.fullmatch("[0-9a-f]{64}", source.sha256):
            raise XlsError(
                Code.BAD_RECIPE, f"{source.sha256!r} is not a SHA-256", "give 64 hex digits"
            )
        return replace(source, dest=inside(source.dest))

    def local(self, path: str) -> Path:
        found = self.folder / os.path.expanduser(path)
        if not found.exists():
            raise XlsError(
                Code.NO_SOURCE, f"{self.path}: {found} does not exist", "correct the path"
            )
        return found

    @cached_property
    def file_digests(self) -> tuple[str, ...]:
        """Those of the local files and folders that it uses."""
        digests = []
        for name in (*(source.path for source in self.recipe.source if source.path), *self.inputs):
            path = self.local(name)
            if path.is_dir():
                digests.append(digest_folder(path, skip=NOT_SOURCE))
            else:
                digests.append(digest_file(path.resolve()))
        return tuple(digests)

    @cached_property
    def placeless(self) -> Recipe:
        """The recipe without the folders that its local sources lie in."""
        sources = (replace(source, path=Path(source.path).name) for source in self.recipe.source)
        return replace(self.recipe, source=tuple(sources))

    @property
    def digest(self) -> str:
        """Covers the recipe and the local files that it uses, and not where they are."""
        encoded = msgspec.json.encode([self.placeless, self.file_digests], order="sorted")
        return blake3.blake3(encoded).hexdigest()

    @property
    def packages(self) -> list[str]:
        return packages_of(self.recipe)

    def platform_mismatch(self) -> str:
        """Why it is not for this platform; "" if it is. `~word` excludes; other words allow."""
        own = {"any", "all", "linux", "gnu", machine_name(self.arch)}
        words = [word.lower() for word in self.recipe.arch]
        excluded = {machine_name(word[1:]) for word in words if word.startswith("~")}
        allowed = {machine_name(word) for word in words if not word.startswith("~")}
        systems, processors = allowed.intersection(_SYSTEMS), allowed.difference(_SYSTEMS)
        is_allowed = all(not kind or kind & own for kind in (systems, processors))
        if is_allowed and not excluded & own:
            return ""
        return f"it is for {' '.join(words)}, and this is {self.arch} linux"


def _hook_name(written: str) -> str:
    """`pre-` and `post-` may be written for `before-` and `after-`."""
    return re.sub("^pre-", "before-", re.sub("^post-", "after-", written))


def _require_known(given: Iterable[str], known: Sequence[str], kind: str) -> None:
    if unknown := sorted(set(given) - set(known)):
        remedy = suggest(unknown[0], known, f"use one of {', '.join(known)}")
        raise XlsError(Code.UNKNOWN_KEY, f"there is no {kind} called {unknown[0]!r}", remedy)


def inside(path: str) -> str:
    """`path` in plain form, if it stays within the folder that it counts from."""
    plain = posixpath.normpath(path or ".")
    if plain.startswith("/") or plain.partition("/")[0] == "..":
        raise XlsError(Code.UNSAFE_PATH, f"{path!r} leads outside the build", "use a relative path")
    return "" if plain == "." else plain
