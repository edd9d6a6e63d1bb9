"""Where an entry comes from, in enough detail to make it again."""

import re

from xls.model.value import Value


class DebFile(Value, frozen=True):
    """One package of a Debian suite."""

    name: str
    version: str
    file: str
    """Its path on a mirror."""
    size: int
    sha256: str
    depends: tuple[str, ...] = ()
    """The packages of the same closure that were chosen for its dependencies."""

    def __post_init__(self) -> None:
        # These go into paths, URLs and apt's lists, and may come from anyone's lockfile.
        if not (
            re.fullmatch(r"[a-z0-9][a-z0-9+.-]{0,99}", self.name)
            and re.fullmatch(r"[\w+.:~-]+", self.version)
            and re.fullmatch(r"[0-9a-f]{64}", self.sha256)
            and re.fullmatch(r"[\w.][\w+.~%/:-]*", self.file)
            and ".." not in self.file.split("/")
        ):
            raise ValueError(f"{self.name!r} has a malformed name, version, file or checksum")


class Alternative(Value, frozen=True):
    """A link that `update-alternatives` would have made."""

    link: str
    target: str
    priority: int


class Ingested(Value, frozen=True, tag="ingest", tag_field="kind"):
    """Given to `xls ingest`; what it was told is kept for a repair, and not shared."""

    source: str = ""
    prefixes: tuple[str, ...] = ()
    host_libraries: tuple[str, ...] = ()
    leave: tuple[str, ...] = ()
    freeze: bool = False


class DebianPackage(Value, frozen=True, tag="debian-package", tag_field="kind"):
    """One Debian package, or several whose libraries need each other."""

    debs: tuple[DebFile, ...]
    alternatives: tuple[Alternative, ...] = ()


class DebianTool(Value, frozen=True, tag="debian", tag_field="kind"):
    """A view of a closure of Debian packages."""

    suite: str
    """The suite's code name, which stays true when testing becomes stable."""
    date: str
    """When the suite's index was published, as the snapshot service writes it."""
    roots: tuple[str, ...]
    debs: tuple[DebFile, ...]
    catalog: bool = False
    """Whether the catalogue's recipe of the entry's name shapes the view."""
    series: str = ""


class FromFolder(Value, frozen=True, tag="folder", tag_field="kind"):
    """A project's `[patch]`. A manifest or lockfile keeps the digest and not the path."""

    digest: str
    path: str = ""


class FromRecipe(Value, frozen=True, tag="recipe", tag_field="kind"):
    """Built from source. The digest covers the recipe and the files beside it that it uses."""

    digest: str
    path: str = ""
    package: str = ""
    """Which of the file's recipes; a sub-package names the one that it is split from."""


class FromRepository(Value, frozen=True, tag="repository", tag_field="kind"):
    """Offered ready-made. Once it is installed, its manifest tells how it was first made."""

    name: str
    suite: str = ""


Origin = Ingested | DebianPackage | DebianTool | FromFolder | FromRecipe | FromRepository
