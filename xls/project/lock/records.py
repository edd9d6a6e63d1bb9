"""From steps to a lockfile's records, and back. Any source's pin can be recorded whole; Debian's,
npm's and a conda prefix's are long, and have records that are easier to read in a diff."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from xls import catalog
from xls.model.candidate import Candidate
from xls.model.names import ENTRY_ID, package_name, package_version, split_id
from xls.model.pins import ReadyMade, format_of
from xls.model.platform import Platform
from xls.model.specs import Spec
from xls.project.lock import closures, modules, prefixes
from xls.project.lock.file import Lock, Locked, damaged
from xls.resolve.steps import Step, in_order
from xls.sources.conda.pins import CondaMember
from xls.sources.debian.pins import DebianTool
from xls.sources.local import FromFolder, FromRecipe
from xls.sources.npm.pins import NpmTool
from xls.sources.registry import Sources
from xls.sources.roster import SOURCES, decode_pin, parse_spec


class LockedPin(Locked, frozen=True):
    pin: dict[str, Any]
    requires: tuple[str, ...] = ()
    compiler: bool = False
    library: bool = False
    apart: tuple[str, ...] = ()
    """Its tools, as `NAME@VERSION`, of which the project itself has another version. Without that,
    a range that fits both versions could not tell which is the project's."""

    @property
    def format(self) -> int:
        return format_of(self.pin)


class LockedFiles(Locked, frozen=True):
    """A package that is made from local files. It holds their digest, and not where they are."""

    dependencies: tuple[str, ...] = ()


class LockedEntry(Locked, frozen=True):
    """An entry that is ready-made, and is locked by its hash."""

    indirect: bool = False
    """Another entry refers to it; it was no choice of the resolver's."""
    dependencies: tuple[str, ...] = ()

    @property
    def entry(self) -> str:
        return f"{self.name}/{self.version}-{self.checksum.removeprefix('xls:')}"


_BY_ORIGIN: Mapping[str, type[Locked]] = {
    "catalog": closures.LockedTool,
    "debian": closures.LockedTool,
    "debian-package": closures.LockedPackage,
    "npm": modules.LockedNpm,
    "conda-prefix": prefixes.LockedMember,
    "conda-package": prefixes.LockedArchive,
    "store": LockedEntry,
    "folder": LockedFiles,
    "recipe": LockedFiles,
}


def read_lock(data: bytes, path: Path) -> Lock:
    return Lock.parse(data, path, dict.fromkeys(SOURCES, LockedPin) | dict(_BY_ORIGIN))


def records_of(roots: Sequence[Step], sources: Sources, old: Lock) -> Iterator[Locked]:
    """`old` tells what its entries depend on, since the store may not have them yet."""
    target, entries, debian = sources.target, set(), []
    own = {
        one.candidate.name: one.candidate.version for one in roots if not one.candidate.pin.scheme()
    }
    for step in sorted(in_order(roots), key=lambda step: str(step.candidate)):
        candidate, pin = step.candidate, step.candidate.pin
        if candidate.entry:
            entries.add(candidate.entry)
        elif isinstance(pin, DebianTool):
            debian.append(candidate)
        elif isinstance(pin, NpmTool):
            yield modules.lock(candidate, pin, target)
        elif isinstance(pin, CondaMember):
            yield from prefixes.lock(candidate, pin, target)
        elif isinstance(pin, FromFolder | FromRecipe):
            yield _of_files(step, pin, target)
        else:
            yield _of_pin(step, own, sources)
    yield from closures.lock(debian, target)
    yield from _of_entries(entries, sources, old)


def _of_pin(step: Step, own_versions: Mapping[str, str], sources: Sources) -> LockedPin:
    candidate, source = step.candidate, sources.of(step.candidate.pin)
    tools = (one.candidate for one in step.tools)
    apart = (one for one in tools if own_versions.get(one.name, one.version) != one.version)
    return LockedPin(
        name=candidate.name,
        version=candidate.version,
        platform=sources.target.name,
        origin=source.name,
        checksum=str(source.artifacts(candidate.pin)[0].checksum),
        pin=candidate.pin.as_origin(),
        requires=tuple(map(str, candidate.requires)),
        compiler=candidate.compiler,
        library=candidate.library,
        apart=tuple(map(str, apart)),
    )


