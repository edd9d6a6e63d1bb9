"""`xls ingest`: storing a folder or archive that the user has built."""

import os
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from xls.envs.environments import Environments
from xls.install.toolbox import obtain
from xls.model.details import Details
from xls.model.errors import Code, XlsError
from xls.model.names import package_name, package_version
from xls.model.platform import Platform
from xls.model.specs import Spec
from xls.model.text import escape_path, unescape_path
from xls.model.vouchers import USER
from xls.operations.run import project_first
from xls.prefix.ingest import donors_for, draft_of, lay_out
from xls.prefix.layout import Package
from xls.sources.local import Ingested
from xls.sources.registry import Sources
from xls.store.entry import Entry
from xls.store.reassemble import reassemble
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
        details = Details(
            _pin(source, package).as_origin(), platform=package.platform.name, voucher=USER
        )
        layout = lay_out(source, package, needed, transaction)
        (entry,) = transaction.commit([draft_of(layout, transaction, name, version, details)])
    interface = entry.manifest.interface
    if not (interface.commands or interface.services or "lib" in interface.exports):
        store.report.step(f"{entry} has no commands: put them in bin/, or name them with --command")
    return entry


def _pin(source: Path, package: Package) -> Ingested:
    return Ingested(
        source=escape_path(os.path.abspath(source)),
        prefixes=tuple(map(escape_path, package.prefixes)),
        host_libraries=tuple(map(escape_path, package.host_libraries)),
        leave=tuple(map(escape_path, package.leave)),
        freeze=package.freeze,
    )


def ingest_again(entry: Entry, pin: Ingested, platform: Platform, transaction: Transaction) -> None:
    """Repair an entry with files that are read again from where they were."""
    source = Path(unescape_path(pin.source))
    if not (pin.source and source.exists()):
        return
    package = Package(
        entry.name,
        entry.version,
        platform,
        prefixes=tuple(map(unescape_path, pin.prefixes)),
        host_libraries=tuple(map(unescape_path, pin.host_libraries)),
        leave=tuple(map(unescape_path, pin.leave)),
        freeze=pin.freeze,
    )
    deps = [transaction.require(dep) for dep in entry.manifest.deps]
    reassemble(transaction, entry, donors_for(entry, transaction, source, package, deps))
