"""What keeps entries alive, and collecting the rest."""

import calendar
import os
import time
from pathlib import Path

from xls.envs.environment import Environment
from xls.envs.environments import Environments, has_version_files
from xls.fs.files import children, remove_tree
from xls.fs.locks import is_held
from xls.model.errors import XlsError
from xls.model.names import PROJECT_FILE
from xls.model.value import Value, unescape_path
from xls.net.cache import Cache
from xls.store.collector import Collector, in_use, process_texts
from xls.store.pins import read_pins
from xls.store.registration import register, registered
from xls.store.setup import prepare
from xls.store.store import Store
from xls.store.transaction import live_roots


class Collected(Value, frozen=True):
    entries: list[str]
    generations: int
    freed: int


def _is_gone(env: Environment) -> bool:
    """Whether a project's file is known not to exist; an unreadable folder may still hold it."""
    project = env.contents().project
    if has_version_files(Path(unescape_path(project)), env.contents()):
        return False
    try:
        os.stat(f"{unescape_path(project)}/{PROJECT_FILE}")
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


def collect(
    store: Store,
    envs: Environments,
    *,
    older_than: float | None,
    cache: Cache | None,
    dry_run: bool,
) -> Collected:
    """`older_than` is an age in seconds, past which generations other than current ones go too.

    If a `cache` is given, it is emptied.
    """
    if not store.state.is_dir():
        return Collected([], 0, 0)
    prepare(store)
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
            for path in children(store.home / "images")
            if store.fixed and path.stem not in images
        ]
        litter += cache.contents() if cache else []
        collector = Collector(store, roots)
        if store.root.exists() and not os.access(store.root, os.W_OK):  # A sealed image.
            collector.dead.clear()
        _warn_of_runtimes(store, collector.dead)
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


def _warn_of_runtimes(store: Store, dead: list[str]) -> None:
    readable = {summary.id for summary in store.summaries()}
    for entry in map(store.get, readable.intersection(dead)):
        try:
            interface = entry.manifest.interface
        except XlsError:
            continue
        if interface.compiler or (entry.manifest.deps and "lib" in interface.exports):
            store.report.warn(
                f"programs that were linked with {entry} need its runtime, and stop working "
                "without it; `xls pin FILE` keeps what a program needs"
            )
