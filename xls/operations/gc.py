"""What keeps entries alive, and collecting the rest."""

import calendar
import os
import time
from pathlib import Path

from xls.envs.environment import Environment
from xls.envs.environments import Environments, has_version_files
from xls.envs.generation import RECORD
from xls.fs.files import children, discard, remove_tree
from xls.fs.host import mount_point
from xls.fs.locks import is_held
from xls.model.errors import XlsError
from xls.model.names import PROJECT_FILE
from xls.model.platform import Platform
from xls.model.report import Reporter
from xls.model.text import unescape_path
from xls.model.value import Value
from xls.net.cache import Cache
from xls.operations.built_files import needs_in, package_folders
from xls.store import venvs
from xls.store.collector import Collector, in_use, process_texts
from xls.store.registration import register, registered
from xls.store.roots import read_roots
from xls.store.setup import prepare
from xls.store.store import Store
from xls.store.transaction import live_roots


class Collected(Value, frozen=True):
    entries: list[str]
    generations: int
    freed: int
    kept_for_rollback: int = 0
    """How many tools stay only because an earlier generation has them."""


def _ended_projects(envs: Environments, report: Reporter, *, missing: bool) -> list[Environment]:
    """Those that were deleted; with `missing`, also those whose files may come back."""
    ended = []
    for env in envs.projects():
        contents = env.contents()
        folder = Path(unescape_path(contents.project))
        if not contents.project:
            ended.append(env)
        elif _is_absent(folder / PROJECT_FILE) and not has_version_files(folder, contents):
            if missing or _is_deleted(folder, Path(unescape_path(contents.disk))):
                ended.append(env)
            else:
                report.step(
                    f"keeping the tools of the project in {folder}: its files are missing, but "
                    "may be on another branch or on a disk that is not mounted; if it is gone "
                    "for good, run `xls gc --missing-projects`"
                )
    return ended


def _is_absent(path: Path) -> bool:
    """Known not to exist: an unreadable folder may still hold it."""
    try:
        os.stat(path)
    except OSError as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)
    return False


def _is_deleted(folder: Path, disk: Path) -> bool:
    """And not just on a disk that is not mounted, or missing from the present branch."""
    in_checkout = any(os.path.exists(above / ".git") for above in folder.parents)
    is_reachable = os.path.isdir(folder.parent) and mount_point(disk) == disk
    return _is_absent(folder) and is_reachable and not in_checkout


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
    platform: Platform,
    *,
    older_than: float | None,
    cache: Cache | None,
    dry_run: bool,
    missing_projects: bool = False,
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
        roots.update(entry_id for kept in read_roots(store).values() for entry_id in kept)
        ended = _ended_projects(envs, store.report, missing=missing_projects)
        stored = set(store.ids())
        for folder in package_folders(store, envs):
            for _, needed in needs_in(folder, store, platform):
                roots |= needed & stored
        ended += [env for env in envs.runs() if not _is_running(env, texts)]
        cutoff = -1.0 if older_than is None else time.time() - older_than
        old, images = [], set()
        current: set[str] = set()
        earlier: set[str] = set()
        for env in (*envs.named(), *envs.projects(), *envs.runs()):
            if any(env.folder == one.folder for one in ended):
                continue
            current_number = env.current_number()
            for number in env.numbers():
                if number != current_number and (env.is_temporary or _made(env, number) <= cutoff):
                    old.append(env.path_of(number))
                else:
                    generation = env.generation(number)
                    tools = current if number == current_number else earlier
                    tools.update(tool.entry for tool in generation.contents.tools)
                    images.add(generation.contents.image)
        kept_for_rollback = earlier - current - roots
        roots |= current | earlier
        litter = [path for path in _left_by_builds(store.state) if path.stat().st_mtime <= cutoff]
        litter += [
            path
            for path in children(store.home / "images")
            if store.fixed and path.stem not in images
        ]
        litter += venvs.dead_links(store)
        litter += envs.left_by_build_folders()
        litter += cache.contents() if cache else []
        collector = Collector(store, roots)
        if store.root.exists() and not os.access(store.root, os.W_OK):  # A sealed image.
            collector.dead.clear()
        _warn_of_runtimes(store, collector.dead)
        freed = collector.size([*old, *litter, *(env.folder for env in ended)])
        if not dry_run:
            for path in old:  # Renamed first: half a generation must not be rolled back to.
                remove_tree(path.with_name(".old"))
                discard(path, path.with_name(".old"), record=RECORD)
            for env in ended:
                env.delete()
            for path in litter:
                remove_tree(path)
            collector.collect()
            wanted = {command for env in envs.with_shims() for command in env.commands()}
            envs.shims.remove(envs.shims.names() - wanted)
            register(store, collector.live - set(store.ids()), only=True)
    return Collected(collector.dead, len(old), freed, len(kept_for_rollback))


def _warn_of_runtimes(store: Store, dead: list[str]) -> None:
    readable = {summary.id for summary in store.summaries()}
    runtimes = set()
    for entry in map(store.get, readable.intersection(dead)):
        try:
            interface = entry.manifest.interface
        except XlsError:
            continue
        if interface.compiler or (entry.manifest.deps and "lib" in interface.exports):
            runtimes.add(str(entry))
    if runtimes:
        store.report.warn(
            f"programs that you linked with {', '.join(sorted(runtimes))} stop working once that "
            "is removed; `xls pin PATH` keeps what a program or a folder needs"
        )