def _of_files(step: Step, pin: FromFolder | FromRecipe, target: Platform) -> LockedFiles:
    needed = (one.candidate for one in step.below)
    return LockedFiles(
        name=step.candidate.name,
        version=step.candidate.version,
        platform=target.name,
        origin=pin.label(),
        checksum=f"blake3:{pin.digest}",
        dependencies=tuple(sorted({f"{one.name} {one.version}" for one in needed})),
    )


def _of_entries(chosen: set[str], sources: Sources, old: Lock) -> Iterator[LockedEntry]:
    store, platform = sources.context.store, sources.target.name
    known = {
        one.entry: one.dependencies for one in old.on(platform) if isinstance(one, LockedEntry)
    }
    closure, seen = list(chosen), set(chosen)
    for entry_id in closure:
        references = known.get(entry_id)
        if references is None and not store.find(entry_id):
            build = sources.repositories.build_of(entry_id)
            references = build.references if build else None
        if references is None:
            references = store.get(entry_id).manifest.deps
        closure += set(references) - seen
        seen.update(references)
        name, version, digest = split_id(entry_id)
        indirect = entry_id not in chosen
        yield LockedEntry(name, version, platform, "store", f"xls:{digest}", indirect, references)


def locked_choices(lock: Lock, sources: Sources) -> dict[str, list[Candidate]]:
    """The lock's candidates for the target, under each key by which a SPEC can ask for them."""
    kept: dict[str, list[Candidate]] = {}
    records = lock.on(sources.target.name)
    candidates = [one for record in records for one in _candidates(record, sources)]
    candidates += closures.unlock(records)
    candidates += prefixes.unlock(records)
    apart = {tool for record in records if isinstance(record, LockedPin) for tool in record.apart}

    def rank(one: Candidate) -> tuple[int, bool, bool]:
        """A version that is there only for another package is not the project's own."""
        is_later = not (one.entry or isinstance(one.pin, DebianTool))
        return sources.place_of(one.pin.scheme()), str(one) in apart, is_later

    for candidate in sorted(candidates, key=rank):
        package = candidate.pin.package_called(candidate.name)
        kept.setdefault(package.key, []).append(candidate)
        formerly = catalog.recipe(package.name).formerly if catalog.has(package.name) else ""
        if package.scheme and (
            package.scheme == formerly or sources.falls_to(package.name, package.scheme)
        ):
            kept.setdefault(package.name, []).append(candidate)
    return kept


def _candidates(record: Locked, sources: Sources) -> Iterator[Candidate]:
    """A folder has none, since `xls.toml` says where it is."""
    if isinstance(record, LockedPin):
        yield _with_pin(record, sources)
    elif isinstance(record, modules.LockedNpm):
        yield modules.unlock(record)
    elif isinstance(record, LockedEntry):
        if not ENTRY_ID.fullmatch(record.entry):
            raise damaged(record, "its name, version or checksum is malformed")
        if not record.indirect:
            yield Candidate(record.name, record.version, ReadyMade(), record.entry)
    elif record.origin == "recipe":  # A recipe is not in the lock, and is looked up by its version.
        offers = sources.recipes.candidates(Spec(record.name))
        yield from (one for one in offers if one.version == record.version)


def _with_pin(record: LockedPin, sources: Sources) -> Candidate:
    try:
        pin = decode_pin(record.pin)
    except ValueError as error:
        raise damaged(record, error) from error
    if not pin.from_registry or (source := sources.of(pin)).name != record.origin:
        raise damaged(record, f"its pin is not one of {record.origin}")
    if record.checksum != str(source.artifacts(pin)[0].checksum):
        raise damaged(record, "its checksum differs from that of its pin")
    return Candidate(
        package_name(record.name),
        package_version(record.version),
        pin,
        requires=tuple(map(parse_spec, record.requires)),
        compiler=record.compiler,
        library=record.library,
    )
