"""`xls ingest`: storing a folder or archive that the user has built."""

from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from xls.envs.environments import Environments
from xls.model.errors import Code, XlsError
from xls.model.names import package_name, package_version
from xls.model.specs import Spec
from xls.operations.realise import obtain
from xls.operations.run import project_first
from xls.prefix.ingest import Package
from xls.sources.registry import Sources
from xls.store.entry import Entry
from xls.store.transaction import Transaction


def ingest(
    source: Path, package: Package, deps: Sequence[Spec], envs: Environments, sources: Sources
) -> Entry:
    name, version = package_name(package.name), package_version(package.version)
    package = replace(package, name=name, version=version)
    if not source.exists():
        raise XlsError(Code.NO_SOURCE, f"{source} does not exist", "name a folder or an archive")
    store = sources.context.store
    with Transaction(store) as transaction:
        needed = obtain(deps, sources, transaction, project_first(envs, sources))
        entry = sources.stored.ingest(transaction, source, package, needed)
    interface = entry.manifest.interface
    if not (interface.commands or interface.services or "lib" in interface.exports):
        store.report.step(f"{entry} has no commands: put them in bin/, or name them with --command")
    return entry
