"""Looking for what would keep a home's tools from running."""

import os
import shlex
import shutil
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from xls.build.namespaces import find_ban
from xls.build.sandbox import check_usable
from xls.config import FILE
from xls.envs.environments import DEFAULT, SYSTEM, Environments
from xls.envs.shells import init_line, users_shell
from xls.fs.files import children, unique_name
from xls.fs.host import host_program
from xls.fs.locks import locked
from xls.fs.process import run
from xls.model.errors import XlsError
from xls.model.manifest import META
from xls.model.names import AUDITOR, GLOBAL_FOLDER, LAUNCHER, MAPPER, RUNTIME_FOLDER, short
from xls.model.platform import Platform
from xls.model.report import counted, size_text
from xls.model.value import Value
from xls.operations.built_files import needs_in, package_folders
from xls.relocate.elf import inspect
from xls.relocate.layout import MalformedElf
from xls.relocate.text import Shebang
from xls.sources.remotes import Remotes
from xls.store.entry import REPAIR
from xls.store.store import Store

Finding = tuple[str, str]
"""A problem and its remedy."""
_LOW_SPACE = 200 * 10**6


class Problem(Value, frozen=True):
    check: str
    problem: str
    remedy: str


def _path(store: Store, envs: Environments) -> Iterator[Finding]:
    shims, line = envs.shims, init_line(users_shell())
    if store.fixed:
        return
    if (position := shims.position_on_path()) is None:
        yield f"{shims.folder} is not on PATH", f"add `{line}` to your shell's start-up file"
        return
    commands = {*envs.target(None).commands(), *envs[DEFAULT].commands()}
    for folder in os.get_exec_path()[:position]:
        if hidden := sorted(name for name in commands if shutil.which(name, path=folder)):
            cause = f"{folder} comes before the shims on PATH, and hides {', '.join(hidden[:5])}"
            yield cause, f"put {shims.folder} first on PATH"


def _shims(store: Store, envs: Environments) -> Iterator[Finding]:
    if not envs.target(None).exists() and envs.active_name() not in (DEFAULT, SYSTEM):
        yield (
            f"XLS_ENV names {envs.active_name()}, which does not exist",
            "run `xls env deactivate`",
        )
    for env in envs.with_shims():
        for folder in (store.state, env.folder):
            if not os.access(folder / LAUNCHER, os.X_OK):
                yield f"{folder / LAUNCHER} is missing or cannot be run", REPAIR
        wanted = set(env.commands()) - {"xls"}  # No package's command may stand in for xls itself.
        for name in sorted(wanted - envs.shims.names())[:5]:
            if os.path.lexists(path := envs.shims.folder / name):
                yield f"{path} is not a shim of xls's", f"remove it, then {REPAIR}"
            else:
                yield f"the shim {name} is missing", REPAIR


def _interpreter(program: Path, platform: Platform) -> str:
    with suppress(MalformedElf):
        if elf := inspect(program, platform):
            return elf.interpreter
    with program.open("rb") as stream:
        line = Shebang.read(stream.read(256))
    return line.without_env().interpreter if line else ""


def _interpreters(store: Store, envs: Environments, platform: Platform) -> Iterator[Finding]:
    for entry_id in {tool.entry for env in envs.with_shims() for tool in env.contents().tools}:
        entry = store.closure([entry_id])[0]
        runtime = entry.path.parent.parent / RUNTIME_FOLDER
        for library in (MAPPER, AUDITOR) if entry.manifest.interface.mapped else ():
            if not (runtime / library).is_file():
                yield f"{runtime / library} is missing, and stored programs load it", REPAIR
        for name, command in entry.manifest.interface.commands.items():
            if not command.path.startswith("${PREFIX}/"):
                continue
            program = entry.path / command.path.removeprefix("${PREFIX}/").replace("$$", "$")
            if not program.is_file():
                yield f"the file of the command {name} of {entry} is missing", REPAIR
                continue
            needed = _interpreter(program, platform)
            if needed and not needed.startswith("/proc/") and not shutil.which(needed):
                remedy = REPAIR if "/store/" in needed else "install it on the host"
                yield f"{name} of {entry} needs the interpreter {needed}, which is missing", remedy


def _built_files(store: Store, envs: Environments, platform: Platform) -> Iterator[Finding]:
    """Such a file falls to the host's libraries without a word."""
    for folder in package_folders(store, envs):
        for file, needed in needs_in(folder, store, platform):
            if gone := sorted(short(one) for one in needed if not store.find(one)):
                remedy = f"build or install again what is in {folder}"
                yield f"{file} needs {', '.join(gone)}, which is no longer in the store", remedy
                break


