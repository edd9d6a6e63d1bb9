"""Asking the registry by way of npm, so that the user's `.npmrc` holds. Answers are cached."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from xls.fs.documents import read_bytes
from xls.fs.files import write_atomically
from xls.fs.process import run
from xls.fs.scratch import sweep
from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.model.value import Value
from xls.model.versions import version_key
from xls.net.cache import Cache, checksum_of, key_of
from xls.net.urls import redact
from xls.sources.npm.closure import (
    Listed,
    PackageLock,
    module_at,
    modules_for,
    name_at,
    unmet_peers,
    with_file,
)
from xls.sources.npm.cutoff import NEVER, Cutoff, cutoff_of
from xls.sources.npm.pins import VERSION, Module

T = TypeVar("T")
MAX_AGE = 600
"""The seconds for which an answer counts as current."""
_TARBALL = "given.tgz"
_ALWAYS = (
    "--ignore-scripts",
    "--git=false",  # To resolve a dependency from Git, npm may run its scripts.
    "--global=false",
    "--dry-run=false",
    "--no-audit",
    "--no-fund",
    "--no-update-notifier",
    "--no-color",
    "--loglevel=error",
    "--logs-max=0",
    "--json",
)


class Release(Value, frozen=True):
    version: str
    node: str = ""
    """Its `engines.node`."""
    description: str = ""
    discouraged: bool = False
    """It is deprecated, or ahead of what its publisher calls the latest."""


class Previews(Value, frozen=True):
    """What is taken only when it is asked for."""

    prereleases: list[str]
    tags: dict[str, str]


class Wanted(Value, frozen=True):
    """Exact versions, by name."""

    roots: dict[str, str]
    """The tool, and then its plugins."""
    companions: dict[str, str] = {}
    """These must bundle their dependencies."""
    file: Path | None = None
    """The tool's tarball, if it is not the registry's."""


class Client:
    """`find_npm` is called only when a request must be made."""

    def __init__(self, cache: Cache, target: Platform, find_npm: Callable[[], str]) -> None:
        self._cache, self._target, self._find_npm = cache, target, find_npm

    def releases(self, package: str) -> list[Release]:
        """All but the prereleases, newest first."""

        def ask() -> list[Release]:
            fields = ("name", "version", "engines.node", "description", "deprecated")
            rows = self._view(f"{package}@>=0.0.0", *fields, "dist-tags.latest")
            sound = [row for row in rows if VERSION.fullmatch(str(row.get("version")))]
            hidden = self._too_new(package, sound[0]["version"]) if sound else ()
            found = (_release(row) for row in sound if row["version"] not in hidden)
            return sorted(found, key=lambda one: _numbers(one.version), reverse=True)

        return self._cached(f"the list of versions of npm:{package}", list[Release], ask)

    def previews(self, package: str) -> Previews:
        def ask() -> Previews:
            row = next(iter(self._view(package, "name", "versions", "dist-tags")), {})
            versions = [one for one in _as_list(row.get("versions")) if VERSION.fullmatch(one)]
            tags = {tag: one for tag, one in row.get("dist-tags", {}).items() if one in versions}
            hidden = self._too_new(package, versions[0]) if versions else ()
            versions = [one for one in versions if one not in hidden]
            tags = {tag: _up_to(one, versions) for tag, one in tags.items()}
            tags = {tag: one for tag, one in tags.items() if one}
            return Previews([one for one in versions if "-" in one], tags)

        return self._cached(f"the list of prereleases and tags of npm:{package}", Previews, ask)

    @cached_property
    def _cutoff(self) -> Cutoff | None:
        if not re.search("before|release.age", _configuration()):
            return None  # This spares a run of npm.
        with self._folder({}) as folder:
            return cutoff_of(_decoded(self._npm(["config", "list"], folder), dict[str, Any]))

    def _too_new(self, package: str, any_version: str) -> set[str]:
        cutoff = self._cutoff
        if not cutoff or cutoff.exempts(package):
            return set()
        row = next(iter(self._view(f"{package}@{any_version}", "name", "version", "time")), {})
        times = row["time"] if isinstance(row.get("time"), dict) else {}
        hidden = {one for one in times if VERSION.fullmatch(one) and not cutoff.allows(times[one])}
        if hidden:
            self._cache.report.step(
                f"npm's setting before or min-release-age leaves out the versions of {package} "
                f"since {cutoff.time:%Y-%m-%d %H:%M %Z}"
            )
        return hidden

    def closure(self, wanted: Wanted, like: Sequence[Module] = ()) -> tuple[Module, ...]:
        """The modules to install on the target. A version among `like` is taken where it fits."""
        roots = list(wanted.roots)
        newest_first = sorted(like, key=lambda one: version_key(one.version), reverse=True)
        # An override applies to each dependency whose range allows the version in its key.
        overrides = {str(one): one.version for one in newest_first if one.name not in roots}

        def ask() -> tuple[Module, ...]:
            file = {roots[0]: f"file:{_TARBALL}"} if wanted.file else {}
            with self._folder(wanted.roots | file, overrides) as folder:
                if wanted.file:
                    shutil.copyfile(wanted.file, folder / _TARBALL)
                lock = self._lock(folder)
            for problem in unmet_peers(lock, roots):
                remedy = "ask for versions of the tool and its plugins that go together"
                raise XlsError(Code.NPM, problem, remedy)
            lock = with_file(lock, roots[0]) if wanted.file else lock
            modules = modules_for(lock, roots, self._target, self._sha512_of)
            return (*modules, *(self._alone(*one) for one in wanted.companions.items()))

        title = self._closure_title(wanted)
        if overrides:
            title += f", like another platform's ({key_of(repr(overrides))})"
        return self._cached(title, tuple[Module, ...], ask)

    def _lock(self, folder: Path) -> PackageLock:
        # --force lets it resolve for another platform than this one.
        words = ["install", "--package-lock-only", "--package-lock", "--force"]
        words += ["--lockfile-version=3", "--omit-lockfile-registry-resolved"]
        words += ["--include=optional", "--include=peer"]
        file, cutoff = folder / "package-lock.json", self._cutoff
        if cutoff and cutoff.exempt:
            self._npm([*words, *self._before(NEVER)], folder)
            _keep_only_exempt(folder, cutoff)
        self._npm([*words, *self._before(cutoff.time if cutoff else NEVER)], folder)
        return _decoded(file.read_bytes() if file.exists() else b"", PackageLock)

    def _before(self, time: datetime) -> list[str]:
        """It outranks the user's settings, if there are any."""
        return [f"--before={time.isoformat()}"] if self._cutoff else []

    def _alone(self, package: str, version: str) -> Module:
        for row in self._view(f"{package}@{version}", "name", "version", "dist.integrity"):
            listed = Listed(version=version, integrity=str(row.get("dist.integrity", "")))
            return module_at(package, listed, self._sha512_of)
        raise _unreadable(f"it has no {package}@{version}")

    def cached_closure(self, wanted: Wanted) -> tuple[Module, ...] | None:
        """What npm last said, however long ago."""
        return _read(self._answer_file(self._closure_title(wanted)), tuple[Module, ...])

    def download(self, modules: Sequence[Module]) -> list[Path]:
        """The tarball of each, from the cache of downloads."""
        found = {module.sha512: self._cache.find(module.checksum) for module in modules}
        missing = {str(module): module for module in modules if not found[module.sha512]}
        if missing:
            self._cache.require_network(f"npm:{next(iter(missing))}")
            with self._folder({}) as folder:
                # What is pinned has been chosen already, as with `npm ci`.
                self._npm(["cache", "add", *self._before(NEVER), *missing], folder)
                for module in missing.values():
                    self._cache.adopt(self._tarball(module, folder), module.checksum, str(module))
        return [self._cache.path_of(module.checksum) for module in modules]

    def _tarball(self, module: Module, folder: Path) -> Path:
        """`npm cache add` fetches side by side, and `npm pack` one by one; but only the latter
        promises where the file will be."""
        digest = module.sha512
        content = self._cache.folder("npm") / "_cacache/content-v2/sha512"
        with suppress(OSError):
            cached = content / digest[:2] / digest[2:4] / digest[4:]
            return Path(shutil.copyfile(cached, folder / digest))
        return self._pack(str(module), folder)

    def _pack(self, spec: str, folder: Path) -> Path:
        destination = Path(tempfile.mkdtemp(dir=folder))
        options = [f"--pack-destination={destination}", *self._before(NEVER)]
        self._npm(["pack", *options, "--", spec], folder)
        for file in destination.iterdir():
            return file
        raise _unreadable(f"it gave no file for {spec}")

    def _sha512_of(self, spec: str) -> str:
        with self._folder({}) as folder:
            file = self._pack(spec, folder)
            checksum = checksum_of(file, "sha512")
            self._cache.adopt(file, checksum, spec)
        return checksum.digest

    def _view(self, spec: str, *fields: str) -> list[dict[str, Any]]:
        """A row for each version that fits; none if the registry has no such package."""
        with self._folder({}) as folder:
            try:
                output = self._npm(["view", spec, *fields], folder)
            except XlsError as error:
                if error.code == Code.NOT_ON_NPM:
                    return []
                raise
        return [row for row in _as_list(_decoded(output or b"[]", object)) if isinstance(row, dict)]

    def _closure_title(self, wanted: Wanted) -> str:
        versions = wanted.roots | wanted.companions
        listed = " and ".join(f"npm:{name}@{version}" for name, version in versions.items())
        listed += f" from the file {wanted.file.parent.name}" if wanted.file else ""
        return f"the list of dependencies of {listed} on {self._target.name}"

    def _answer_file(self, title: str) -> Path:
        return self._cache.root / "npm-answers" / key_of(f"{title}\0{_configuration()}")

    def _cached(self, title: str, kind: type[T], ask: Callable[[], T]) -> T:
        file = self._answer_file(title)
        if self._cache.is_fresh(file, MAX_AGE) and (answer := _read(file, kind)) is not None:
            return answer
        self._cache.require_network(title)
        answer = ask()
        self._cache.folder(file.parent.name)
        write_atomically(file, msgspec.json.encode(answer))
        return answer

    @contextmanager
    def _folder(
        self, dependencies: dict[str, str], overrides: Mapping[str, str] = {}
    ) -> Iterator[Path]:
        """A project of npm's own, so that none around the user's working folder has a say."""
        with self._cache.scratch() as folder:
            manifest = {"private": True, "dependencies": dependencies, "overrides": dict(overrides)}
            (folder / "package.json").write_text(json.dumps(manifest))
            yield folder

    def _npm(self, words: Sequence[str], folder: Path) -> bytes:
        options = [*_ALWAYS, f"--cache={self._cache.folder('npm')}", "--workspaces=false"]
        if self._cache.stale_before:
            options.append("--prefer-online")
        sweep(self._cache.folder("npm") / "_cacache/tmp")  # A killed npm leaves files there.
        done = run([self._find_npm(), *options, *words], cwd=folder)
        if done.status:
            raise _failure(done.errors or done.last_words)
        return done.output


