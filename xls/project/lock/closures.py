"""The records of Debian's closures: one for each tool, and one for each package that they share."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from xls.model.candidate import Candidate
from xls.model.names import package_name, package_version
from xls.model.platform import Platform
from xls.project.lock.file import Locked, damaged
from xls.sources.debian.pins import SECURITY_POOL, DebFile, DebianTool


class LockedTool(Locked, frozen=True):
    suite: str = ""
    date: str = ""
    series: str = ""
    compiler: bool = False
    library: bool = False
    roots: tuple[str, ...] = ()
    dependencies: tuple[str, ...] = ()
    """Its whole closure, each as `name version`."""
    choices: tuple[str, ...] = ()
    """`package: dependency...`, where this closure took other alternatives than the record's."""


class LockedPackage(Locked, frozen=True):
    part_of: ClassVar[str] = "deb"

    file: str = ""
    size: int = 0
    dependencies: tuple[str, ...] = ()

    @property
    def format(self) -> int:
        """A reader of format 1 does not know where the security archive is."""
        return 2 if self.file.startswith(SECURITY_POOL) else 1


def lock(tools: Sequence[Candidate], target: Platform) -> Iterator[Locked]:
    packages: dict[str, LockedPackage] = {}
    for tool in tools:
        pin = tool.pin
        assert isinstance(pin, DebianTool)
        choices = []
        for deb in pin.debs:
            shared = packages.setdefault(f"{deb.name} {deb.version}", _record(deb, target))
            if shared.dependencies != deb.depends:
                choices.append(" ".join([f"{deb.name}:", *deb.depends]))
        main = next(deb for deb in pin.debs if deb.name == pin.roots[0])
        yield LockedTool(
            name=tool.name,
            version=tool.version,
            platform=target.name,
            origin="catalog" if pin.catalog else "debian",
            checksum=str(main.checksum),
            suite=pin.suite,
            date=pin.date,
            series=pin.series,
            compiler=tool.compiler,
            library=tool.library,
            roots=pin.roots,
            dependencies=tuple(f"{deb.name} {deb.version}" for deb in pin.debs),
            choices=tuple(choices),
        )
    yield from packages.values()


def _record(deb: DebFile, target: Platform) -> LockedPackage:
    return LockedPackage(
        name=deb.name,
        version=deb.version,
        platform=target.name,
        origin="debian-package",
        checksum=str(deb.checksum),
        file=deb.file,
        size=deb.size,
        dependencies=deb.depends,
    )


def unlock(records: Sequence[Locked]) -> Iterator[Candidate]:
    packages = {
        f"{record.name} {record.version}": record
        for record in records
        if isinstance(record, LockedPackage)
    }
    for record in records:
        if isinstance(record, LockedTool):
            try:
                pin = _pin(record, packages)
            except (KeyError, ValueError) as error:
                raise damaged(record, error) from error
            name, version = package_name(record.name), package_version(record.version)
            yield Candidate(name, version, pin, compiler=record.compiler, library=record.library)


def _pin(tool: LockedTool, packages: Mapping[str, LockedPackage]) -> DebianTool:
    choices = {line.split(":")[0]: tuple(line.split()[1:]) for line in tool.choices}
    debs = {}
    for needed in tool.dependencies:
        package = packages[needed]
        debs[package.name] = DebFile(
            package.name,
            package.version,
            package.file,
            package.size,
            package.checksum.removeprefix("sha256:"),
            choices.get(package.name, package.dependencies),
        )
    named = set(tool.roots).union(*(deb.depends for deb in debs.values()))
    if absent := named - debs.keys():
        raise ValueError(f"it lacks {min(absent)}")
    if not tool.roots or not re.fullmatch(r"[\w.]* \w*", f"{tool.series} {tool.date}"):
        raise ValueError("its roots, series or date are malformed")
    if str(debs[tool.roots[0]].checksum) != tool.checksum:
        raise ValueError(f"its checksum differs from that of its package {tool.roots[0]}")
    ordered = tuple(debs[name] for name in sorted(debs))
    from_catalog = tool.origin == "catalog"
    return DebianTool(tool.suite, tool.date, tool.roots, ordered, from_catalog, tool.series)