def _owned_by_root(top: Path) -> Iterator[str]:
    if top.exists() and top.stat().st_uid == 0:
        yield str(top)
    for folder, folders, files in os.walk(top):
        folders[:] = (name for name in folders if name != "lost+found")
        for name in (*folders, *files):
            with suppress(OSError):  # Collected meanwhile.
                if os.lstat(path := f"{folder}/{name}").st_uid == 0:
                    yield path


def _left_by_root(store: Store) -> Iterator[Finding]:
    """What sudo has left in the parts of a user's home that are xls's."""
    if store.fixed or not store.home.is_dir():
        return
    owner = store.home.stat().st_uid
    if owner == 0:
        return
    names = (META, "store", "objects", "db", "envs", "shims", "cache/xls", GLOBAL_FOLDER, FILE)
    found = {name: list(_owned_by_root(store.home / name)) for name in names}
    if paths := [path for own in found.values() for path in own]:
        tops = shlex.join(os.path.realpath(store.home / name) for name in names if found[name])
        yield (
            f"root owns {counted(len(paths), 'file')} in the home, such as {paths[0]}",
            f"run `sudo chown -hR --from=0 {owner} {tops}`",
        )


def _permissions(store: Store, envs: Environments) -> Iterator[Finding]:
    for path in (store.state, store.root, envs.root, envs.shims.folder):
        if path.exists() and not os.access(path, os.W_OK) and not store.fixed:
            yield (
                f"{path} is not writable",
                "if sudo made it, chown it back; else mount it writable",
            )
        elif path.exists() and path.stat().st_mode & stat.S_IWOTH:
            yield f"every user can write to {path}", f"run `chmod o-w` on {path}"
    yield from _left_by_root(store)
    keys = store.state / "keys"
    for key in children(keys) if not store.fixed and os.access(keys, os.R_OK) else ():
        if key.suffix == ".key" and key.stat().st_mode & 0o077:
            yield f"others can read the secret key {key}", "run `chmod 600` on it, or replace it"


def _filesystem(store: Store) -> Iterator[Finding]:
    state, elsewhere = store.state, "move the home to a local Linux file system"
    if not state.is_dir() or store.is_read_only():
        return
    status = os.statvfs(store.root if store.root.is_dir() else state)
    if status.f_flag & os.ST_NOEXEC:
        yield f"{store.home} is mounted noexec", "move the home to a disk on which programs can run"
    if (free := status.f_bavail * status.f_frsize) < _LOW_SPACE:
        yield f"only {size_text(free)} is free", "run `xls gc --older-than 30d --cache`"
    with locked(state / "tmp.lock", store.report, purpose="the store", shared=True):
        probe, link = state / unique_name(), state / unique_name()
        try:
            probe.touch()  # Linux lets nobody link to a file that only another user may write.
            os.link(probe, link)
        except OSError:
            yield "the file system has no hard links, so entries share no space", elsewhere
        finally:
            probe.unlink(missing_ok=True)
            link.unlink(missing_ok=True)


def _sandbox() -> Iterator[Finding]:
    """Builds and maintainer scripts need it. xls fetches bubblewrap only when they do."""
    if bwrap := host_program("bwrap"):
        check_usable(bwrap, "; builds and maintainer scripts need them")
    elif unshare := host_program("unshare"):
        refused = run([unshare, "--user", "--map-root-user", "--net", unshare, "--version"]).status
        if refused and (ban := find_ban()):
            yield f"builds and maintainer scripts need user namespaces, but {ban.cause}", ban.remedy


def _repositories(store: Store) -> Iterator[Finding]:
    for remote in Remotes(store.state).all():
        if os.path.isabs(remote.location) and not os.path.isdir(remote.location):
            remedy = f"mount it, or run `xls repo remove {remote.name}`"
            yield f"the repository {remote.location} is not there", remedy


def examine(store: Store, envs: Environments, platform: Platform) -> dict[str, list[Problem]]:
    """What each check has found."""
    checks = {
        "PATH": _path(store, envs),
        "shims": _shims(store, envs),
        "interpreters": _interpreters(store, envs, platform),
        "built files": _built_files(store, envs, platform),
        "permissions": _permissions(store, envs),
        "filesystem": _filesystem(store),
        "sandbox": _sandbox(),
        "repositories": _repositories(store),
    }
    found = {}
    for name, findings in checks.items():
        problems = []
        try:
            for finding in findings:
                problems.append(Problem(name, *finding))
        except XlsError as error:
            problems.append(Problem(name, error.cause, error.remedy))
        except PermissionError as error:
            cause = f"permission is denied for {error.filename}"
            remedy = "check the owner and mode of it and of the folders above it"
            problems.append(Problem(name, cause, remedy))
        found[name] = list(dict.fromkeys(problems))
    return found
