"""What a Cabin project gets from the home: its locked tools, the store, and the sandbox."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from xls.cabin.observer import Observer
from xls.envs.environment import Environment
from xls.envs.environments import DEFAULT, SYSTEM, Environments
from xls.fs.documents import read_bytes
from xls.model.errors import XlsError
from xls.model.names import LOCK_FILE, PROJECT_FILE
from xls.model.specs import Spec
from xls.model.value import Value
from xls.store.entry import Entry
from xls.store.store import Store

if TYPE_CHECKING:
    from xls.sources.registry import Sources


class Place(Value, frozen=True):
    """An environment of xls's."""

    folder: Path
    """Its `bin` runs its own tools, wherever it is called from."""
    commands: dict[str, Entry]
    entries: list[Entry]


class Supply(Value, frozen=True):
    store: Store
    envs: Environments
    sources: "Callable[[], Sources]"
    install: Callable[[Path], None]
    """Installs the project in a folder."""
    temporary: Callable[[Spec], Environment]
    """Gives a nameless environment with one tool."""

    def places(self, root: Path, observer: Observer) -> Sequence[Place]:
        """The project's, brought up to date with its `xls.toml`, and then the user's."""
        envs = [*self._project(root, observer), self.envs.target(None), self.envs[DEFAULT]]
        if below := self.store.below:
            envs.append(Environment(SYSTEM, below.home / SYSTEM, below))
        distinct = {env.folder: env for env in envs}.values()
        for env in distinct:
            env.require_not_lost()
        return [self._place(env) for env in distinct if observer.exists(env.current)]

    def _project(self, root: Path, observer: Observer) -> list[Environment]:
        """That of the nearest `xls.toml`. One beside the manifest is installed if need be."""
        folders = (one for one in (root, *root.parents) if observer.exists(one / PROJECT_FILE))
        folder = next(folders, None)
        if folder is None:
            return []
        env, files = self.envs.project(folder), (folder / PROJECT_FILE, folder / LOCK_FILE)
        if (folder == root or env.exists()) and not all(_is_installed(one, env) for one in files):
            self.store.report.step(f"installing the tools of {files[0]}")
            self.install(folder)
        for file in files:
            observer.written(file)
        return [env]

    def _place(self, env: Environment) -> Place:
        contents = env.contents()
        entries = [self.store.get(tool.entry) for tool in contents.active.values()]
        return Place(env.folder, contents.commands(self.store), entries)

    def from_store(self, spec: Spec) -> Place:
        return self._place(self.temporary(spec))

    def has_package(self, spec: Spec) -> bool:
        """Whether a source that can be reached offers it."""
        with suppress(XlsError):
            return any(True for _ in self.sources().offers(spec))
        return False


def _is_installed(file: Path, env: Environment) -> bool:
    copy = env.current / file.name
    return file.exists() and copy.exists() and read_bytes(file) == read_bytes(copy)
