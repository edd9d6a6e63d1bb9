"""Projects: `xls.toml` says what is wanted, `xls.lock` what was chosen."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec

from xls import config
from xls.envs.environments import Change
from xls.envs.generation import Contents, Tool
from xls.fs.documents import convert, edit_toml, parse_toml, read_bytes
from xls.fs.files import write_atomically
from xls.home import Home
from xls.model import placeholders
from xls.model.candidate import Candidate
from xls.model.errors import XlsError, check_format, suggest
from xls.model.names import package_name, package_version, variable_name
from xls.model.origins import FromFolder
from xls.model.platform import host_platform
from xls.model.project import FILE, FORMAT, LOCK, Patch, ProjectFile, host_spec, selects, specs_of
from xls.model.specs import Spec
from xls.model.value import Value, escape_path
from xls.resolve import lockfile
from xls.resolve.lockfile import Lock
from xls.resolve.plan import Step
from xls.sources.registry import Remote
from xls.workflows.choosing import Chooser, Wishes, added_sources
from xls.workflows.finding import canonical, parse_specs, project_folders
from xls.workflows.realise import Realiser


class Project:
    """`text` is the file's content; after an edit, `saved` is what was read from the disk."""

    def __init__(self, folder: Path, text: bytes, *, saved: bytes | None = None) -> None:
        self.folder, self.text, self.path = folder, text, folder / FILE
        self.saved = text if saved is None else saved
        document = parse_toml(text, self.path)
        if isinstance(document.get("format"), int):
            check_format(self.path, document["format"], FORMAT)
        self.file = convert(document, ProjectFile, self.path)
        self.needs = self.file.needs_on(host_platform())
        self.settings = config.from_table(self.file.config, "project", self.path)

    @classmethod
    def nearest(cls, *, create: bool = False) -> "Project":
        for folder in project_folders():
            return cls(folder, read_bytes(folder / FILE))
        if create:
            return cls(Path.cwd(), b"")
        raise XlsError(
            "no-project",
            f"there is no {FILE} here or in a folder above",
            "name what to install, as in `xls install gcc@15`; add --save to start a project",
        )

    def changed_by(self, edit: Callable[[Any], None]) -> "Project":
        return Project(self.folder, edit_toml(self.text, self.path, edit), saved=self.saved)

    def edited(
        self, *, add: Sequence[Spec] = (), drop: Sequence[Spec] = (), dev: bool = False
    ) -> "Project":
        def edit(document: Any) -> None:
            platforms = document.get("platform", {})
            layers = [document, *(platforms[k] for k in platforms if selects(k, host_platform()))]
            # The table that has the last word comes first.
            tables = [one[n] for one in layers[::-1] for n in ("tools", "dev-tools") if n in one]
            general = [document.get(name) for name in ("tools", "dev-tools")]
            for spec in (*drop, *add):
                listed = [
                    (t, key) for t in tables for key in t if Spec.parse(key).name == spec.name
                ]
                if spec in drop and not listed:
                    remedy = suggest(
                        spec.name, (key for t in tables for key in t), "check its name"
                    )
                    raise XlsError(
                        "not-installed", f"{self.path} does not list {spec.name}", remedy
                    )
                # A tool that is listed already keeps its line, and the comment on it.
                stays = [(t, key) for t, key in listed if spec in add and key.lower() == spec.key]
                stays = [(t, key) for t, key in stays if not dev or t is general[1]][:1]
                # A line that one platform overrides still serves the others.
                overridden = stays and not any(stays[0][0] is table for table in general)
                for table, key in () if overridden else listed:
                    if not any(table is kept and key == name for kept, name in stays):
                        del table[key]
                if spec in add:
                    section = "dev-tools" if dev else "tools"
                    table, key = stays[0] if stays else (document.setdefault(section, {}), spec.key)
                    table[key] = spec.wanted

        return self.changed_by(edit)

    def variables(self, tools: Collection[str]) -> dict[str, str]:
        def value_of(name: str) -> str:
            own = name in ("PROJECT", "PREFIX")
            return placeholders.quote(str(self.folder)) if own else f"${{{name}}}"

        return {
            variable_name(name): placeholders.canonical(
                placeholders.substitute(text, value_of),
                deps=tools,
                where=f"{name} in {self.path}",
                own="PROJECT",
            )
            for name, text in self.needs.env.items()
        }


