"""Tools outside any environment: those of `xls run`, and the programs that xls itself needs."""

import os
from collections.abc import Sequence
from pathlib import Path

from xls.envs.environments import Environments
from xls.envs.generation import Contents, Tool
from xls.envs.outside import environment_outside
from xls.fs.host import host_program
from xls.model.keys import canonical_key
from xls.model.specs import Spec
from xls.model.vouchers import USER
from xls.operations.lookup import as_candidates
from xls.operations.realise import obtain
from xls.operations.resolver import Preferences
from xls.sources.registry import Sources
from xls.store.entry import Entry
from xls.store.readers import Reading, for_using
from xls.store.transaction import Transaction


def temporary(specs: Sequence[Spec], envs: Environments, sources: Sources) -> Path:
    """A `bin` folder with the commands of `specs`."""
    with for_using(sources.context.store) as transaction:
        entries = obtain(specs, sources, transaction, project_first(envs, sources))
        return commands_of(specs, entries, envs, transaction)


def stored_tools(specs: Sequence[Spec], envs: Environments, sources: Sources) -> list[Entry]:
    """The entries of `specs`, which the collector spares while this process lives."""
    with Transaction(sources.context.store) as transaction:
        entries = obtain(specs, sources, transaction, _not_the_users_own(specs, sources))
        commands_of(specs, entries, envs, transaction)
        return entries


def stored_program(name: str, package: str, envs: Environments, sources: Sources) -> str:
    specs = [Spec(package)]
    with Transaction(sources.context.store) as transaction:
        entries = obtain(specs, sources, transaction, _not_the_users_own(specs, sources))
        return str(commands_of(specs, entries, envs, transaction) / name)


def _not_the_users_own(specs: Sequence[Spec], sources: Sources) -> Preferences:
    """What xls itself runs must be the catalogue's tool, and not just a package of that name."""
    stored = (one for spec in specs for one in sources.in_store(spec.package))
    return Preferences(shunned={one.entry for one in stored if one.voucher == USER})


def project_first(envs: Environments, sources: Sources) -> Preferences:
    """Within an installed project, its own tools answer before any other."""
    project = envs.project_here()
    tools = project.contents().tools if project else ()
    return Preferences({key: [one] for key, one in as_candidates(tools, sources).items()})


def commands_of(
    specs: Sequence[Spec], entries: Sequence[Entry], envs: Environments, transaction: Transaction
) -> Path:
    """Of entries that give one command, the first wins."""
    tools = tools_for(specs, entries)
    contents = Contents().activating(tools, prefer=[tool.key for tool in tools])
    key = canonical_key("run", contents)[:16]
    if isinstance(transaction, Reading):
        return environment_outside(transaction.store, key, contents).folder / "bin"
    env = envs.run(key)
    with transaction.store.collector_lock(shared=True):
        envs.change(env, lambda _: contents, reason="run")
        (env.folder / f"user-{os.getpid()}").touch()  # The collector spares it while that lives.
    return env.folder / "bin"


def tools_for(specs: Sequence[Spec], entries: Sequence[Entry]) -> list[Tool]:
    return [Tool(spec.key, entry.id) for spec, entry in zip(specs, entries, strict=True)]


def find_program(name: str, package: str, envs: Environments, sources: Sources) -> str:
    """The host's, or else that of a package in the catalogue."""
    return host_program(name) or str(temporary([Spec(package)], envs, sources) / name)
