"""What a lockfile and a manifest record of a package from PyPI."""

import re
from collections.abc import Iterator, Sequence

from xls.catalog import BASE_TOOLS
from xls.model.checksums import Checksum
from xls.model.names import VERSION
from xls.model.pins import RegistryPin
from xls.model.specs import Spec
from xls.model.value import Value
from xls.sources import extras

PYTHON = "python"
C_RUNTIME = "c-runtime"
"""The catalogue's tools that applications and programs run on."""
COMPILER = "gcc"
RUST = "rust"
_WHEEL = re.compile(
    r"(?P<name>[A-Za-z0-9][\w.]*)-(?P<version>[\w.!+]+)(-\w[\w.]*){3,4}\.whl", re.ASCII
)
_SDIST = re.compile(
    r"(?P<name>[A-Za-z0-9][\w.-]*)-(?P<version>v?\d[\w.!+-]*?)\.(tar\.(gz|bz2|xz)|tgz|tar|zip)",
    re.ASCII,
)


def is_wheel(file: str) -> bool:
    return _WHEEL.fullmatch(file) is not None


def python_spec(series: str) -> Spec:
    return Spec.parse(f"{PYTHON}@{series}")


def build_tools(compiler: str, rust: str) -> tuple[Spec, ...]:
    """What an sdist is built with, besides Python."""
    versions = {COMPILER: compiler, RUST: rust}
    compilers = (Spec.parse(f"{name}@={version}") for name, version in versions.items() if version)
    return (Spec(BASE_TOOLS), *compilers)


class Distribution(Value, frozen=True):
    """A file of an index: a wheel, or a source archive (an sdist) that is built into one."""

    file: str
    sha256: str
    build: tuple["Distribution", ...] = ()
    """Of an sdist: all that is installed where it is built."""

    def __post_init__(self) -> None:
        # Both may come from anyone's lockfile, and are handed to pip.
        self._part("name")
        Checksum.sha256(self.sha256)

    def _part(self, name: str) -> str:
        match = _WHEEL.fullmatch(self.file) or _SDIST.fullmatch(self.file)
        if match is None:
            raise ValueError(f"{self.file!r} is not the name of a wheel or an sdist")
        return match[name]

    @property
    def is_sdist(self) -> bool:
        return not self.file.endswith(".whl")

    @property
    def checksum(self) -> Checksum:
        return Checksum.sha256(self.sha256)

    @property
    def project(self) -> str:
        return re.sub(r"[-_.]+", "-", self._part("name").lower())

    @property
    def version(self) -> str:
        return self._part("version")

    @property
    def platforms(self) -> list[str]:
        return [] if self.is_sdist else self.file.removesuffix(".whl").split("-")[-1].split(".")


def environments(files: Sequence[Distribution]) -> Iterator[Sequence[Distribution]]:
    """Each group of files that is installed together: these, and then those that build each sdist.

    Different groups may hold different versions of one project."""
    yield files
    for one in files:
        if one.build:
            yield from environments(one.build)


class _PypiPin(RegistryPin, frozen=True, kw_only=True):
    registry_scheme = "pypi"

    with_extras: tuple[str, ...] = ()

    def extras(self) -> tuple[str, ...]:
        return self.with_extras


class PypiOffer(_PypiPin, frozen=True, tag="pypi-offer"):
    """A version whose wheels are yet to be chosen. It is never written down."""

    project: str
    version: str
    """As PyPI spells it."""

    def label(self) -> str:
        return "PyPI"

    def __str__(self) -> str:
        own = ",".join(extras.own(self.with_extras))
        return f"{self.project}{f'[{own}]' if own else ''}=={self.version}"


class PypiPackage(_PypiPin, frozen=True, tag="pypi"):
    from_registry = True

    wheels: tuple[Distribution, ...]
    """The package's own comes first. An sdist stands for the wheel that is built from it."""
    python: str = ""
    """The series that it runs on, like 3.13; "" for a program that needs no Python."""
    compiler: str = ""
    """The version of the compiler, if an sdist has sources for one."""
    rust: str = ""
    """The same for Rust."""

    def __post_init__(self) -> None:
        if not self.wheels:
            raise ValueError("it lists no wheel")
        if not re.fullmatch(r"(3\.[0-9]{1,3})?", self.python):
            raise ValueError(f"{self.python!r} is not a series of Python")
        if self.has_sdists and not self.python:
            raise ValueError("it names no Python to build its sdists with")
        for version in (self.compiler, self.rust):
            if version and not VERSION.fullmatch(version):
                raise ValueError(f"{version!r} is not a compiler's version")

    @property
    def has_sdists(self) -> bool:
        return any(one.is_sdist for one in self.wheels)

    def format(self) -> int:
        is_plain = len(extras.own(self.with_extras)) == len(self.with_extras)
        return 2 if is_plain and not self.rust else extras.FORMAT

    def label(self) -> str:
        if extras.file_digest(self.with_extras):
            return f"the file {self.wheels[0].file}"
        return f"PyPI's {self.wheels[0].project}" if self.catalog else "PyPI"

    def runs_on(self) -> tuple[Spec, ...]:
        return (python_spec(self.python) if self.python else Spec(C_RUNTIME),)

    def built_with(self) -> tuple[Spec, ...]:
        return build_tools(self.compiler, self.rust) if self.has_sdists else ()

    def addresses(self) -> Sequence[str]:
        return [wheel.file for wheel in self.wheels]
