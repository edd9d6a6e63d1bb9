"""Resolving a project: `xls.toml` says what is wanted, `xls.lock` what was chosen."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

from msgspec.structs import replace

from xls.fs.documents import encode_like, read_bytes
from xls.fs.files import write_atomically
from xls.model.candidate import Candidate
from xls.model.errors import XlsError, suggest
from xls.model.names import LOCK_FILE, PROJECT_FILE, package_version
from xls.model.project import Patch, specs_of
from xls.model.specs import Spec
from xls.model.value import Value
from xls.model.vouchers import FILE, USER
from xls.operations.resolver import Preferences, resolve
from xls.project import Project
from xls.resolve.lockfile import Difference, Lock, Locked, differences
from xls.resolve.plan import Step, in_order
from xls.sources.base import LockedPin
from xls.sources.folder.source import FolderSource
from xls.sources.names import canonical, parse_specs, unaliased
from xls.sources.recipes.source import RecipeSource
from xls.sources.registry import Sources

_RELOCK = "run `xls lock`, and commit the file"


class Resolution(Value, frozen=True):
    specs: list[Spec]
    """The tools, then the development tools."""
    steps: list[Step]
    old_lock_text: bytes
    lock_text: bytes
    changes: list[Difference]


def lock(
    project: Project, sources: Sources, *, upgrade: Collection[str] | None = ()
) -> list[Difference]:
    """Write the lockfile and install nothing. Returns what has changed in it."""
    resolution = resolve_project(project, sources, upgrade=upgrade)
    warn_of_store(resolution, sources)
    save(project, resolution)
    return resolution.changes


def resolve_project(
    project: Project,
    sources: Sources,
    *,
    upgrade: Collection[str] | None = (),
    locked: bool = False,
) -> Resolution:
    """Locked versions stay while they fit, but for the names in `upgrade`; None upgrades all."""
    path, platform = project.lock_path, sources.target.name
    if locked and not path.exists():
        raise XlsError("locked", f"{path} does not exist", _RELOCK)
    if upgrade is None or upgrade:
        sources = sources.refreshed()
    old_text = read_bytes(path) if path.exists() else b""
    old = Lock.parse(old_text, path, sources.record_types()) if path.exists() else Lock()
    kept = locked_choices(old, sources)
    listed = specs_of(project.needs.tools) + specs_of(project.needs.dev_tools)
    specs = [_named(spec, kept, sources) for spec in listed]
    patches = _patches(project, sources)
    if locked:  # Said before any index is fetched to find another version.
        _require_locked([s for s in specs if s.name not in patches], old.on(platform), kept)
    moving = _moving(upgrade, specs, old, kept)
    steps = resolve(specs, sources, Preferences(kept, moving, patches, for_lock=True))
    new = old.replacing(platform, _marking_apart(sources.lock(steps), steps))
    changes = list(differences(old, new))
    if locked and changes:
        raise _would_change([change.text for change in changes])
    text = encode_like(old_text, new.encode().decode()) if changes or not old_text else old_text
    return Resolution(specs, steps, old_text, text, changes)


def _named(spec: Spec, kept: Collection[str], sources: Sources) -> Spec:
    """An alias goes on meaning what it meant when it was locked."""
    if spec.scheme or spec.key in kept:
        return spec
    if unaliased(spec).key in kept:
        return unaliased(spec)
    return canonical(sources.context.store, spec, for_lock=True)


def _marking_apart(records: Iterable[Locked], roots: Sequence[Step]) -> Iterator[Locked]:
    """Where a tool is locked in several versions, a loose range cannot tell the project's own."""
    own = [step.candidate for step in roots if not step.candidate.pin.scheme()]
    versions = {candidate.name: candidate.version for candidate in own}
    apart: dict[tuple[str, str], list[str]] = {}
    for step in in_order(roots):
        for tool in (one.candidate for one in step.tools):
            if versions.get(tool.name, tool.version) != tool.version:
                user = step.candidate.name, step.candidate.version
                apart.setdefault(user, []).append(str(tool))
    for record in records:
        tools = tuple(apart.get((record.name, record.version), ()))
        yield replace(record, apart=tools) if isinstance(record, LockedPin) else record


def locked_choices(lock: Lock, sources: Sources) -> dict[str, list[Candidate]]:
    """By each key under which they can be asked for."""
    kept: dict[str, list[Candidate]] = {}
    records = lock.on(sources.target.name)
    candidates = list(sources.unlock(records))
    apart = {tool for record in records if isinstance(record, LockedPin) for tool in record.apart}

    def rank(one: Candidate) -> tuple[int, bool]:
        """A version that is there only for another package is not the project's own."""
        return sources.place_of(one.pin.scheme()), str(one) in apart

    for candidate in sorted(candidates, key=rank):
        scheme = candidate.pin.scheme()
        kept.setdefault(Spec(candidate.name, scheme=scheme).key, []).append(candidate)
        if scheme and sources.falls_to(candidate.name, scheme):
            kept.setdefault(candidate.name, []).append(candidate)
    return kept


