"""Requests to an index. pip makes them, so the user's pip.conf, proxies and certificates hold."""

import json
import os
import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from xls.fs.process import Finished, run
from xls.model.errors import XlsError
from xls.model.value import Value
from xls.net.cache import Cache, checksum_of
from xls.net.urls import redact
from xls.sources.pypi.pins import Wheel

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
_CHECK_INDEX = "check the network, and the index that `pip config list` shows"


class Unsolvable(Exception):
    """pip has found no wheels that fit. The text says why."""


class Target(Value, frozen=True):
    """What wheels must fit."""

    machine: str
    python: str
    """In full, like 3.13.5."""
    glibc: int
    """The 41 of 2.41."""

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

    def resolve(self, requirement: str, target: Target, *, alone: bool = False) -> list[Wheel]:
        """The wheels of its closure, or `alone` just its own. They are left in the cache."""
        words = [requirement, *_fitting(target.python, target.platforms())]
        words += ["--no-deps", "--ignore-requires-python"] if alone else []
        with self._scratch() as folder:
            files = _download(words, folder, f"resolve {requirement}", target.markers())
            return [self._keep(file) for file in files]

    def fetch(self, wheels: Sequence[Wheel], python: str) -> list[Path]:
        """The files of these very wheels, from the cache if they are there."""
        missing = [wheel for wheel in wheels if not self._cache.find(wheel.checksum)]
        if missing:
            self._cache.require_network(missing[0].file)
            self._fetch(missing, python)
        return [self._cache.path_of(wheel.checksum) for wheel in wheels]

    def _fetch(self, wheels: Sequence[Wheel], python: str) -> None:
        platforms = sorted({platform for wheel in wheels for platform in wheel.platforms})
        lines = [f"{one.project}=={one.version} --hash={one.checksum}\n" for one in wheels]
        with self._scratch() as folder:
            (folder / "wanted.txt").write_text("".join(lines))
            words = ["--no-deps", "--ignore-requires-python", "-r", str(folder / "wanted.txt")]
            words += _fitting(python or "3", platforms)
            try:
                files = _download(words, folder, f"download the wheels of {wheels[0].project}", {})
            except Unsolvable as error:
                cause = f"the index does not give a wheel that is pinned: {error}"
                remedy = "check pip's settings, or choose anew with `xls lock --upgrade`"
                raise XlsError("dropped", cause, remedy) from None
            got = {self._keep(file).sha256 for file in files}
        for wheel in wheels:
            if wheel.sha256 not in got:
                raise _replaced(wheel.file)

    def _keep(self, file: Path) -> Wheel:
        try:
            wheel = Wheel(file.name, checksum_of(file).digest)
        except ValueError:
            raise Unsolvable(f"{file.name} is not a wheel") from None
        self._cache.adopt(file, wheel.checksum, file.name)
        return wheel

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(dir=self._cache.folder("partial")) as folder:
            yield Path(folder)


def _fitting(python: str, platforms: Sequence[str]) -> list[str]:
    words = ["--implementation=cp", f"--python-version={python}"]
    return words + [f"--platform={platform}" for platform in platforms]


def _download(words: list[str], folder: Path, task: str, markers: dict[str, str]) -> list[Path]:
    """Only wheels are taken, since pip would run the code of a source archive."""
    wheels = folder / "wheels"
    options = ["--only-binary=:all:", "--progress-bar=off", f"--dest={wheels}"]
    _pip(["download", *options, *words], folder, task, markers)
    return sorted(wheels.iterdir())


def _pip(words: list[str], folder: Path, task: str, markers: dict[str, str]) -> Finished:
    program, log = Path(__file__).with_name("pip_for_target.py"), folder / "log"
    command = [sys.executable, "-P", str(program), json.dumps(markers), *words, f"--log={log}"]
    done = run(command, env={**os.environ, **_OVERRIDES})
    if not done.status:
        return done
    if "DO NOT MATCH THE HASHES" in done.errors:
        named = re.search(r"[^/\s]+\.whl", done.errors.partition("THE HASHES")[2])
        raise _replaced(named[0] if named else "a wheel")
    # Of an index that it cannot read, pip tells only its log.
    if failure := _UNREACHABLE.search(log.read_text(errors="replace") if log.exists() else ""):
        raise XlsError("network", f"pip cannot {task}: {redact(failure[1])}", _CHECK_INDEX)
    errors = re.findall(r"^ERROR: (.*)", redact(done.errors), re.M)
    if any(sign in done.errors for sign in _UNSOLVABLE):
        telling = (one for one in errors if not one.startswith(("Ignored", "Could not find a")))
        raise Unsolvable(next(telling, "nothing fits"))
    said = errors[-1] if errors else redact(done.last_words)
    raise XlsError("network", f"pip cannot {task}: {said}", _CHECK_INDEX)


def _replaced(file: str) -> XlsError:
    return XlsError(
        "checksum",
        f"{file} does not have the checksum that it should",
        "it was damaged or replaced; try again, or check where the checksum came from",
    )
