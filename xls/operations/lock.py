"""Resolving a project: `xls.toml` says what is wanted, `xls.lock` what was chosen."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from msgspec.structs import replace

from xls.fs.documents import encode_like, read_bytes
from xls.fs.files import write_atomically
from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError, suggest
from xls.model.names import LOCK_FILE, PROJECT_FILE, package_version
from xls.model.platform import PLATFORMS, Platform
from xls.model.report import Reporter
from xls.model.specs import Spec
from xls.model.text import escape_path
from xls.model.value import Value
from xls.model.versions import Clause, Range
from xls.model.vouchers import FILE, USER
from xls.project.lock.file import Difference, Lock, Locked, differences
from xls.project.lock.records import locked_choices, read_lock, records_of
from xls.project.model import Patch, Project, Request
from xls.resolve.answers import Preferences
from xls.resolve.resolver import resolve
from xls.resolve.steps import Step, in_order
from xls.sources.local import FromFolder
from xls.sources.names import canonical, parse_specs, unaliased
from xls.sources.registry import Sources
from xls.sources.roster import parse_spec, plugin_names, with_plugins

_RELOCK = "run `xls lock`, and commit the file"
_NOT_THERE = (Code.NO_PACKAGE, Code.NO_VERSION, Code.NO_WHEEL, Code.PLATFORM, Code.UNINSTALLABLE)


class Choice(Value, frozen=True):
    """What a project needs on one platform."""

    specs: list[Spec]
    """The tools, then the development tools."""
    steps: list[Step]
    records: list[Locked]

    def by_key(self) -> dict[str, Candidate]:
        """By key. Of several versions of one package, the project's own."""
        everything = {step.candidate.key: step.candidate for step in in_order(self.steps)}
        own = zip(self.specs, self.steps, strict=True)
        return everything | {spec.key: step.candidate for spec, step in own}


class Resolution(Value, frozen=True):
    choices: dict[Platform, Choice]
    old_lock_text: bytes
    lock_text: bytes
    changes: list[Difference]


def lock(
    project: Project,
    sources: Sources,
    *,
    upgrade: Collection[str] | None = (),
    platforms: Sequence[Platform] = (),
    dropping: Sequence[Platform] = (),
) -> list[Difference]:
    """Write the lockfile and install nothing. Returns what has changed in it."""
    resolution = resolve_project(
        project, sources, upgrade=upgrade, platforms=platforms, dropping=dropping
    )
    warn_of_lock(resolution, sources)
    save(project, resolution)
    return resolution.changes


def resolve_project(
    project: Project,
    sources: Sources,
    *,
    upgrade: Collection[str] | None = (),
    locked: bool = False,
    platforms: Sequence[Platform] = (),
    dropping: Sequence[Platform] = (),
    alone: bool = False,
) -> Resolution:
    """Locked versions stay while they fit, but for the names in `upgrade`; None upgrades all.

    It resolves for `platforms`, or else for the target of `sources`. Unless `alone` or `locked` is
    set, it also resolves for the other platforms that the lock has. With `locked`, any change to
    the lock is an error.
    """
    path, host = project.lock_path, sources.context.host
    if locked and not path.exists():
        raise XlsError(Code.LOCKED, f"{path} does not exist", _RELOCK)
    if upgrade is None or upgrade:
        sources = sources.refreshed()
    old_text = read_bytes(path) if path.exists() else b""
    old = read_lock(old_text, path) if path.exists() else Lock()
    new = old.without([platform.name for platform in dropping])
    wanted = set(platforms) if platforms else {sources.target} - set(dropping)
    if not (alone or locked):
        wanted |= {platform for platform in PLATFORMS if platform.name in new.platforms}
    choices: dict[Platform, Choice] = {}
    # A platform that is new to the lock follows those that are in it, and others follow the host.
    for platform in sorted(wanted, key=lambda one: (not old.on(one.name), one != host, one.name)):
        with _naming(platform, host):
            choices[platform] = _choose(
                project,
                sources.on(platform),
                old,
                upgrade=upgrade,
                locked=locked,
                leader=next(iter(choices.items()), None),
            )
        new = new.replacing(platform.name, choices[platform].records)
    _require_known(upgrade or (), choices.values(), old)
    if not locked:
        names = new.platforms | {platform.name for platform in wanted}
        new = Lock.of(new.package, () if names == {host.name} else names)
    changes = list(differences(old, new, host.name))
    if locked and changes:
        raise _would_change([change.text for change in changes])
    text = encode_like(old_text, new.encode().decode()) if changes or not old_text else old_text
    return Resolution(choices, old_text, text, changes)


