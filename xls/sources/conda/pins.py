"""What a lockfile and a manifest record of a conda package: files and checksums, and no address."""

import re
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase

from msgspec.structs import replace

from xls.model.checksums import Checksum
from xls.model.graphs import reachable
from xls.model.pins import Pin, RegistryPin
from xls.model.specs import Spec
from xls.model.value import Value
from xls.model.versions import version_key
from xls.sources import extras as given
from xls.sources.conda.grammar import SCHEME, build_pattern

NOARCH = "noarch"
SUBDIRS = {"x86_64": "linux-64", "aarch64": "linux-aarch64"}
SHARED_FORMAT = 3
"""That of the pins of a shared prefix."""
C_RUNTIME = "c-runtime"
_FILE = re.compile(r"(?:noarch|linux-\w+)/(\w[\w.+-]*)-([\w.+!]+)-[\w.+=]+\.(?:conda|tar\.bz2)")


class Archive(Value, frozen=True):
    """One package of a channel."""

    file: str
    """Its path in the channel, such as `linux-64/zlib-1.3.1-hb9d3cd8_2.conda`."""
    sha256: str
    size: int
    glibc: str = ""
    """The oldest that it runs on, if not on every one that xls can supply."""

    def __post_init__(self) -> None:
        # These go into addresses and paths, and may come from anyone's lockfile.
        if not (self.file.isascii() and _FILE.fullmatch(self.file)):
            raise ValueError(f"{self.file!r} is not the path of a conda package")
        if self.size <= 0:
            raise ValueError(f"{self.file} has no size")
        if not re.fullmatch(r"(2\.[0-9]{1,4})?", self.glibc):
            raise ValueError(f"{self.glibc!r} is not a version of glibc")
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

    can_share = True
    registry_scheme = SCHEME

    package: str
    version: str
    """As the channel spells it."""
    with_extras: tuple[str, ...] = ()

    def extras(self) -> tuple[str, ...]:
        return self.with_extras

    def label(self) -> str:
        return "conda"


class _Request(RegistryPin, frozen=True):
    """A package that was asked for, with all that it is installed with."""

    from_registry = True
    root_variable = "CONDA_PREFIX"
    can_share = True
    registry_scheme = SCHEME

    @property
    def own(self) -> Archive:
        raise NotImplementedError

    def provides(self, extras: tuple[str, ...]) -> bool:
        is_same_file = given.files(extras) == self.extras()
        return is_same_file and fnmatchcase(self.own.build, build_pattern(extras))

    def label(self) -> str:
        return f"catalog (conda:{self.own.name})" if self.catalog else "conda"


class CondaTool(_Request, frozen=True, tag="conda"):
    """A request with a prefix of its own."""

    archives: tuple[Archive, ...]
    """The package's own comes first."""
    with_extras: tuple[str, ...] = ()
    """Names the file that the user has given, if that is where its own archive is from."""

    def __post_init__(self) -> None:
        if not self.archives:
            raise ValueError("it lists no archive")

    @property
    def own(self) -> Archive:
        return self.archives[0]

    @property
    def package(self) -> str:
        return self.own.name

    def extras(self) -> tuple[str, ...]:
        return self.with_extras

    def format(self) -> int:
        return given.FORMAT if self.with_extras else 2

    def runs_on(self) -> tuple[Spec, ...]:
        return _c_library_for(self.archives)

    def addresses(self) -> Sequence[str]:
        return [archive.file for archive in self.archives]


class _Ingredient(Pin, frozen=True):
    from_registry = True
    is_ingredient = True

    def format(self) -> int:
        return SHARED_FORMAT

    def label(self) -> str:
        return "conda"


class CondaPackage(_Ingredient, frozen=True, tag="conda-package"):
    """One package, unpacked and bound to the C library. Shared prefixes link to its files."""

    archive: Archive

    @property
    def archives(self) -> tuple[Archive, ...]:
        return (self.archive,)

    def runs_on(self) -> tuple[Spec, ...]:
        return _c_library_for(self.archives)


class CondaPrefix(_Ingredient, frozen=True, tag="conda-prefix"):
    """The packages of requests that were solved together."""

    archives: tuple[Archive, ...]
    """By name."""
    needs: dict[str, tuple[str, ...]]
    """What each depends on, so that a request can be taken out with no index."""
    requests: tuple[str, ...]

    def __post_init__(self) -> None:
        names = {archive.name for archive in self.archives}
        if len(names) < len(self.archives):
            raise ValueError("its prefix has a package twice")
        if absent := set(self.requests).union(*self.needs.values()) - names:
            raise ValueError(f"its prefix lacks {min(absent)}")

    def closure(self, package: str) -> tuple[Archive, ...]:
        """The package's own archive, and then the others that it needs."""
        needed = reachable([package], self.needs)
        archives = (one for one in self.archives if one.name in needed)
        return tuple(sorted(archives, key=lambda one: (one.name != package, one.name)))

    def of(self, requests: Sequence[str]) -> "CondaPrefix":
        """With just what these need."""
        needed = reachable(requests, self.needs)
        return CondaPrefix(
            tuple(one for one in self.archives if one.name in needed),
            {name: names for name, names in self.needs.items() if name in needed},
            tuple(sorted(set(requests))),
        )

    def runs_on(self) -> tuple[Spec, ...]:
        return _c_library_for(self.archives)


class CondaMember(_Request, frozen=True, tag="conda-member"):
    """A request that shares its prefix with others."""

    package: str
    prefix: CondaPrefix
    with_extras: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.package not in self.prefix.requests:
            raise ValueError(f"its prefix was not made for {self.package}")

    @property
    def own(self) -> Archive:
        return next(one for one in self.archives if one.name == self.package)

    @property
    def archives(self) -> tuple[Archive, ...]:
        return self.prefix.archives

    def extras(self) -> tuple[str, ...]:
        return self.with_extras

    def format(self) -> int:
        return SHARED_FORMAT

    def runs_on(self) -> tuple[Spec, ...]:
        return self.prefix.runs_on()

    def addresses(self) -> Sequence[str]:
        return [archive.file for archive in self.archives]

    def members(self) -> Mapping[str, Sequence[str]]:
        closure = self.prefix.closure(self.package)
        return {one.name: self.prefix.needs.get(one.name, ()) for one in closure}

    def fellows(self) -> Sequence[str]:
        return self.prefix.requests

    def among(self, present: Sequence[Pin]) -> "CondaTool | CondaMember":
        fellows = [
            one.package
            for one in present
            if isinstance(one, CondaMember) and one != self and one.prefix == self.prefix
        ]
        if fellows:
            return replace(self, prefix=self.prefix.of([self.package, *fellows]))
        return CondaTool(
            self.prefix.closure(self.package),
            self.with_extras,
            catalog=self.catalog,
            third_party=self.third_party,
        )


def _c_library_for(archives: Sequence[Archive]) -> tuple[Spec, ...]:
    """conda has none of its own for programs to run on."""
    is_compiled = any(not one.file.startswith(NOARCH) for one in archives)
    oldest = oldest_glibc(archives)
    wanted = Spec.parse(f"{C_RUNTIME}@>={oldest}") if oldest else Spec(C_RUNTIME)
    return (wanted,) if is_compiled else ()


def oldest_glibc(archives: Iterable[Archive]) -> str:
    """That all of them run on; "" if any will do."""
    return max((one.glibc for one in archives), key=version_key, default="")
