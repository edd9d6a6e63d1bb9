"""The `.xcs` package: a SquashFS image with `metadata.json` at its top."""

import hashlib
import json
import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import blake3
import msgspec

from xls.archives.extract import extract, read_member
from xls.archives.tree import ELF_MAGIC, MTIME, Tree, link_or_copy
from xls.build import traits
from xls.fs.documents import decode_record, encode_record, parse_json
from xls.fs.process import run
from xls.model.errors import XlsError
from xls.model.manifest import FORMAT, META, File, Manifest, Node, decode_listing, hash_input
from xls.model.names import ENTRY_ID, package_name, package_version
from xls.model.origins import DebianPackage, DebianTool
from xls.model.platform import host_platform
from xls.model.value import Value
from xls.share.exporting import Exporter, public_manifest
from xls.store.entry import LISTING, MANIFEST, Entry

METADATA = "metadata.json"
COMPONENTS = f"{META}/components"
DISPLACED = f"{META}/displaced"
"""Where an entry's own `metadata.json` lies within a package."""
LEVEL = 9
_MAX_METADATA = 64 << 20


def describe(entry: Entry, components: Sequence[Mapping[str, Any]] = ()) -> dict[str, Any]:
    """An entry's `metadata.json`."""
    details, build = entry.manifest.details, entry.manifest.details.build
    origin = details.origin
    sources = [deb.file for deb in origin.debs] if isinstance(origin, DebianPackage) else []
    sources += [f"deb:{root}" for root in origin.roots] if isinstance(origin, DebianTool) else []
    externals = sorted(details.externals)
    return {
        "pkg_name": entry.name,
        "version": entry.version,
        "source": " ".join(build.sources if build else sources) or "local",
        "build_type": {"cargo": "rust", "make": "make", "meson": "meson"}.get(
            build.system if build else "", "custom"
        ),
        "prefix": ".",
        "license": build.license if build else traits.detect_license(entry.path),
        "build_date": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(MTIME)),
        "checksum": hashlib.sha256(entry.listing).hexdigest(),
        "pkg_type": "meta" if components else "standalone",
        "components": list(components),
        "services": [path[8:] for path in entry.nodes if os.path.dirname(path) == "dinit.d"],
        "profile": list(build.profile if build else traits.profile(_elves(entry))),
        "features": list(build.features if build else ()),
        "externals": externals,
        "bundles": sorted(details.bundled),
        "depsig": hashlib.sha256("|".join(externals).encode()).hexdigest(),
        "xls": {"format": FORMAT, "entry": entry.id, "platform": host_platform().name},
    }


def _elves(entry: Entry) -> list[str]:
    found = []
    for path, node in entry.nodes.items():
        if isinstance(node, File) and (node.executable or ".so" in path):
            with open(full := f"{entry.path}/{path}", "rb") as stream:
                found += [full] * (stream.read(4) == ELF_MAGIC)
    return found


def borrowable(nodes: Mapping[str, Node], deps: Sequence[Entry]) -> dict[str, Entry]:
    """The files that a dependency has too, at the same path: most of a view."""
    found = {}
    for dep in deps:
        for path, theirs in dep.nodes.items():
            ours = nodes.get(path)
            if isinstance(ours, File) and isinstance(theirs, File) and ours == dep.lent(theirs):
                found[path] = dep
    return found


def squash(folder: Path, image: Path, mksquashfs: str, *, level: int) -> None:
    """The same bytes for the same files, whoever owns them and whenever they were written."""
    options = ["-noappend", "-all-root", "-no-xattrs", "-no-progress", "-quiet", "-b", "1M"]
    options += ["-mkfs-time", str(MTIME), "-all-time", str(MTIME), "-exit-on-error"]
    options += ["-comp", "zstd", "-Xcompression-level", str(level)]
    done = run([mksquashfs, folder, image, *options], env={})
    if done.status:
        remedy = "it needs free space, and squashfs-tools 4.4 or newer with zstd"
        raise XlsError("cannot-pack", f"mksquashfs failed: {done.last_words}", remedy)


def lay_out(
    entry: Entry, deps: Sequence[Entry], folder: Path, components: Mapping[Path, Mapping[str, Any]]
) -> dict[str, Any]:
    """Fill `folder` with what the package holds, and give its metadata."""
    shared = (
        borrowable(entry.nodes, deps)
        if isinstance(entry.manifest.details.origin, DebianTool)
        else {}
    )
    Exporter().files(entry, folder, without=shared)
    (folder / (COMPONENTS if components else META)).mkdir(parents=True)
    if os.path.lexists(folder / METADATA):
        (folder / METADATA).rename(folder / DISPLACED)
    for file, about in components.items():
        link_or_copy(file, folder / COMPONENTS / f"{about['xls']['entry'].replace('/', '-')}.xcs")
    inner = [
        path
        for path in entry.nodes
        if path.endswith(".xcs") and isinstance(entry.nodes[path], File)
    ]
    metadata = describe(
        entry, [*components.values(), *(read_metadata(entry.path / p) for p in inner)]
    )
    records = {
        METADATA: json.dumps(metadata, indent=1).encode() + b"\n",
        MANIFEST: encode_record(public_manifest(entry)),
        LISTING: entry.listing,
    }
    for name, content in records.items():
        (folder / name).write_bytes(content)
    for path in [folder / METADATA, folder / META, *folder.glob(f"{META}/**/*")]:
        if not path.is_relative_to(folder / DISPLACED):
            path.chmod(0o755 if path.is_dir() else 0o444)
    return metadata


def read_metadata(file: Path) -> dict[str, Any]:
    data = read_member(file, METADATA, limit=_MAX_METADATA)
    metadata = parse_json(data, file / METADATA) if data else None
    if not isinstance(metadata, dict) or not {"pkg_name", "version"} <= metadata.keys():
        raise XlsError(
            "bad-package", f"{file} has no {METADATA} that names it", "give an .xcs package"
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
    return XlsError("bad-package", f"{what} is refused: {problem}", remedy)


def receive(file: Path, tree: Tree, spare: Tree, what: object) -> Arrival:
    """Unpack one of our packages. `spare` takes what is not the entry's own."""
    extract(file, tree)
    for path in [
        path for path in sorted(tree.nodes) if path == METADATA or path.startswith(f"{META}/")
    ]:
        spare.take(tree, path, path)
    tree.remove(META)
    for path in [path for path in sorted(spare.nodes) if (path + "/").startswith(f"{DISPLACED}/")]:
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
    if named != (manifest.name, manifest.version) or not all(
        map(ENTRY_ID.fullmatch, manifest.deps)
    ):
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
        if node != (
            msgspec.structs.replace(listed, sites=()) if isinstance(listed, File) else listed
        ):
            raise refusal(what, f"{path} is not what its hash says")
    inner = [Path(spare.on_disk(path)) for path, _ in spare.files() if path.startswith(COMPONENTS)]
    return Arrival(tree, manifest, listing, nodes, inner)
