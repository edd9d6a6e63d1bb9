"""The records of a project's conda prefix: one for each request, and one for each package."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

from xls.model.candidate import Candidate
from xls.model.names import package_name, package_version
from xls.model.platform import Platform
from xls.model.versions import without_epoch
from xls.project.lock.file import Locked, damaged
from xls.sources.conda.pins import SHARED_FORMAT, Archive, CondaMember, CondaPrefix


class LockedMember(Locked, frozen=True):
    """It is in the prefix of all the packages that are locked for its platform."""

    package: str = ""
    """Set if it is the catalogue's tool."""
    third_party: str = ""
    with_extras: tuple[str, ...] = ()

    @property
    def format(self) -> int:
        return SHARED_FORMAT


class LockedArchive(Locked, frozen=True):
    part_of: ClassVar[str] = "conda"

    file: str = ""
    size: int = 0
    glibc: str = ""
    dependencies: tuple[str, ...] = ()


def lock(candidate: Candidate, pin: CondaMember, target: Platform) -> Iterator[Locked]:
    yield LockedMember(
        name=candidate.name,
        version=candidate.version,
        platform=target.name,
        origin="conda-prefix",
        checksum=str(pin.own.checksum),
        package=pin.package if pin.catalog else "",
        third_party=pin.third_party,
        with_extras=pin.with_extras,
    )
    for archive in pin.prefix.archives:
        yield LockedArchive(
            name=archive.name,
            version=archive.version,
            platform=target.name,
            origin="conda-package",
            checksum=str(archive.checksum),
            file=archive.file,
            size=archive.size,
            glibc=archive.glibc,
            dependencies=pin.prefix.needs.get(archive.name, ()),
        )


def unlock(records: Sequence[Locked]) -> Iterator[Candidate]:
    members = [record for record in records if isinstance(record, LockedMember)]
    if not members:
        return
    packages = [record for record in records if isinstance(record, LockedArchive)]
    archives = tuple(map(_archive, packages))
    needs = {one.name: one.dependencies for one in packages if one.dependencies}
    requests = tuple(sorted({one.package or one.name for one in members}))
    try:
        prefix = CondaPrefix(archives, needs, requests)
    except ValueError as error:
        raise damaged(members[0], error) from error
    for record in members:
        pin = CondaMember(
            record.package or record.name,
            prefix,
            record.with_extras,
            catalog=bool(record.package),
            third_party=record.third_party,
        )
        own = without_epoch(pin.own.version), str(pin.own.checksum)
        if own != (record.version, record.checksum):
            raise damaged(record, "its version or checksum is not that of its package")
        yield Candidate(package_name(record.name), package_version(record.version), pin)


def _archive(record: LockedArchive) -> Archive:
    try:
        sha256 = record.checksum.removeprefix("sha256:")
        archive = Archive(record.file, sha256, record.size, record.glibc)
    except ValueError as error:
        raise damaged(record, error) from error
    if (archive.name, archive.version) != (record.name, record.version):
        raise damaged(record, "its name or version is not that of its file")
    return archive