class Resolution(Value, frozen=True):
    specs: list[Spec]
    steps: list[Step]
    old_lock_text: bytes
    lock_text: bytes
    changes: list[str]


def _patch(home: Home, project: Project, name: str, given: Patch | str) -> Candidate:
    from xls.archives.folder import digest_folder

    patch = Patch(given) if isinstance(given, str) else given
    path = project.folder / os.path.expanduser(patch.recipe or patch.path)
    if bool(patch.recipe) == bool(patch.path) or not path.exists():
        raise XlsError(
            "bad-patch",
            f"{project.path}: the patch for {name} names no folder or recipe that exists",
            f'write {name} = {{ path = "folder" }} or {name} = {{ recipe = "file" }}',
        )
    if patch.recipe or path.is_file():
        from xls.workflows.building.book import Book, Options

        book = Book(home, Options())
        for loaded in book.read(path):
            if name in loaded.packages:
                return msgspec.structs.replace(book.candidate(loaded, name), patch=True)
        raise XlsError("bad-patch", f"{path} does not build {name}", "give both the same name")
    origin = FromFolder(digest_folder(path), str(path))
    version = package_version(patch.version or "local")
    return Candidate(
        name, version, origin, requires=tuple(parse_specs(home, patch.deps)), patch=True
    )


def _kept(home: Home, lock: Lock) -> dict[str, list[Candidate]]:
    """The lock's choices. A recipe is not in the lock, and is looked up by its version."""
    platform = host_platform().name
    kept = lock.candidates(platform)
    recipes = [one for one in lock.package if one.origin == "recipe" and one.platform == platform]
    for source in added_sources(home) if recipes else ():
        for one in recipes:
            for offer in source.offers(one.name, debian=False):
                if offer.version == one.version and not offer.entry:
                    kept.setdefault(one.name, []).append(offer)
    return kept


def _deps_of(home: Home, entry_id: str) -> tuple[str, ...]:
    if not home.store.find(entry_id) and home.remotes:
        from xls.workflows.sharing.receiving import offered

        if found := offered(home, entry_id):
            return found[1].references
    return home.store.get(entry_id).manifest.deps


def _check_host(wanted: Mapping[str, str]) -> None:
    for name, versions in wanted.items():
        from xls.sources.host import host_problem

        if problem := host_problem(host_spec(f"{name}@{versions}")):
            raise XlsError(
                "host-requirement", problem, "install it with the host's package manager"
            )


