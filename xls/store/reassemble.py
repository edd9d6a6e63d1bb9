"""Making a damaged entry again from whatever sound copies of its files there are."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from xls.archives.tree import Tree, reader
from xls.model.errors import Code, XlsError
from xls.model.manifest import File, Link
from xls.store.entry import Entry
from xls.store.objects import Objects
from xls.store.transaction import Draft, Transaction
from xls.store.verify import Verifier


def reassemble(transaction: Transaction, entry: Entry, donors: Mapping[str, str]) -> Entry:
    """A file comes from the entry, the objects, or `donors`, which maps digests to paths."""
    if any(Verifier(transaction.store).record_faults(entry, derived=False)):
        raise XlsError(Code.DAMAGED, "its manifest is damaged", "")
    tree = transaction.tree()
    objects = Objects(transaction.store.home / "objects")
    for path, node in entry.nodes.items():
        if isinstance(node, Link):
            tree.add_link(path, node.target)
        elif isinstance(node, File):
            copies = [objects.path_of(node), donors.get(node.digest, "")]
            if not _restore_file(tree, entry, path, node, copies):
                raise XlsError(Code.DAMAGED, f"no sound copy of {path} is left", "")
        else:
            tree.add_folder(path)
    return transaction.commit([Draft(tree, entry.manifest, entry.listing)])[0]


def _restore_file(tree: Tree, entry: Entry, path: str, node: File, copies: Sequence[str]) -> bool:
    for copy in [None, *copies]:
        with suppress(OSError):
            if copy is not None:
                tree.add_copy(path, copy, executable=node.executable)
            elif node.sites or (entry.path / path).is_file():
                tree.add_file(
                    path, reader(entry.canonical_chunks(path)), executable=node.executable
                )
        if path in tree.nodes and tree.file(path).digest == node.digest:
            tree.set_sites(path, node.sites)
            return True
        tree.remove(path)
        Path(tree.on_disk(path)).unlink(missing_ok=True)
    return False
