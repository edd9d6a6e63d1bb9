"""Running stored tools outside any environment, as xls does with its own helpers."""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from xls.envs.environments import Environments
from xls.envs.generation import Contents, Tool
from xls.envs.outside import environment_outside
from xls.model.errors import Code, XlsError
from xls.model.keys import canonical_key
from xls.model.specs import Spec
from xls.resolve.steps import Step
from xls.sources.base import Helpers
from xls.sources.roster import parse_spec
from xls.store.entry import Entry
from xls.store.readers import Reading, for_using
from xls.store.store import Store
from xls.store.transaction import Transaction


def commands_of(specs: Sequence[Spec], entries: Sequence[Entry], transaction: Transaction) -> Path:
    """Of entries that give one command, the first wins."""
    tools = tools_for(specs, entries)
    contents = Contents().activating(tools, prefer=[tool.key for tool in tools])
    key = canonical_key("run", contents)[:16]
    if isinstance(transaction, Reading):
        return environment_outside(transaction.store, key, contents).folder / "bin"
    envs = Environments(transaction.store)
    env = envs.run(key)
    with transaction.store.collector_lock(shared=True):
        envs.change(env, lambda _: contents, reason="run")
        (env.folder / f"user-{os.getpid()}").touch()  # The collector spares it while that lives.
    return env.folder / "bin"


def tools_for(specs: Sequence[Spec], entries: Sequence[Entry]) -> list[Tool]:
    return [Tool(spec.key, entry.id) for spec, entry in zip(specs, entries, strict=True)]


class StoredHelpers(Helpers):
    def __init__(self, store: Store) -> None:
        self._store = store
        self._commands: dict[str, Path] = {}

    def stored_program(self, name: str, package: str) -> str:
        if package not in self._commands:
            entry = self.stored_tool(package)
            with for_using(self._store) as transaction:
                self._commands[package] = commands_of([parse_spec(package)], [entry], transaction)
        return str(self._commands[package] / name)


class PlannedHelpers(StoredHelpers):
    """Those of a plan. `make` gives the entry of a step."""

    def __init__(
        self, store: Store, planned: Mapping[str, Step | XlsError], make: Callable[[Step], Entry]
    ) -> None:
        super().__init__(store)
        self._planned, self._make, self._turn = planned, make, threading.Lock()

    def stored_tool(self, package: str) -> Entry:
        planned = self._planned.get(package)
        if planned is None:
            cause = f"the store has changed since the plan was made, and now {package} is needed"
            raise XlsError(Code.CHANGED, cause, "run the command again")
        if isinstance(planned, XlsError):
            raise planned
        with self._turn:
            return self._make(planned)