def _keep_only_exempt(project: Path, cutoff: Cutoff) -> None:
    """Only the newest npm exempts packages from a cutoff, but any npm keeps what is locked. It
    completes only what the project reaches, so the project is made to depend on each."""
    files = project / "package.json", project / "package-lock.json"
    manifest, lock = (_decoded(file.read_bytes(), dict[str, Any]) for file in files)
    kept = {"": lock["packages"].pop("")}
    for path, listed in lock["packages"].items():
        place = name_at(path)
        name = listed.get("name", place)
        if path == f"node_modules/{place}" and cutoff.exempts(name):
            kept[path] = listed
            if place not in manifest["dependencies"]:
                kind = "optionalDependencies" if listed.get("optional") else "dependencies"
                alias = f"npm:{name}@" if name != place else ""
                manifest.setdefault(kind, {})[place] = alias + listed["version"]
    for file, document in zip(files, (manifest, lock | {"packages": kept}), strict=True):
        file.write_text(json.dumps(document))


def _configuration() -> str:
    """All that can lead npm to another registry, whose answers must not be mixed with these."""
    settings = {key.lower(): value for key, value in os.environ.items()}
    own = sorted(item for item in settings.items() if item[0].startswith("npm_config_"))
    file = Path(settings.get("npm_config_userconfig") or os.path.expanduser("~/.npmrc"))
    if os.path.isfile(file) and os.access(file, os.R_OK):
        return repr((own, read_bytes(file)))
    return repr(own)


