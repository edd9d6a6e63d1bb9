"""Finding what is damaged in a home."""

from collections.abc import Iterator
from contextlib import nullcontext, suppress

from xls.archives.tree import digest_file
from xls.envs.environment import Environment
from xls.envs.environments import Environments
from xls.envs.generation import RECORD
from xls.model.errors import Code, XlsError
from xls.model.value import Value
from xls.store.store import Store
from xls.store.verify import Fault, Verifier


class Findings(Value, frozen=True):
    entries: int
    faults: list[Fault]


def _table_faults(store: Store, env: Environment) -> Iterator[Fault]:
    where = str(env.folder.relative_to(store.home))
    for number in env.numbers():
        table = env.path_of(number) / "table"
        try:
            expected = env.generation(number).table
        except XlsError as error:
            if error.code == Code.NEWER_FORMAT:
                raise
            yield Fault(where, f"generations/{number}/{RECORD}", "changed")
            continue
        if not table.is_file() or digest_file(table) != expected:
            yield Fault(
                where, f"generations/{number}/table", "changed" if table.exists() else "missing"
            )


def verify(store: Store, envs: Environments) -> Findings:
    if not store.state.is_dir():
        return Findings(0, [])
    writable = not store.is_read_only()
    with store.collector_lock(shared=True) if writable else nullcontext():
        entries = []
        for entry_id in store.ids():
            store.forget(entry_id)  # So that its manifest is read from the disk again.
            entries.append(store.get(entry_id))
        faults = Verifier(store).faults(entries)
        lost = (str(env.folder.relative_to(store.home)) for env in envs.lost())
        faults += (Fault(where, "current", "missing") for where in lost)
        for env in envs.with_shims():
            faults += _table_faults(store, env)
            with suppress(XlsError):
                for tool in env.contents().tools:
                    found = store.find(tool.entry)
                    gone = store.lost_below(found) if found else [tool.entry]
                    faults += (Fault(entry_id, "", "missing") for entry_id in gone)
        if writable and not store.index.is_current():
            store.index.rebuild()
    return Findings(len(entries), list(dict.fromkeys(faults)))
