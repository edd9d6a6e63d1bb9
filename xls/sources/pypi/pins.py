"""What a lockfile and a manifest record of a package from PyPI."""

import re
from collections.abc import Sequence

from xls.model.checksums import Checksum
from xls.model.pins import Pin
from xls.model.specs import Spec
from xls.model.value import Value

PYTHON = "python"
C_RUNTIME = "c-runtime"
"""The catalogue's tools that applications and programs run on."""
_WHEEL = re.compile(r"[A-Za-z0-9][\w.]*-[\w.!+]+(-\w[\w.]*){3,4}\.whl", re.ASCII)


class Wheel(Value, frozen=True):
    file: str
    sha256: str

    def __post_init__(self) -> None:
        # Both may come from anyone's lockfile, and are handed to pip.
        if not _WHEEL.fullmatch(self.file):
            raise ValueError(f"{self.file!r} is not the name of a wheel")
        Checksum.sha256(self.sha256)

    @property
    def checksum(self) -> Checksum:
        return Checksum.sha256(self.sha256)

    @property
    def project(self) -> str:
        return re.sub(r"[_.]+", "-", self.file.split("-")[0].lower())

    @property
    def version(self) -> str:
        return self.file.split("-")[1]

    @property
    def platforms(self) -> list[str]:
        return self.file.removesuffix(".whl").split("-")[-1].split(".")


class _Requested(Pin, frozen=True, kw_only=True):
    """How a project on PyPI was asked for."""

    with_extras: tuple[str, ...] = ()
    catalog: bool = False
    """Whether it stands for the catalogue's tool, and not for `pypi:NAME`."""
    third_party: str = ""

    def scheme(self) -> str:
        return "" if self.catalog else "pypi"

    def extras(self) -> tuple[str, ...]:
        return self.with_extras

    def publisher(self) -> str:
        return self.third_party


class PypiOffer(_Requested, frozen=True, tag="pypi-offer"):
    """A version whose wheels are yet to be chosen. It is never written down."""

    project: str
    version: str
    """As PyPI spells it."""

    def label(self) -> str:
        return "PyPI"


class PypiPackage(_Requested, frozen=True, tag="pypi"):
    from_registry = True

    wheels: tuple[Wheel, ...]
    """The package's own comes first."""
    python: str = ""
    """The series that it runs on, like 3.13; "" for a program that needs no Python."""

    def __post_init__(self) -> None:
        if not self.wheels:
            raise ValueError("it lists no wheel")
        if not re.fullmatch(r"(3\.[0-9]{1,3})?", self.python):
            raise ValueError(f"{self.python!r} is not a series of Python")

    def format(self) -> int:
        return 2

    def label(self) -> str:
        return f"PyPI's {self.wheels[0].project}" if self.catalog else "PyPI"

    def runs_on(self) -> tuple[Spec, ...]:
        return (Spec.parse(f"{PYTHON}@{self.python}") if self.python else Spec(C_RUNTIME),)

    def addresses(self) -> Sequence[str]:
        return [wheel.file for wheel in self.wheels]