@contextmanager
def _naming(platform: Platform, host: Platform) -> Iterator[None]:
    """An error says which platform it is about, unless that is the host's."""
    try:
        yield
    except XlsError as error:
        if platform != host:
            error.cause = f"for {platform.name}: {error.cause}"
            if error.code in _NOT_THERE:
                error.remedy += (
                    f"; or list the tool under [platform.{host.name}.tools]; "
                    f"or do without {platform.name} (`xls lock --drop-platform {platform.name}`)"
                )
        raise


def _choose(
    project: Project,
    sources: Sources,
    old: Lock,
    *,
    upgrade: Collection[str] | None,
    locked: bool,
    leader: tuple[Platform, Choice] | None,
) -> Choice:
    records = old.on(sources.target.name)
    kept = locked_choices(old, sources)
    listed = [_spec(one, project, sources) for one in project.requests_on(sources.target)]
    specs = [_named(spec, kept, sources) for spec in listed]
    patches = _patches(project, sources)
    if locked:  # Said before any index is fetched to find another version.
        _require_platform(specs, old, sources.target)
        specs = [_as_locked(spec, kept, sources.context.store.report) for spec in specs]
        _require_locked([s for s in specs if s.name not in patches], records, kept)
    moving = _moving(upgrade, specs, old, kept)
    like = _to_follow(*leader, old, kept, moving) if leader else {}
    steps = resolve(specs, sources, Preferences(kept, moving, patches, for_lock=True, like=like))
    return Choice(specs, steps, list(records_of(steps, sources, old)))


def _spec(request: Request, project: Project, sources: Sources) -> Spec:
    spec = parse_spec(request.text)
    if request.path:
        path = project.folder / os.path.expanduser(request.path)
        given = sources.spec_of_file(path) if path.is_file() else None
        if given is None or given.key != spec.key:
            found = f"holds {given.key}" if given else "is no package file that exists"
            cause = f"{request.origin}: {path} {found}"
            raise XlsError(Code.BAD_FILE, cause, f"correct {request.file}")
        spec = parse_spec(str(replace(spec, extras=(*given.extras, *spec.extras))))
    return with_plugins(spec, request.plugins)


def _to_follow(
    platform: Platform, chosen: Choice, old: Lock, kept: Collection[str], moving: Collection[str]
) -> dict[str, Candidate]:
    """The choices of another platform that this one should take too.

    A package that is locked for both platforms, and is not being upgraded, keeps its version on
    each, even if the two differ. So no index is needed for it."""
    settled = {(record.name, record.version) for record in old.on(platform.name)}
    like = {}
    for key, choice in chosen.by_key().items():
        if key not in kept or choice.name in moving or (choice.name, choice.version) not in settled:
            like[key] = choice
    return like


def _require_platform(specs: Sequence[Spec], lock: Lock, platform: Platform) -> None:
    if specs and lock.platforms and platform.name not in lock.platforms:
        cause = f"{LOCK_FILE} is for {', '.join(sorted(lock.platforms))}, not for {platform.name}"
        remedy = f"run `xls lock --platform {platform.name}`, and commit the file"
        raise XlsError(Code.LOCKED, cause, remedy)


def _require_known(upgrade: Collection[str], choices: Collection[Choice], lock: Lock) -> None:
    known = {spec.name for chosen in choices for spec in chosen.specs}
    known |= {name for chosen in choices for spec in chosen.specs for name in plugin_names(spec)}
    known |= {record.name for record in lock.package}
    for name in set(upgrade) - known:
        remedy = suggest(name, known, f"name one of the packages in {LOCK_FILE}")
        raise XlsError(Code.NO_PACKAGE, f"the project has no package called {name}", remedy)


def _named(spec: Spec, kept: Collection[str], sources: Sources) -> Spec:
    """An alias goes on meaning what it meant when it was locked."""
    if spec.scheme or spec.key in kept:
        return spec
    if unaliased(spec).key in kept:
        return unaliased(spec)
    return canonical(sources.context.store, spec, for_lock=True)