def resolve(
    home: Home, project: Project, *, upgrade: Collection[str] | None = (), locked: bool = False
) -> Resolution:
    """Locked versions stay while they fit, but for those in `upgrade`; None upgrades them all."""
    home.project_settings = project.settings
    if (vendor := project.file.vendor) and (project.folder / vendor.path).is_dir():
        home.project_remotes = [Remote("vendor", str(project.folder / vendor.path), (vendor.key,))]
    platform, path = host_platform().name, project.folder / LOCK
    if locked and not path.exists():
        raise XlsError("locked", f"{path} does not exist", "run `xls lock`, and commit the file")
    old_text = read_bytes(path) if path.exists() else b""
    old = Lock.parse(old_text, path) if path.exists() else Lock(lockfile.FORMAT)
    kept = _kept(home, old)
    tables = specs_of(project.needs.tools) + specs_of(project.needs.dev_tools)
    specs = [spec if spec.name in kept else canonical(home, spec) for spec in tables]
    known = {spec.name for spec in specs} | {one.name for one in old.package}
    moving = known if upgrade is None else set(upgrade)
    for name in moving - known:
        remedy = suggest(name, known, f"name one of the packages in {LOCK}")
        raise XlsError("no-package", f"the project has no package called {name}", remedy)
    # One of Debian's single packages can move only with the closures that it is part of.
    for name, choices in kept.items():
        debs = (deb.name for one in choices for deb in getattr(one.origin, "debs", ()))
        if not (moving - kept.keys()).isdisjoint(debs):
            moving.add(name)
    if moving:
        home.refresh()
    named = {canonical(home, Spec.parse(key)).name: one for key, one in project.file.patch.items()}
    patches = {name: _patch(home, project, name, patch) for name, patch in named.items()}
    for spec in specs if locked else ():  # Said before any index is fetched to find another.
        have = [one for one in old.package if one.name == spec.name and one.platform == platform]
        if not have or (
            spec.name not in patches
            and spec.name in kept
            and not any(c.fits(spec) for c in kept[spec.name])
        ):
            _refuse(
                [f"{FILE} asks for {spec}, and {LOCK} has {have[0].version if have else 'none'}"]
            )
    steps = Chooser(home, Wishes(kept, moving, patches, portable=True)).plan(specs)
    new = old.with_plan(platform, steps, lambda entry_id: _deps_of(home, entry_id))
    changes = list(lockfile.differences(old, new))
    if locked and changes:
        _refuse(changes)
    if changes:  # What is installed is what the lock says, as it will be for everyone else.
        steps = Chooser(home, Wishes(_kept(home, new), (), patches)).plan(specs)
    text = new.encode() if changes or not old_text else old_text
    return Resolution(specs, steps, old_text, text, changes)


def _refuse(changes: Sequence[str]) -> None:
    lines = [*changes[:10], *[f"and {len(changes) - 10} more"] * (len(changes) > 10)]
    cause = "\n  ".join([f"{LOCK} would have to change:", *lines])
    raise XlsError("locked", cause, "run `xls lock`, and commit the file")


def _save(project: Project, resolution: Resolution) -> None:
    """Write what this command has changed, unless that would undo another's change."""
    versions = {
        project.path: (project.saved, project.text),
        project.folder / LOCK: (resolution.old_lock_text, resolution.lock_text),
    }
    changed = {path: (old, new) for path, (old, new) in versions.items() if old != new}
    for path, known in changed.items():
        if (path.read_bytes() if path.exists() else b"") not in known:
            raise XlsError("changed", f"{path} was changed meanwhile", "run the command again")
    for path, (_, new) in changed.items():
        write_atomically(path, new)


def lock(home: Home, project: Project, *, upgrade: Collection[str] | None = ()) -> list[str]:
    """Write the lockfile and install nothing. Returns what has changed in it."""
    resolution = resolve(home, project, upgrade=upgrade)
    _save(project, resolution)
    return resolution.changes


def install(home: Home, project: Project, *, locked: bool = False, dev: bool = True) -> Change:
    """Install what the project needs and register it. Its files change only if all else worked."""
    _check_host(project.needs.host)
    resolution = resolve(home, project, locked=locked)
    count = len(resolution.specs) if dev else len(project.needs.tools)
    specs, steps = resolution.specs[:count], resolution.steps[:count]
    variables = project.variables([spec.name for spec in specs])
    home.prepare()
    with home.store.protect() as work:
        entries = Realiser(home, work, pinned=True).entries(steps)
        tools = {
            entry.id: Tool(str(spec), entry.id) for spec, entry in zip(specs, entries, strict=True)
        }
        contents = Contents(
            project=escape_path(str(project.folder)), variables=variables
        ).activating(
            list(tools.values()), prefer=[package_name(name) for name in project.file.prefer]
        )
        home.envs.check(contents)
        files = {FILE: project.text, LOCK: resolution.lock_text}
        with home.envs.lock():
            _save(project, resolution)
        env = home.envs.project(project.folder)
        return home.envs.change(env, lambda _: contents, reason="install", files=files)
