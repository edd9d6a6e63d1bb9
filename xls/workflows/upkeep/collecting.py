"""What keeps entries alive, and collecting the rest."""

import calendar
import os
import re
import time
from pathlib import Path

from xls.envs.environment import Environment
from xls.fs.files import children, remove_tree
from xls.fs.locks import is_held
from xls.home import Home
from xls.model.errors import XlsError
from xls.model.names import ENTRY_ID, short
from xls.model.project import FILE
from xls.model.value import Value, escape_path, unescape_path
from xls.store.collector import Collector, in_use, process_texts
from xls.store.pins import editing_pins, read_pins
from xls.store.registration import register, registered
from xls.store.workspace import live_roots
from xls.workflows.finding import installed, parse_specs


class Collected(Value, frozen=True):
    entries: list[str]
    generations: int
    freed: int


def _is_gone(env: Environment) -> bool:
    """Whether a project's file is known not to exist; an unreadable folder may still hold it."""
    project = env.contents().project
    try:
        os.stat(f"{unescape_path(project)}/{FILE}")
    except OSError as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)
    return not project


def _is_running(env: Environment, texts: list[bytes]) -> bool:
    users = (path.name.removeprefix("user-") for path in env.folder.glob("user-*"))
    return any(Path("/proc", pid).exists() for pid in users) or any(
        bytes(env.folder) in t for t in texts
    )


def _made(env: Environment, number: int) -> float:
    try:
        return calendar.timegm(time.strptime(env.generation(number).created, "%Y-%m-%dT%H:%M:%SZ"))
    except (XlsError, ValueError):  # A damaged one can still be dropped.
        return env.path_of(number).stat().st_mtime


def _left_by_builds(state: Path) -> list[Path]:
    """The folders and logs of builds that are not running."""
    builds = {path: path.name for path in children(state / "builds")}
    builds |= {path: path.name.rpartition("-")[0] for path in children(state / "logs")}
    return [path for path, name in builds.items() if not is_held(state / "build-locks" / name)]


def collect(home: Home, *, older_than: float | None, cache: bool, dry_run: bool) -> Collected:
    """`older_than` is an age in seconds, past which generations other than current ones go too."""
    store, envs = home.store, home.envs
    if not store.state.is_dir():
        return Collected([], 0, 0)
    home.prepare()
    with store.collector_lock(shared=False), envs.lock():
        for env in envs.lost():
            env.require_not_lost()
        texts = list(process_texts())
        roots = (
            live_roots(store) | in_use(store, texts) | (registered(store) if store.fixed else set())
        )
        roots.update(entry_id for pinned in read_pins(store).values() for entry_id in pinned)
        ended = [env for env in envs.projects() if _is_gone(env)]
        ended += [env for env in envs.runs() if not _is_running(env, texts)]
        cutoff = -1.0 if older_than is None else time.time() - older_than
        old, images = [], set()
        for env in (*envs.named(), *envs.projects(), *envs.runs()):
            for number in env.numbers() if all(env.folder != one.folder for one in ended) else ():
                # A project's history is its lockfile's, so only its present counts.
                past = env.folder.parent.parent == store.state or _made(env, number) <= cutoff
                if past and number != env.current_number():
                    old.append(env.path_of(number))
                else:
                    generation = env.generation(number)
                    roots.update(tool.entry for tool in generation.contents.tools)
                    images.add(generation.contents.image)
        litter = [path for path in _left_by_builds(store.state) if path.stat().st_mtime <= cutoff]
        litter += [
            path
            for path in children(home.path / "images")
            if store.fixed and path.stem not in images
        ]
        litter += home.cache.contents() if cache else []
        collector = Collector(store, roots)
        if store.root.exists() and not os.access(store.root, os.W_OK):  # A sealed image.
            collector.dead.clear()
        _warn_of_runtimes(home, collector.dead)
        freed = collector.size([*old, *litter, *(env.folder for env in ended)])
        if not dry_run:
            for path in old:  # Out of sight first: half a generation must not be rolled back to.
                remove_tree(path.with_name(".old"))
                remove_tree(path.rename(path.with_name(".old")))
            for env in ended:
                env.delete()
            for path in litter:
                remove_tree(path)
            collector.collect()
            wanted = {command for env in envs.with_shims() for command in env.commands()}
            envs.shims.remove(envs.shims.names() - wanted)
            register(store, collector.live - set(store.ids()), only=True)
    return Collected(collector.dead, len(old), freed)


def _warn_of_runtimes(home: Home, dead: list[str]) -> None:
    readable = {summary.id for summary in home.store.summaries()}
    for entry in map(home.store.get, readable.intersection(dead)):
        try:
            interface = entry.manifest.interface
        except XlsError:
            continue
        if interface.compiler or (entry.manifest.deps and "lib" in interface.exports):
            home.report.warn(
                f"programs that were linked with {entry} need its runtime, and stop working "
                "without it; `xls pin FILE` keeps what a program needs"
            )


def _linked_entries(home: Home, file: Path) -> list[str]:
    from xls.relocate.elf import inspect
    from xls.relocate.layout import MalformedElf

    try:
        elf = inspect(file)
    except MalformedElf:
        elf = None
    with file.open("rb") as stream:
        named = (
            [elf.interpreter, *elf.search, *elf.needed]
            if elf
            else [os.fsdecode(stream.readline(4096))]
        )
    found = re.finditer(f"/store/({ENTRY_ID.pattern})", "\n".join([str(file.resolve()), *named]))
    if entries := sorted({match[1] for match in found}):
        return entries
    raise XlsError(
        "nothing-to-pin", f"{file} needs nothing from the store", "there is no need to pin it"
    )


def _pin_name(home: Home, target: str) -> tuple[str, Path | None]:
    if "/" in target or Path(target).is_file():
        return escape_path(os.path.abspath(target)), Path(target)
    return installed(home, parse_specs(home, [target])[0]).id, None


def pin(home: Home, target: str) -> list[str]:
    home.prepare()
    name, file = _pin_name(home, target)
    with home.store.protect() as work, editing_pins(home.store) as pins:
        wanted = _linked_entries(home, file) if file else [name]
        pins[name] = tuple(work.require(entry_id).id for entry_id in wanted)
        return [short(entry_id) for entry_id in pins[name]]


def unpin(home: Home, target: str) -> None:
    home.prepare()
    with editing_pins(home.store) as pins:
        names = [name for name in (escape_path(os.path.abspath(target)), target) if name in pins]
        if not names and "/" not in target:
            (spec,) = parse_specs(home, [target])
            matches = filter(None, map(ENTRY_ID.fullmatch, pins))
            names = [
                m[0]
                for m in matches
                if m[1] == spec.name and spec.versions.allows(m[2]) and spec.hash in ("", m[3])
            ]
        if not names:
            raise XlsError("not-pinned", f"{target} is not pinned", "`xls pin` lists what is")
        for name in names:
            del pins[name]