def _moving(
    upgrade: Collection[str] | None,
    specs: Sequence[Spec],
    lock: Lock,
    kept: Mapping[str, Sequence[Candidate]],
) -> set[str]:
    """The names whose locked versions may change."""
    known = {spec.name for spec in specs} | {record.name for record in lock.package}
    moving = known if upgrade is None else set(upgrade)
    moving |= {spec.name for spec in specs if moving & plugin_names(spec)}
    # A member of a closure can move only with the tools whose closures it is in.
    tools = [candidate for choices in kept.values() for candidate in choices]
    members = moving - {tool.name for tool in tools}
    return moving | {tool.name for tool in tools if not members.isdisjoint(tool.pin.members())}


def _patches(project: Project, sources: Sources) -> dict[str, Candidate]:
    patches = {}
    for key, patch in project.patches.items():
        name = canonical(sources.context.store, parse_spec(key), for_lock=True).name
        patches[name] = replace(_patched(name, patch, project, sources), patch=True)
    return patches


def _patched(name: str, patch: Patch, project: Project, sources: Sources) -> Candidate:
    path = project.folder / os.path.expanduser(patch.recipe or patch.path)
    if bool(patch.recipe) == bool(patch.path) or not path.exists():
        raise XlsError(
            Code.BAD_PATCH,
            f"{project.path}: the patch for {name} names no folder or recipe that exists",
            f'write {name} = {{ path = "folder" }} or {name} = {{ recipe = "file" }}',
        )
    if patch.path and path.is_dir():
        from xls.archives.folder import digest_folder

        version = package_version(patch.version or "local")
        deps = tuple(parse_specs(sources.context.store, patch.deps))
        pin = FromFolder(digest_folder(path), escape_path(str(path)))
        return Candidate(name, version, pin, requires=deps)
    reader = sources.recipes.reader
    for loaded in reader.read(path):
        if name in loaded.packages:
            return reader.candidate(loaded, name)
    raise XlsError(Code.BAD_PATCH, f"{path} does not build {name}", "give both the same name")


def _as_locked(spec: Spec, kept: Mapping[str, Sequence[Candidate]], report: Reporter) -> Spec:
    """`spec`, or else the version that an earlier xls locked for it by another order."""
    versions = [choice.version for choice in kept.get(spec.key, ())]
    if not any(map(spec.versions.allows, versions)):
        for version in filter(spec.versions.formerly_allowed, versions):
            report.warn(f"{LOCK_FILE} has {version} for {spec}, which does not fit; {_RELOCK}")
            return replace(spec, versions=Range((Clause("=", version),)))
    return spec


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
    return XlsError(Code.LOCKED, "\n  ".join(lines), _RELOCK)


def warn_of_lock(resolution: Resolution, sources: Sources) -> None:
    for platform, chosen in resolution.choices.items():
        _warn_of_store(chosen, sources.on(platform))
    if resolution.changes:
        _warn_of_differences(resolution.choices, sources.context.store.report)


def _warn_of_differences(choices: Mapping[Platform, Choice], report: Reporter) -> None:
    asked: dict[str, dict[Platform, str]] = {}
    for platform, chosen in choices.items():
        for spec, step in zip(chosen.specs, chosen.steps, strict=True):
            asked.setdefault(str(spec), {})[platform] = step.candidate.version
    for tool, versions in asked.items():
        if len(set(versions.values())) > 1:
            listed = (f"{version} for {platform.name}" for platform, version in versions.items())
            report.warn(f"{tool} is locked at {' and at '.join(listed)}")


def _warn_of_store(chosen: Choice, sources: Sources) -> None:
    """Say where the lock depends on this machine's store."""
    store = sources.context.store
    for candidate in (step.candidate for step in in_order(chosen.steps)):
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
        return sources.repositories.build_of(entry_id) is not None
    return False


def save(project: Project, resolution: Resolution) -> None:
    """Write what this command has changed, unless that would undo another's change."""
    versions = {}
    if project.before_edit is not None:
        versions[project.path] = project.before_edit, project.files[PROJECT_FILE]
    versions[project.lock_path] = resolution.old_lock_text, resolution.lock_text
    changed = {path: (old, new) for path, (old, new) in versions.items() if old != new}
    for path, known in changed.items():
        if (path.read_bytes() if path.exists() else b"") not in known:
            raise XlsError(Code.CHANGED, f"{path} was changed meanwhile", "run the command again")
    for path, (_, new) in changed.items():
        write_atomically(path, new)
