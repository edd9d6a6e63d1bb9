"""An entry on disk, and the files in its `.xls` folder."""

import os
import posixpath
import shlex
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path

import blake3
from msgspec.structs import replace

from xls.archives import paths
from xls.fs.documents import decode_record, encode_record
from xls.model.errors import Code, XlsError
from xls.model.manifest import FORMAT, META, File, Manifest, Node, Site, decode_listing
from xls.model.names import split_id
from xls.model.text import unescape_path

MANIFEST = f"{META}/manifest.json"
LISTING = f"{META}/files"
SITES = f"{META}/sites"
REPAIR = "run `xls verify --repair`"


class Entry:
    """`fixed` says that its path never changes: it lies in the system store."""

    def __init__(self, entry_id: str, path: Path, *, fixed: bool = False) -> None:
        self.id = entry_id
        self.name, self.version, self.hash = split_id(entry_id)
        self.path = path
        self.fixed = fixed

    def __str__(self) -> str:
        return f"{self.name}@{self.version}"

    def _read(self, name: str) -> bytes:
        try:
            return (self.path / name).read_bytes()
        except FileNotFoundError as error:
            raise XlsError(Code.DAMAGED, f"{self.path / name} is missing", REPAIR) from error

    @cached_property
    def manifest(self) -> Manifest:
        where = self.path / MANIFEST
        return decode_record(self._read(MANIFEST), Manifest, where, known=FORMAT, remedy=REPAIR)

    @cached_property
    def listing(self) -> bytes:
        return self._read(LISTING)

    @cached_property
    def nodes(self) -> dict[str, Node]:
        try:
            return decode_listing(self.listing, self.manifest.sites)
        except ValueError as error:
            raise XlsError(Code.DAMAGED, f"{self.path / LISTING} is damaged", REPAIR) from error

    def resolve(self, path: str) -> str | None:
        return paths.resolve(self.nodes.get, path)

    def lent(self, node: File) -> File:
        """One of its files as a view lists it. Sites still lead here, so both share an inode."""
        sites = (replace(site, target=absolute_target(site.target, self.id)) for site in node.sites)
        return replace(node, sites=tuple(sites)) if node.sites else node

    def canonical_chunks(self, path: str, size: int = 1 << 20) -> Iterator[bytes]:
        """A file's content as it was hashed, with every site empty."""
        node = self.nodes[path]
        assert isinstance(node, File)
        with open(self.path / (template_path(node) or path), "rb") as stream:
            position = 0
            while chunk := stream.read(size):
                for site in node.sites:
                    start = max(site.offset - position, 0)
                    end = min(site.offset + site.size - position, len(chunk))
                    if start < end:
                        chunk = chunk[:start] + bytes(end - start) + chunk[end:]
                position += len(chunk)
                yield chunk


def template_path(node: File) -> str:
    """Where a text file with sites keeps its empty form; "" for any other file."""
    return f"{META}/templates/{node.digest}" if node.sites and not node.sites[0].size else ""


def absolute_target(target: str, entry_id: str) -> str:
    """A site's target as a path from the store's root."""
    return entry_id + target[1:] if target.startswith(".") else target


def _runner_path(site: Site) -> str:
    # Perl and Ruby look for their own name in the #! line.
    key = blake3.blake3(f"{site.target}\0{site.argument}".encode()).hexdigest(4)
    return f"{META}/run/{key}-{posixpath.basename(site.target)}"


def runners(entry_id: str, nodes: Mapping[str, Node]) -> dict[str, bytes]:
    """The scripts that stand in for shebangs which the kernel could not read."""
    scripts = {}
    for node in nodes.values():
        if isinstance(node, File) and node.sites and (site := node.sites[0]).kind == "shebang":
            target = unescape_path(absolute_target(site.target, entry_id))
            words = [paths.relative(target, f"{entry_id}/{META}/run"), site.argument]
            quoted = " ".join(shlex.quote(word) for word in words if word)
            scripts[_runner_path(site)] = os.fsencode(f'exec "${{0%/*}}"/{quoted} "$@"\n')
    return scripts


def encode_sites(entry_id: str, nodes: Mapping[str, Node]) -> bytes:
    """`.xls/sites`: the manifest's sites, in the form that the mender reads."""
    fields: list[object] = []
    sited = {path: node for path, node in nodes.items() if isinstance(node, File) and node.sites}
    for path, node in sorted(sited.items(), key=lambda item: os.fsencode(item[0])):
        described: list[object] = []
        for site in node.sites:
            runner = f"{entry_id}/{_runner_path(site)}" if site.kind == "shebang" else ""
            target = unescape_path(absolute_target(site.target, entry_id))
            described += [site.kind[0], site.offset, site.size, target, site.argument, runner]
        key = blake3.blake3(_joined([node.digest, int(node.executable), *described])).hexdigest(16)
        fields += [path, key, template_path(node), len(node.sites), *described]
    has_c_strings = any(site.kind == "c-string" for node in sited.values() for site in node.sites)
    return _joined([f"xls-sites {2 if has_c_strings else 1}", *fields]) if fields else b""


def write_records(
    root: Path, manifest: Manifest, listing: bytes, nodes: Mapping[str, Node]
) -> None:
    """Write all of `.xls` but its templates."""
    records = {MANIFEST: encode_record(manifest), LISTING: listing}
    if manifest.sites:
        records |= {SITES: encode_sites(manifest.id, nodes), **runners(manifest.id, nodes)}
    for name, content in records.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_bytes(content)
        (root / name).chmod(0o444)


def _joined(fields: list[object]) -> bytes:
    joined = os.fsencode("".join(f"{field}\0" for field in fields))
    if joined.count(0) != len(fields):  # The mender would take what follows for another file.
        raise XlsError(Code.BAD_PACKAGE, "a site of the package holds a NUL byte", "build it again")
    return joined
