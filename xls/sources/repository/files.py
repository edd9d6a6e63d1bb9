"""Installing and unpacking `.xcs` files: xls's own, and rLine's."""

from pathlib import Path
from typing import Any

from msgspec.structs import replace

from xls.archives.extract import extract
from xls.archives.tree import Tree
from xls.fs.files import children, replacing
from xls.fs.parallel import in_parallel
from xls.model.details import Details
from xls.model.errors import Code, XlsError, check_format
from xls.model.graphs import reachable
from xls.model.manifest import FORMAT
from xls.model.names import package_name, package_version, short
from xls.model.platform import Platform
from xls.model.value import Value
from xls.model.vouchers import FILE, NOBODY, Voucher
from xls.sources.repository import xcs
from xls.sources.repository.arrivals import as_received, commit_arrivals, with_details
from xls.store.entry import Entry
from xls.store.transaction import Transaction, draft

MAX_NESTING = 4


class FileInstaller(Value, frozen=True):
    transaction: Transaction
    target: Platform

    def install(self, file: Path, depth: int = 0) -> list[Entry]:
        """The entries that a package gives to an environment."""
        if depth > MAX_NESTING:
            raise xcs.refusal(file.name, f"it lies within more than {MAX_NESTING} other packages")
        metadata = xcs.read_metadata(file)
        ours = metadata.get("xls")
        if not isinstance(ours, dict):
            return self._install_rline(file, metadata, depth)
        check_format(file, ours.get("format"), FORMAT)
        if ours.get("platform") != self.target.name:
            cause = f"{file} is for {ours.get('platform')}, and this is {self.target.name}"
            raise XlsError(Code.PLATFORM, cause, "get a package for this machine")
        arrival = self._receive(file, file, FILE)
        # The user has asked for the package, and not for whatever names it carries inside.
        inner = in_parallel(lambda one: self._receive(one, one.name, NOBODY), arrival.components)
        edges = {one.manifest.id: one.manifest.deps for one in (*inner, arrival)}
        if unneeded := edges.keys() - reachable([arrival.manifest.id], edges):
            raise xcs.refusal(file, f"it carries {short(min(unneeded))}, which it does not need")
        commit_arrivals(self.transaction, [*inner, arrival])
        return [self.transaction.require(arrival.manifest.id)]

    def _receive(self, file: Path, what: object, voucher: Voucher) -> xcs.Arrival:
        arrival = xcs.receive(file, self.transaction.tree(), self.transaction.tree(), what)
        claimed = arrival.manifest.details
        details = as_received(claimed, voucher=voucher, platform=self.target.name)
        return with_details(arrival, details)

    def _install_rline(self, file: Path, metadata: dict[str, Any], depth: int) -> list[Entry]:
        from xls.prefix import ingest
        from xls.prefix.layout import Package

        transaction, store = self.transaction, self.transaction.store
        name = package_name(str(metadata["pkg_name"]))
        package = Package(name, package_version(str(metadata["version"])), self.target)
        prefix = str(metadata.get("prefix") or "system").strip("/")
        context = ingest.context_for(transaction, package, [], stores=[str(store.root)])
        context = replace(context, shared_prefixes=(f"/{prefix}",))
        tree = transaction.tree(watch=context.watch())
        extract(file, tree)
        tree.remove(xcs.METADATA)
        components = []
        for path, _ in sorted(tree.files()):
            if path.endswith(".xcs"):
                components += self.install(Path(tree.on_disk(path)), depth + 1)
        if tree.below(prefix):
            tree = tree.hoisted(prefix)
        context = replace(context, tools=tuple(entry.id for entry in components))
        details = Details(platform=self.target.name, voucher=FILE)
        details = ingest.relocate(tree, package, context, details)
        ingest.warn_of_notes(store.report, name, details.notes)
        deps, interface = [need.entry for need in details.needs], ingest.interface_of(tree, package)
        prepared = draft(
            store, tree, name, package.version, details, deps=deps, interface=interface
        )
        return [*components, *transaction.commit([prepared])]


def unpack(file: Path, folder: Path) -> None:
    """A package's files as they are in it. The folder appears whole, or not at all."""
    xcs.read_metadata(file)
    if children(folder) or folder.is_file():
        raise XlsError(Code.EXISTS, f"{folder} is not an empty folder", "name a new one")
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with replacing(folder) as new:
        extract(file, Tree(new, for_store=False))