def _read(file: Path, kind: type[T]) -> T | None:
    with suppress(OSError, msgspec.DecodeError):
        return msgspec.json.decode(file.read_bytes(), type=kind)
    return None


def _decoded(text: bytes, kind: type[T]) -> T:
    try:
        return msgspec.convert(json.loads(text), kind)
    except ValueError as error:
        raise _unreadable(error) from error


def _up_to(tagged: str, versions: Sequence[str]) -> str:
    """As with npm, a tag whose version is too new stands for the newest one before that."""
    if tagged in versions:
        return tagged
    series = _numbers(tagged) if "-" in tagged else None
    allowed = (one for one in versions if "-" not in one or _numbers(one) == series)
    older = (one for one in allowed if version_key(one) < version_key(tagged))
    return max(older, key=version_key, default="")


def _as_list(value: Any) -> list[Any]:
    """npm prints a list of one as its item."""
    if isinstance(value, list):
        return value
    return [value] if value else []


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _release(row: dict[str, Any]) -> Release:
    version = row["version"]
    is_ahead = _numbers(version) > _numbers(str(row.get("dist-tags.latest", version)))
    description = " ".join(str(row.get("description", "")).split())[:200]
    discouraged = is_ahead or bool(row.get("deprecated"))
    return Release(version, str(row.get("engines.node", "")), description, discouraged)


