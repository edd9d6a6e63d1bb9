"""Requests to an index. pip makes them, so the user's pip.conf, proxies and certificates hold."""

import json
import os
import re
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from xls.fs.files import children
from xls.fs.process import Finished, run
from xls.model.errors import Code, XlsError
from xls.model.value import Value
from xls.net.cache import Cache, checksum_of
from xls.net.urls import redact
from xls.sources.pypi import settings
from xls.sources.pypi.pins import Distribution

_OVERRIDES = {
    "PIP_QUIET": "0",
    "PIP_VERBOSE": "0",
    "PIP_NO_DEPS": "0",
    "PIP_REQUIRE_HASHES": "0",
    "PIP_REQUIRE_VIRTUALENV": "0",
    "PIP_IGNORE_REQUIRES_PYTHON": "0",
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    "PIP_NO_INPUT": "1",
    "PIP_NO_COLOR": "1",
}
"""Settings that are about the user's own runs of pip, and not about where packages are."""
_OLD_NAMES = {17: "manylinux2014", 12: "manylinux2010", 5: "manylinux1"}
_UNREACHABLE = re.compile(r"Could not fetch URL (?!\S+ 404 )(.*?)(?: - skipping)?$", re.M)
_UNSOLVABLE = ("No matching distribution", "ResolutionImpossible", "requires a different Python")
_BARE_METADATA = "Metadata-Version: 2.1\nName: {}\nVersion: {}\n"
_CHECK_INDEX = "check the network, and the indexes that `pip config list` and uv.toml name"


class Unsolvable(Exception):
    """pip has found no files that fit. The text says why."""


class NeedsSdist(Exception):
    """pip needs the metadata of this sdist, which is now in the cache."""

    def __init__(self, sdist: Distribution) -> None:
        self.sdist = sdist


class Target(Value, frozen=True):
    """What wheels must fit."""

    machine: str
    python: str
    """In full, like 3.13.5."""
    glibc: int
    """The 41 of 2.41."""
    runtime: str
    """The release of a distribution that the Python is from, if it is."""

    @property
    def series(self) -> str:
        return self.python.rpartition(".")[0]

    def platforms(self) -> list[str]:
        """Best first."""
        names: list[str] = []
        for minor in range(self.glibc, 4, -1):
            names += filter(None, [f"manylinux_2_{minor}", _OLD_NAMES.get(minor)])
        return [f"{name}_{self.machine}" for name in (*names, "linux")]

    def markers(self) -> dict[str, str]:
        return {
            "implementation_name": "cpython",
            "implementation_version": self.python,
            "platform_machine": self.machine,
            "platform_python_implementation": "CPython",
            "platform_release": "6.0.0",  # A lock must not depend on the host's kernel.
            "platform_version": "",
            "python_full_version": self.python,
            "python_version": self.series,
        }


