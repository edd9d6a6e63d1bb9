"""A version of a package that could be installed, and where such versions are found."""

from collections.abc import Iterable, Iterator
from typing import Protocol

from xls.model.manifest import Manifest
from xls.model.origins import DebianTool, FromRepository, Origin
from xls.model.specs import Spec
from xls.model.value import Value


class Candidate(Value, frozen=True):
    name: str
    version: str
    origin: Origin
    entry: str = ""
    """The store entry that it is, if that is known without making it."""
    description: str = ""
    requires: tuple[Spec, ...] = ()
    build_requires: tuple[Spec, ...] = ()
    host_requires: tuple[Spec, ...] = ()
    """Modules that the host's pkg-config must know."""
    compiler: bool = False
    library: bool = False
    yanked: bool = False
    patch: bool = False
    """It stands in for every version of its name."""
    problem: str = ""
    """Why it cannot be installed, if it cannot."""

    @classmethod
    def stored(cls, manifest: Manifest) -> "Candidate":
        return cls(
            manifest.name,
            manifest.version,
            manifest.details.origin,
            manifest.id,
            manifest.details.description,
            compiler=manifest.interface.compiler,
            library="lib" in manifest.interface.exports,
        )

    @property
    def suite(self) -> str:
        return self.origin.suite if isinstance(self.origin, DebianTool | FromRepository) else ""

    @property
    def plain_debian(self) -> bool:
        """Whether `deb:NAME` means it."""
        return isinstance(self.origin, DebianTool) and not self.origin.catalog

    def fits(self, spec: Spec) -> bool:
        if self.patch:
            return True
        if (spec.debian and not self.plain_debian) or not self.entry.endswith(spec.hash):
            return False
        versions = [self.version]
        if isinstance(self.origin, DebianTool) and self.plain_debian:
            whole = (deb.version for deb in self.origin.debs if deb.name == self.name)
            versions += [v for w in whole if spec.versions.is_exact(v := w.split(":")[-1])]
        return any(spec.versions.allows(version) for version in versions)

    def __str__(self) -> str:
        return f"{self.name}@{self.version}"


class Source(Protocol):
    def offers(self, name: str, *, debian: bool) -> Iterator[Candidate]:
        """Each version of `name`, best first. Work is done only as the next is asked for."""

    def summaries(self) -> Iterable[tuple[str, str, str]]:
        """The name, version and description of each package, for searching."""
