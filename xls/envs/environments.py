"""All of a home's environments, and the one way to change any of them."""

import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path

from xls.envs.dispatch import belonging
from xls.envs.environment import Environment
from xls.envs.generation import Contents, encode_table
from xls.envs.shims import Shims
from xls.fs.files import children, read_link
from xls.fs.locks import locked
from xls.model.errors import Code, XlsError, suggest
from xls.model.names import BUILD_MARK, PROJECT_FILE, label
from xls.model.value import Value
from xls.store.store import Store

DEFAULT = "default"
SYSTEM = "system"


def folders_around() -> list[Path]:
    """The working folder and those above it, nearest first."""
    try:
        here = Path.cwd()
    except FileNotFoundError:
        return []
    return [here, *here.parents]


def project_folders() -> list[Path]:
    """The folders at or above the working folder that have an `xls.toml`, nearest first."""
    return [folder for folder in folders_around() if os.path.exists(folder / PROJECT_FILE)]


def has_version_files(folder: Path, contents: Contents) -> bool:
    own = (file for file in contents.version_files if not file.startswith("../"))
    return any(os.path.exists(folder / file) for file in own)


class Change(Value, frozen=True):
    env: str
    generation: int
    before: Contents
    after: Contents


class Environments:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.root = store.home / "envs"
        self.shims = Shims(store.home, store.report)

    def __getitem__(self, name: str) -> Environment:
        if self._store.fixed and name in (DEFAULT, SYSTEM):
            return Environment(SYSTEM, self._store.home / SYSTEM, self._store)
        return Environment(label(name, "an environment"), self.root / name, self._store)

    def _in(self, folder: Path) -> list[Environment]:
        found = (Environment(path.name, path, self._store) for path in children(folder))
        return [env for env in found if env.exists()]

    def named(self) -> list[Environment]:
        if self._store.fixed and self[SYSTEM].exists():
            return [self[SYSTEM], *self._in(self.root)]
        return self._in(self.root)

    def lost(self) -> list[Environment]:
        folders = [*children(self.root), *children(self._store.state / "projects")]
        if self._store.fixed:
            folders.append(self._store.home / SYSTEM)
        found = (Environment(path.name, path, self._store) for path in folders)
        return [env for env in found if env.is_lost()]

    def with_shims(self) -> list[Environment]:
        return [*self.named(), *self.projects()]

    def projects(self) -> list[Environment]:
        return self._in(self._store.state / "projects")

    def project(self, folder: Path) -> Environment:
        """The environment that the shims use below `folder`, a real path."""
        key = 0xCBF29CE484222325  # FNV-1a, as shims/common/projects.h computes it.
        for byte in bytes(folder):
            key = (key ^ byte) * 0x100000001B3 % 2**64
        return Environment(str(folder), self._store.state / f"projects/{key:016x}", self._store)

    def project_here(self) -> Environment | None:
        """The environment of the nearest project that is installed."""
        manifests = project_folders()
        for folder in manifests or folders_around():
            env = self.project(folder)
            if env.exists() and (manifests or has_version_files(folder, env.contents())):
                return env
        return None

    def project_in_use(self) -> Environment | None:
        """That of the shims, which may be inherited or a build folder's. It is only for reading:
        a project is changed from within its own folder."""
        found = belonging(self._store.home)
        if found and found.is_from_afar:
            return self.project(Path(found.project))
        return self.project_here()

    def here(self, name: str | None) -> list[Environment]:
        """The one named; else the active one, after the project that the shims would use here."""
        if name:
            return [self.existing(name)]
        return [*filter(None, [self.project_in_use()]), self.target(None)]

    def left_by_build_folders(self) -> list[Path]:
        """What the launcher has noted of build folders that are gone, or have lost their mark. One
        whose parent is missing too may be on a disk that is not mounted."""
        from tempfile import gettempdir

        left = []
        for link in children(self._store.state / "build-folders"):
            folder = Path(read_link(link) or link)
            is_away = not folder.parent.is_dir() and not folder.is_relative_to(gettempdir())
            if not is_away and not os.path.exists(folder / BUILD_MARK):
                announcement = self.project(folder).folder
                is_only_that = announcement.is_dir() and not children(announcement)
                left += [announcement, link] if is_only_that else [link]
        return left

    def runs(self) -> list[Environment]:
        return self._in(self._store.state / "runs")

    def run(self, key: str) -> Environment:
        """A nameless environment for `xls run`."""
        return Environment(key, self._store.state / "runs" / key, self._store)

    def active_name(self) -> str:
        return SYSTEM if self._store.fixed else os.environ.get("XLS_ENV") or DEFAULT

    def target(self, name: str | None) -> Environment:
        """The environment that a command is about: the one named, else the active one."""
        return self[name or self.active_name()]

    def existing(self, name: str | None) -> Environment:
        env = self.target(name)
        env.require_not_lost()
        if not env.exists() and env.name != self[DEFAULT].name:
            create = f"create it with `xls env create {env.name}`"
            remedy = suggest(env.name, (other.name for other in self.named()), create)
            raise XlsError(Code.NO_ENV, f"there is no environment called {env.name}", remedy)
        return env

    def lock(self) -> AbstractContextManager[None]:
        return locked(self._store.state / "envs.lock", self._store.report, purpose="environments")

    def create(self, env: Environment) -> bool:
        """False if it exists already."""
        with self.lock():
            return self._create(env)

    def _create(self, env: Environment) -> bool:
        if env.exists():
            return False
        env.require_not_lost()
        if (env.folder / "generations").is_dir():  # What an interrupted removal left.
            env.delete()
        self._switch(env, env.add(Contents(), "create"))
        return True

    def change(
        self,
        env: Environment,
        edit: Callable[[Contents], Contents],
        *,
        reason: str,
        files: Mapping[str, bytes] = {},
    ) -> Change:
        """Apply `edit` to what is current under the lock, so that no other change is lost."""
        with self.lock():
            before = env.contents()
            after = edit(before)
            if not env.exists():
                self.check(after)  # A change that fails creates nothing.
                self._create(env)
            same_files = all(
                (env.current / name).is_file() and (env.current / name).read_bytes() == content
                for name, content in files.items()
            )
            if after != before or not same_files:
                self._switch(env, env.add(after, reason, files))
            else:
                self.shims.add(() if env.is_temporary else env.commands())
            return Change(env.name, env.current_number() or 0, before, after)

    def check(self, contents: Contents) -> None:
        """Raise the error that making these contents current would."""
        encode_table(self._store, contents)

    def roll_back(
        self,
        env: Environment,
        number: int | None,
        *,
        first: Callable[[Contents], None] = lambda after: None,
    ) -> Change:
        """Make a generation current: by default, the one that the current one was made from.

        `first` sees its contents before anything changes.
        """
        with self.lock():
            number = env.previous() if number is None else number
            after = env.generation(number).contents
            try:
                before = env.contents()
            except XlsError:  # A damaged generation can still be left.
                before = Contents()
            first(after)
            self._store.closure(tool.entry for tool in after.tools)
            self._switch(env, number)
            return Change(env.name, number, before, after)

    def delete(self, env: Environment) -> None:
        with self.lock():
            commands = set(env.commands())
            env.delete()
            self._drop_shims(commands)

    def _switch(self, env: Environment, number: int) -> None:
        """Shims are added before the switch and removed after it, so none is ever missing."""
        old, new = env.commands(), env.commands(number)
        if not env.is_temporary:
            self.shims.add(new)
        env.switch(number)
        self._drop_shims(set(old) - set(new))

    def _drop_shims(self, commands: set[str]) -> None:
        """Remove the shims of those commands that no environment has."""
        if not commands:
            return
        for other in self.with_shims():
            commands -= set(other.commands())
        self.shims.remove(commands)
