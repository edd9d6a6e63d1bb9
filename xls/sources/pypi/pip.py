"""Requests to an index. pip makes them, so the user's pip.conf, proxies and certificates hold."""

import json
import os
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec
from msgspec.structs import asdict, replace

from xls.fs.files import children
from xls.fs.process import run
from xls.model.errors import Code, XlsError
from xls.model.value import Value
from xls.net.cache import Cache, checksum_of
from xls.net.urls import redact
from xls.sources.pypi import settings
from xls.sources.pypi.addresses import addresses_in
from xls.sources.pypi.pins import Distribution

_OLD_NAMES = {17: "manylinux2014", 12: "manylinux2010", 5: "manylinux1"}
_PROGRAM = Path(__file__).with_name("pip_for_target.py")
_ALWAYS = ("--no-binary=:none:", "--progress-bar=off", "--no-input", "--no-color")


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


class Listed(msgspec.Struct, frozen=True, array_like=True):
    """A file that an index offers."""

    version: str
    file: str
    is_yanked: bool


class Answer(msgspec.Struct, frozen=True):
    """What pip_for_target.py tells."""

    files: list[Distribution] = []  # What it has downloaded, which is now in the cache.
    listed: list[Listed] = []
    sdist: str = ""  # The path of the one at which it has stopped.
    by_address: str = ""  # A project whose source is required by its address.
    replaced: list[str] = []  # The files that had another checksum.
    too_new: str = ""  # A project of which uv's `exclude-newer` has left out a file.
    unreachable: str = ""
    unsolvable: bool = False


class Pip:
    def __init__(self, cache: Cache) -> None:
        self._cache = cache

    def files(self, project: str) -> list[Listed]:
        """For every Python and platform."""
        answer = self._ask("list", [project], None, {})
        if answer.unreachable and not answer.listed:
            raise _failed(answer.unreachable)
        if answer.too_new:
            self._cache.report.step(f"uv's exclude-newer leaves out some files of {project}")
        return answer.listed

    def program(self, requirement: str, target: Target) -> Distribution:
        """The wheel of a requirement, without its dependencies. It is left in the cache."""
        words = ["--only-binary=:all:", "--no-deps", "--ignore-requires-python", requirement]
        return self._ask("resolve", words, target, {}).files[0]

    def resolve(
        self,
        requirements: Sequence[str],
        target: Target,
        known: Mapping[str, str],
        constraints: Sequence[str] = (),
        wheels_only: str = "",
    ) -> list[Distribution]:
        """The files of their closure, which are left in the cache. `known` has the metadata of
        sdists by their files' names; any other that pip needs raises `NeedsSdist`."""
        inputs = {**known, "constraints": "\n".join(constraints)}
        words = ["--prefer-binary", *([f"--only-binary={wheels_only}"] if wheels_only else [])]
        return self._ask("resolve", [*words, *requirements], target, inputs).files

    def fetch(self, files: Sequence[Distribution]) -> None:
        """Bring these very files into the cache, unless they are there.

        No lock holds an address. One that a package gives for a dependency is read from the
        package, which may itself have to come first."""
        missing = [one for one in files if not self._cache.find(one.checksum)]
        if missing:
            self._cache.require_network(missing[0].file)
        addresses: set[str] = set()
        while missing:
            words = [f"{one.project}/{one.file}/{one.sha256}" for one in missing]
            inputs = {"addresses": "\n".join(sorted(addresses))}
            answer = self._ask("fetch", ["--only-binary=:none:", *words], None, inputs)
            missing = [one for one in missing if replace(one, build=()) not in answer.files]
            present = [self._cache.path_of(one.checksum) for one in files if one not in missing]
            named = addresses_in(present) if missing else set()
            if missing and named <= addresses:
                raise _absent(missing[0].file, answer)
            addresses = named

    def _ask(
        self, action: str, words: Sequence[str], target: Target | None, inputs: Mapping[str, str]
    ) -> Answer:
        with self._cache.scratch() as folder:
            for name, text in {"constraints": "", "answer": "{}", **inputs}.items():
                (folder / name).write_text(text, encoding="utf-8")
            answer = _run(action, words, target, folder)
            if answer.sdist:
                raise NeedsSdist(self._keep(Path(answer.sdist)))
            return replace(answer, files=list(map(self._keep, children(folder / "files"))))

    def _keep(self, file: Path) -> Distribution:
        try:
            kept = Distribution(file.name, checksum_of(file).digest)
        except ValueError as error:
            raise Unsolvable(str(error)) from None
        self._cache.adopt(file, kept.checksum, file.name)
        return kept


def _run(action: str, words: Sequence[str], target: Target | None, folder: Path) -> Answer:
    """It raises an error unless pip succeeds or stops at an sdist."""
    options = [*_ALWAYS, f"--dest={folder / 'files'}", f"--constraint={folder / 'constraints'}"]
    if target:
        options += ["--implementation=cp", f"--python-version={target.python}"]
        options += [f"--platform={platform}" for platform in target.platforms()]
    variables, uv = settings.for_pip()
    task = json.dumps([action, str(folder), asdict(uv), target.markers() if target else {}])
    env = {**os.environ, **variables, "TMPDIR": str(folder), "XLS_PIP": task}
    done = run([sys.executable, "-P", _PROGRAM, *options, *words], env=env)
    answer = msgspec.json.decode((folder / "answer").read_bytes(), type=Answer)
    if not done.status or answer.sdist:
        return answer
    if answer.by_address:
        cause = f"the source of {answer.by_address} is named by an address, which no lock can hold"
        remedy = "ask for another version, or have the package name it as one of an index"
        raise XlsError(Code.BAD_REQUIREMENT, cause, remedy)
    if answer.replaced:
        raise _absent(answer.replaced[0], answer)
    errors = re.findall(r"^ERROR: (.*)", redact(done.errors), re.M)
    if answer.unsolvable and not answer.unreachable:
        telling = (one for one in errors if not one.startswith(("Ignored", "Could not find a")))
        raise Unsolvable(next(telling, "nothing fits"))
    raise _failed(answer.unreachable or (errors[-1] if errors else done.last_words))


def _failed(why: str) -> XlsError:
    remedy = "check the network, and the indexes that `pip config list` and uv.toml name"
    return XlsError(Code.NETWORK, f"pip failed: {redact(why)}", remedy)


def _absent(file: str, answer: Answer) -> XlsError:
    if file in answer.replaced:
        remedy = "it was damaged or replaced; try again, or check where the checksum came from"
        return XlsError(Code.CHECKSUM, f"{file} does not have the checksum that it should", remedy)
    if answer.unreachable:
        return _failed(answer.unreachable)
    remedy = "check pip's settings, or choose anew with `xls lock --upgrade`"
    return XlsError(Code.DROPPED, f"no index gives {file}, which is pinned", remedy)
