"""Reading an `.xcs` package: a SquashFS image with `metadata.json` at its top."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import blake3
import msgspec

from xls.archives.extract import extract, read_member
from xls.archives.tree import Tree
from xls.fs.documents import decode_record, parse_json
from xls.model.errors import Code, XlsError
from xls.model.manifest import FORMAT, META, File, Manifest, Node, decode_listing, hash_input
from xls.model.names import ENTRY_ID, package_name, package_version
from xls.model.value import Value
from xls.store.entry import LISTING, MANIFEST, Entry

METADATA = "metadata.json"
COMPONENTS = f"{META}/components"
DISPLACED = f"{META}/displaced"
"""Where an entry's own `metadata.json` lies within a package."""
_MAX_METADATA = 64 << 20


def borrowable(nodes: Mapping[str, Node], deps: Sequence[Entry]) -> dict[str, Entry]:
    """The files that a dependency has too, at the same path: most of a view."""
    found = {}
    for dep in deps:
        for path, theirs in dep.nodes.items():
            ours = nodes.get(path)
            if isinstance(ours, File) and isinstance(theirs, File) and ours == dep.lent(theirs):
                found[path] = dep
    return found


def read_metadata(file: Path) -> dict[str, Any]:
    data = read_member(file, METADATA, limit=_MAX_METADATA)
    metadata = parse_json(data, file / METADATA) if data else None
    if not isinstance(metadata, dict) or not {"pkg_name", "version"} <= metadata.keys():
        raise XlsError(
            Code.BAD_PACKAGE, f"{file} has no {METADATA} that names it", "give an .xcs package"
        )
    return metadata


class Arrival(Value, frozen=True):
    """One of our packages, unpacked, whose manifest and listing agree with its hash."""

    tree: Tree
    manifest: Manifest
    listing: bytes
    nodes: dict[str, Node]
    components: list[Path]


def refusal(what: object, problem: str) -> XlsError:
    remedy = "it was damaged or altered; get it again, or ask its publisher"
    return XlsError(Code.BAD_PACKAGE, f"{what} is refused: {problem}", remedy)


def receive(file: Path, tree: Tree, spare: Tree, what: object) -> Arrival:
    """Unpack one of our packages. `spare` takes what is not the entry's own."""
    extract(file, tree)
    for path in sorted(tree.nodes):
        if path == METADATA or path.startswith(f"{META}/"):
            spare.take(tree, path, path)
    tree.remove(META)
    for path in sorted(spare.nodes):
        if (path + "/").startswith(f"{DISPLACED}/"):
            tree.take(spare, path, METADATA + path.removeprefix(DISPLACED))
    if not all(isinstance(spare.nodes.get(name), File) for name in (MANIFEST, LISTING)):
        raise refusal(what, "it has no manifest")
    manifest = decode_record(
        spare.read(MANIFEST), Manifest, what, known=FORMAT, remedy="get it again"
    )
    listing = spare.read(LISTING)
    summed = hash_input(manifest.deps, manifest.interface, manifest.sites, listing)
    if blake3.blake3(summed).hexdigest() != manifest.hash:
        raise refusal(what, "its manifest does not have the hash that it claims")
    named = (package_name(manifest.name), package_version(manifest.version))
    has_valid_deps = all(map(ENTRY_ID.fullmatch, manifest.deps))
    if named != (manifest.name, manifest.version) or not has_valid_deps:
        raise refusal(what, "it has a malformed name")
    try:
        nodes = decode_listing(listing, manifest.sites)
    except ValueError as error:
        raise refusal(what, "its list of files is damaged") from error
    for path, node in nodes.items():
        if isinstance(node, File) and not all(
            0 <= site.offset <= site.offset + site.size <= node.size for site in node.sites
        ):
            raise refusal(what, f"a site lies outside {path}")
    for path, node in tree.nodes.items():
        listed = nodes.get(path)
        if isinstance(listed, File):
            listed = msgspec.structs.replace(listed, sites=())
        if node != listed:
            raise refusal(what, f"{path} is not what its hash says")
    inner = [Path(spare.on_disk(path)) for path, _ in spare.files() if path.startswith(COMPONENTS)]
    return Arrival(tree, manifest, listing, nodes, inner)
