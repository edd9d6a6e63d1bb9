"""What a lockfile and a manifest record of a conda package: files and checksums, and no address."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from xls.model.checksums import Checksum
from xls.model.pins import RegistryPin
from xls.model.specs import Spec
from xls.model.value import Value
from xls.sources.conda.grammar import SCHEME, build_pattern

NOARCH = "noarch"
_FILE = re.compile(r"(?:noarch|linux-\w+)/(\w[\w.+-]*)-([\w.+!]+)-[\w.+=]+\.(?:conda|tar\.bz2)")


class Archive(Value, frozen=True):
    """One package of a channel."""

    file: str
    """Its path in the channel, such as `linux-64/zlib-1.3.1-hb9d3cd8_2.conda`."""
    sha256: str
    size: int

    def __post_init__(self) -> None:
        # These go into addresses and paths, and may come from anyone's lockfile.
        if not (self.file.isascii() and _FILE.fullmatch(self.file)):
            raise ValueError(f"{self.file!r} is not the path of a conda package")
        if self.size <= 0:
            raise ValueError(f"{self.file} has no size")
        Checksum.sha256(self.sha256)

    @property
    def checksum(self) -> Checksum:
        return Checksum.sha256(self.sha256)

    @property
    def name(self) -> str:
        return self.file.partition("/")[2].rsplit("-", 2)[0]

    @property
    def version(self) -> str:
        return self.file.rsplit("-", 2)[1]

    @property
    def build(self) -> str:
        return self.file.rsplit("-", 2)[2].removesuffix(".conda").removesuffix(".tar.bz2")


class CondaOffer(RegistryPin, frozen=True, tag="conda-offer"):
    """A version whose dependencies are yet to be chosen. It is never written down."""

    registry_scheme = SCHEME

    package: str
    version: str
    """As the channel spells it."""
    with_extras: tuple[str, ...] = ()

    def extras(self) -> tuple[str, ...]:
        return self.with_extras

    def label(self) -> str:
        return "conda"


class CondaTool(RegistryPin, frozen=True, tag="conda"):
    from_registry = True
    root_variable = "CONDA_PREFIX"
    registry_scheme = SCHEME

    archives: tuple[Archive, ...]
    """The package's own comes first."""

    def __post_init__(self) -> None:
        if not self.archives:
            raise ValueError("it lists no archive")

    @property
    def package(self) -> str:
        return self.archives[0].name

    def provides(self, extras: tuple[str, ...]) -> bool:
        return fnmatchcase(self.archives[0].build, build_pattern(extras))

    def format(self) -> int:
        return 2

    def label(self) -> str:
        return f"catalog (conda:{self.package})" if self.catalog else "conda"

    def runs_on(self) -> tuple[Spec, ...]:
        """conda has no C library of its own for programs to run on."""
        is_compiled = any(not one.file.startswith(NOARCH) for one in self.archives)
        return (Spec("c-runtime"),) if is_compiled else ()

    def addresses(self) -> Sequence[str]:
        return [archive.file for archive in self.archives]