class Pip:
    def __init__(self, cache: Cache) -> None:
        self._cache = cache

    def versions(self, project: str, target: Target) -> list[str]:
        """Also those that have only a source archive, or need another Python."""
        words = ["index", "versions", project, "--json", "--pre", "--ignore-requires-python"]
        words += _fitting(target.python, target.platforms())
        with self._scratch() as folder:
            try:
                done = _pip(words, folder, f"list the versions of {project}", target.markers())
            except Unsolvable:
                return []
        return list(json.loads(done.output.splitlines()[-1])["versions"])

    def program(self, requirement: str, target: Target) -> Distribution:
        """The wheel of a requirement, without its dependencies. It is left in the cache."""
        words = ["--only-binary=:all:", "--no-deps", "--ignore-requires-python"]
        return self._resolve(words, [requirement], target, {})[0]

    def resolve(
        self,
        requirements: Sequence[str],
        target: Target,
        known: Mapping[str, str],
        constraints: Sequence[str] = (),
    ) -> list[Distribution]:
        """The files of their closure, which are left in the cache. `known` has the metadata of
        sdists by their files' names; any other that pip needs raises `NeedsSdist`."""
        words = ["--prefer-binary"]
        with self._scratch() as folder:
            if constraints:
                (folder / "constraints.txt").write_text("\n".join(constraints))
                words += ["--constraint", str(folder / "constraints.txt")]
            return self._resolve(words, requirements, target, known)

    def _resolve(
        self, words: list[str], wanted: Sequence[str], target: Target, known: Mapping[str, str]
    ) -> list[Distribution]:
        words = [*words, *_fitting(target.python, target.platforms()), *wanted]
        return self._download(words, f"resolve {', '.join(wanted)}", target.markers(), known)

    def fetch(self, files: Sequence[Distribution], python: str) -> None:
        """Bring these very files into the cache, unless they are there."""
        missing = [one for one in files if not self._cache.find(one.checksum)]
        if missing:
            self._cache.require_network(missing[0].file)
            self._fetch(missing, python)

    def _fetch(self, files: Sequence[Distribution], python: str) -> None:
        platforms = sorted({platform for one in files for platform in one.platforms})
        lines = [f"{one.project}=={one.version} --hash={one.checksum}\n" for one in files]
        sdists = [one for one in files if one.is_sdist]
        known = {one.file: _BARE_METADATA.format(one.project, one.version) for one in sdists}
        with self._scratch() as folder:
            (folder / "wanted.txt").write_text("".join(lines))
            words = ["--no-deps", "--ignore-requires-python", "-r", str(folder / "wanted.txt")]
            words += ["--only-binary=:all:", *(f"--no-binary={one.project}" for one in sdists)]
            words += _fitting(python or "3", platforms)
            try:
                got = self._download(words, f"download the files of {files[0].project}", {}, known)
            except NeedsSdist as stop:
                raise _replaced(stop.sdist.file) from None
            except Unsolvable as error:
                cause = f"the index does not give a file that is pinned: {error}"
                remedy = "check pip's settings, or choose anew with `xls lock --upgrade`"
                raise XlsError(Code.DROPPED, cause, remedy) from None
        for one in files:
            if one.sha256 not in {other.sha256 for other in got}:
                raise _replaced(one.file)

    def _download(
        self, words: list[str], task: str, markers: dict[str, str], known: Mapping[str, str]
    ) -> list[Distribution]:
        with self._scratch() as folder:
            for name in ("known", "met"):
                (folder / name).mkdir()
            for file, metadata in known.items():
                (folder / "known" / file).write_text(metadata, encoding="utf-8")
            options = ["--no-binary=:none:", "--progress-bar=off", f"--dest={folder / 'files'}"]
            _pip(["download", *options, *words], folder, task, markers)
            for sdist in children(folder / "met"):
                raise NeedsSdist(self._keep(sdist))
            return [self._keep(file) for file in sorted(children(folder / "files"))]

    def _keep(self, file: Path) -> Distribution:
        try:
            kept = Distribution(file.name, checksum_of(file).digest)
        except ValueError as error:
            raise Unsolvable(str(error)) from None
        self._cache.adopt(file, kept.checksum, file.name)
        return kept

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(dir=self._cache.folder("partial")) as folder:
            yield Path(folder)


def _fitting(python: str, platforms: Sequence[str]) -> list[str]:
    words = ["--implementation=cp", f"--python-version={python}"]
    return words + [f"--platform={platform}" for platform in platforms]


def _pip(words: list[str], folder: Path, task: str, markers: dict[str, str]) -> Finished:
    """Run pip for the target. It raises an error unless pip succeeds or stops at an sdist."""
    program, log = Path(__file__).with_name("pip_for_target.py"), folder / "log"
    of_uv = settings.for_pip()
    plan = json.dumps({"markers": markers, "folder": str(folder), "preferred": of_uv.preferred})
    env = {**os.environ, **of_uv.variables, **_OVERRIDES, "XLS_PIP": plan}
    done = run([sys.executable, "-P", str(program), *words, f"--log={log}"], env=env)
    # Of an index that it cannot read, pip tells only its log.
    failure = _UNREACHABLE.search(log.read_text(errors="replace") if log.exists() else "")
    # While a preferred index is down, a later one must not answer for its packages.
    if (not done.status or children(folder / "met")) and not (failure and of_uv.preferred):
        return done
    if named := re.search(r"^ERROR: BY ADDRESS: (.*)", done.errors, re.M):
        raise XlsError(
            Code.BAD_REQUIREMENT,
            f"pip cannot {task}: it needs the source of {named[1]} from an address, "
            "which a lock cannot hold",
            "ask for another version, or have the package name it as one of an index",
        )
    if "DO NOT MATCH THE HASHES" in done.errors:
        named = re.search(r"[^/\s]+\.(whl|tar\.\w+|zip)", done.errors.partition("THE HASHES")[2])
        raise _replaced(named[0] if named else "a file")
    if failure:
        raise XlsError(Code.NETWORK, f"pip cannot {task}: {redact(failure[1])}", _CHECK_INDEX)
    errors = re.findall(r"^ERROR: (.*)", redact(done.errors), re.M)
    if any(sign in done.errors for sign in _UNSOLVABLE):
        telling = (one for one in errors if not one.startswith(("Ignored", "Could not find a")))
        raise Unsolvable(next(telling, "nothing fits"))
    said = errors[-1] if errors else redact(done.last_words)
    raise XlsError(Code.NETWORK, f"pip cannot {task}: {said}", _CHECK_INDEX)


def _replaced(file: str) -> XlsError:
    return XlsError(
        Code.CHECKSUM,
        f"{file} does not have the checksum that it should",
        "it was damaged or replaced; try again, or check where the checksum came from",
    )