def _moving(
    upgrade: Collection[str] | None,
    specs: Sequence[Spec],
    lock: Lock,
    kept: Mapping[str, Sequence[Candidate]],
) -> set[str]:
    known = {spec.name for spec in specs} | {record.name for record in lock.package}
    moving = known if upgrade is None else set(upgrade)
    for name in moving - known:
        remedy = suggest(name, known, f"name one of the packages in {LOCK_FILE}")
        raise XlsError("no-package", f"the project has no package called {name}", remedy)
    # A member of a closure can move only with the tools whose closures it is in.
    tools = [candidate for choices in kept.values() for candidate in choices]
    members = moving - {tool.name for tool in tools}
    return moving | {tool.name for tool in tools if not members.isdisjoint(tool.pin.members())}


def _patches(project: Project, sources: Sources) -> dict[str, Candidate]:
    patches = {}
    for key, given in project.file.patch.items():
        name = canonical(sources.context.store, Spec.parse(key), for_lock=True).name
        patch = Patch(given) if isinstance(given, str) else given
        patches[name] = replace(_patched(name, patch, project, sources), patch=True)
    return patches


def _patched(name: str, patch: Patch, project: Project, sources: Sources) -> Candidate:
    path = project.folder / os.path.expanduser(patch.recipe or patch.path)
    if bool(patch.recipe) == bool(patch.path) or not path.exists():
        raise XlsError(
            "bad-patch",
            f"{project.path}: the patch for {name} names no folder or recipe that exists",
            f'write {name} = {{ path = "folder" }} or {name} = {{ recipe = "file" }}',
        )
    if patch.path and path.is_dir():
        version = package_version(patch.version or "local")
        deps = parse_specs(sources.context.store, patch.deps)
        return sources[FolderSource].candidate(path, name, version, deps)
    reader = sources[RecipeSource].reader
    for loaded in reader.read(path):
        if name in loaded.packages:
            return reader.candidate(loaded, name)
    raise XlsError("bad-patch", f"{path} does not build {name}", "give both the same name")


def _require_locked(
    specs: Sequence[Spec], records: Sequence[Locked], kept: Mapping[str, Sequence[Candidate]]
) -> None:
    for spec in specs:
        have = [record.version for record in records if record.name == spec.name]
        choices = kept.get(spec.key, ())
        if not have or (choices and not any(choice.fits(spec) for choice in choices)):
            version = have[0] if have else "none"
            raise _would_change([f"{PROJECT_FILE} asks for {spec}, and {LOCK_FILE} has {version}"])


def _would_change(changes: Sequence[str]) -> XlsError:
    lines = [f"{LOCK_FILE} would have to change:", *changes[:10]]
    if len(changes) > 10:
        lines.append(f"and {len(changes) - 10} more")
    return XlsError("locked", "\n  ".join(lines), _RELOCK)


def warn_of_store(resolution: Resolution, sources: Sources) -> None:
    """Say where the lock depends on this machine's store."""
    store = sources.context.store
    for candidate in (step.candidate for step in in_order(resolution.steps)):
        entry = store.find(candidate.entry) if candidate.entry else None
        if entry and entry.manifest.details.vouched_by in (USER, FILE):
            if not _is_published(entry.id, sources):
                store.report.warn(
                    f"{candidate} is locked from this machine's store, and others cannot get it; "
                    "share it with `xls vendor` or `xls publish`"
                )
        elif candidate.voucher and not candidate.by_hash_only:
            store.report.warn(
                f"{candidate} is locked from the store, as no source answered for it; "
                f"online, `xls lock --upgrade-package {candidate.name}` may choose another"
            )


def _is_published(entry_id: str, sources: Sources) -> bool:
    with suppress(XlsError):
        return sources.substituter.references(entry_id) is not None
    return False


def save(project: Project, resolution: Resolution) -> None:
    """Write what this command has changed, unless that would undo another's change."""
    versions = {
        project.path: (project.saved, project.text),
        project.lock_path: (resolution.old_lock_text, resolution.lock_text),
    }
    changed = {path: (old, new) for path, (old, new) in versions.items() if old != new}
    for path, known in changed.items():
        if (path.read_bytes() if path.exists() else b"") not in known:
            raise XlsError("changed", f"{path} was changed meanwhile", "run the command again")
    for path, (_, new) in changed.items():
        write_atomically(path, new)
