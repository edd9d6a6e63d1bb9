"""The record of a package from npm, with its tree of modules."""

from xls.model.candidate import Candidate
from xls.model.names import package_name, package_version
from xls.model.platform import Platform
from xls.project.lock.file import Locked, damaged
from xls.sources.npm.pins import Module, NpmTool
from xls.sources.roster import parse_spec


class LockedNpm(Locked, frozen=True):
    """Its checksum is that of the first module."""

    modules: tuple[Module, ...]
    requires: tuple[str, ...] = ()
    catalog: bool = False
    third_party: str = ""
    scripts: bool = False
    compiles: bool = False
    dist_tag: str = ""
    with_extras: tuple[str, ...] = ()

    @property
    def format(self) -> int:
        return NpmTool("", with_extras=self.with_extras).format()


def lock(candidate: Candidate, pin: NpmTool, target: Platform) -> LockedNpm:
    return LockedNpm(
        name=candidate.name,
        version=candidate.version,
        platform=target.name,
        origin="npm",
        checksum=str(pin.modules[0].checksum),
        modules=pin.modules,
        requires=tuple(map(str, candidate.requires)),
        catalog=pin.catalog,
        third_party=pin.third_party,
        scripts=pin.scripts,
        compiles=pin.compiles,
        dist_tag=pin.dist_tag,
        with_extras=pin.with_extras,
    )


def unlock(record: LockedNpm) -> Candidate:
    if not record.modules:
        raise damaged(record, "it has no modules")
    first = record.modules[0]
    if (record.version, record.checksum) != (first.version, str(first.checksum)):
        raise damaged(record, "its version or checksum is not that of its first module")
    pin = NpmTool(
        first.path,
        record.modules,
        catalog=record.catalog,
        third_party=record.third_party,
        scripts=record.scripts,
        compiles=record.compiles,
        dist_tag=record.dist_tag,
        with_extras=record.with_extras,
    )
    name, version = package_name(record.name), package_version(record.version)
    return Candidate(name, version, pin, requires=tuple(map(parse_spec, record.requires)))