def _unreadable(problem: object) -> XlsError:
    cause = f"npm's answer cannot be read: {problem}"
    return XlsError(Code.NPM, cause, "check the registry that your .npmrc names")


def _failure(errors: str) -> XlsError:
    lines = [re.sub(r"^npm (ERR!|error) ?", "", line).strip() for line in errors.splitlines()]
    code = next((line.removeprefix("code ") for line in lines if line.startswith("code ")), "")
    telling = [line for line in lines if line and not re.match(r"(code|errno|syscall) ", line)]
    said = re.sub(r"\w+://\S+", lambda url: redact(url[0]), "; ".join(telling[:2]))
    cause = f"npm failed: {said or code or 'it did not say why'}"
    if code in ("E404", "ETARGET", "ENOVERSIONS"):
        return XlsError(Code.NOT_ON_NPM, cause, "check the registry in your .npmrc, or lock again")
    if code in ("E401", "E403", "ENEEDAUTH"):
        return XlsError(Code.NPM, cause, "check the credentials in your .npmrc")
    if code == "EALLOWREMOTE":
        cause += " (npm 12 says this of URL dependencies, and of packages that bundle others)"
    if code.startswith("EALLOW"):
        remedy = "see the allow-* settings in `npm help config`; xls leaves them to your .npmrc"
        return XlsError(Code.NPM, cause, remedy)
    if code == "EINTEGRITY":
        return XlsError(Code.CHECKSUM, cause, "the file was damaged or replaced; try again")
    if re.match(r"E(CONN|NOTFOUND|AI_|TIMEDOUT|NET|HOST|SOCKET|5\d\d)|ERR_SOCKET", code):
        return XlsError(Code.NETWORK, cause, "check the network, and the registry in your .npmrc")
    return XlsError(Code.NPM, cause, "check your .npmrc, or ask for another version")
