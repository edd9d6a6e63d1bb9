"""Writing an entry as an `.xcs` package."""

import hashlib
import json
import os
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from xls.archives.tree import ELF_MAGIC, MTIME, link_or_copy
from xls.build import traits
from xls.fs.documents import encode_record
from xls.fs.files import remove_tree
from xls.fs.process import run
from xls.model.errors import Code, XlsError
from xls.model.manifest import META, File
from xls.model.value import Value
from xls.share.exporter import Exporter, packed_manifest
from xls.sources.base import FindProgram
from xls.sources.repository.xcs import COMPONENTS, DISPLACED, METADATA, borrowable, read_metadata
from xls.sources.roster import pin_of
from xls.store.entry import LISTING, MANIFEST, Entry
from xls.store.transaction import Transaction

LEVEL = 9
_BUILD_TYPES = {"cargo": "rust", "make": "make", "meson": "meson"}


class Packer(Value, frozen=True):
    transaction: Transaction
    find_program: FindProgram
    platform: str
    level: int = LEVEL

    def pack(
        self, entry: Entry, components: Mapping[Path, Mapping[str, Any]] = {}
    ) -> tuple[Path, dict[str, Any]]:
        """The package's file, which lasts as long as the transaction, and its metadata."""
        mksquashfs = self.find_program("mksquashfs", "squashfs-tools")
        folder, image = self.transaction.scratch(), self.transaction.scratch()
        deps = [self.transaction.store.get(dep) for dep in entry.manifest.deps]
        metadata = _lay_out(entry, deps, folder, components, self.platform)
        squash(folder, image, mksquashfs, level=self.level)
        remove_tree(folder)
        return image, metadata


def _describe(
    entry: Entry, components: Sequence[Mapping[str, Any]], platform: str
) -> dict[str, Any]:
    """An entry's `metadata.json`."""
    details, build = entry.manifest.details, entry.manifest.details.build
    sources = build.sources if build else pin_of(details.origin).addresses()
    externals = sorted(details.externals)
    return {
        "pkg_name": entry.name,
        "version": entry.version,
        "source": " ".join(sources) or "local",
        "build_type": _BUILD_TYPES.get(build.system if build else "", "custom"),
        "prefix": ".",
        "license": build.license if build else traits.detect_license(entry.path),
        "build_date": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(MTIME)),
        "checksum": hashlib.sha256(entry.listing).hexdigest(),
        "pkg_type": "meta" if components else "standalone",
        "components": list(components),
        "services": [name for top, name in map(os.path.split, entry.nodes) if top == "dinit.d"],
        "profile": list(build.profile if build else traits.profile(_elves(entry))),
        "features": list(build.features if build else ()),
        "externals": externals,
        "bundles": sorted(details.bundled),
        "depsig": hashlib.sha256("|".join(externals).encode()).hexdigest(),
        "xls": {"format": entry.manifest.format, "entry": entry.id, "platform": platform},
    }


def _packages_within(entry: Entry) -> list[dict[str, Any]]:
    """The metadata of the packages among an entry's own files."""
    found = []
    for path, node in entry.nodes.items():
        if path.endswith(".xcs") and isinstance(node, File):
            with suppress(XlsError):  # LibreOffice's schemas, for one, have the same ending.
                found.append(read_metadata(entry.path / path))
    return found


def _elves(entry: Entry) -> list[str]:
    found = []
    for path, node in entry.nodes.items():
        if isinstance(node, File) and (node.executable or ".so" in path):
            full = f"{entry.path}/{path}"
            with open(full, "rb") as stream:
                if stream.read(4) == ELF_MAGIC:
                    found.append(full)
    return found


def squash(folder: Path, image: Path, mksquashfs: str, *, level: int) -> None:
    """The same bytes for the same files, whoever owns them and whenever they were written."""
    options = ["-noappend", "-all-root", "-no-xattrs", "-no-progress", "-quiet", "-b", "1M"]
    options += ["-mkfs-time", str(MTIME), "-all-time", str(MTIME), "-exit-on-error"]
    options += ["-comp", "zstd", "-Xcompression-level", str(level)]
    done = run([mksquashfs, folder, image, *options], env={})
    if done.status:
        remedy = "it needs free space, and squashfs-tools 4.4 or newer with zstd"
        raise XlsError(Code.CANNOT_PACK, f"mksquashfs failed: {done.last_words}", remedy)


def _lay_out(
    entry: Entry,
    deps: Sequence[Entry],
    folder: Path,
    components: Mapping[Path, Mapping[str, Any]],
    platform: str,
) -> dict[str, Any]:
    """Fill `folder` with what the package holds, and give its metadata."""
    shared = borrowable(entry.nodes, deps) if entry.manifest.details.is_view else {}
    Exporter().files(entry, folder, without=shared)
    (folder / (COMPONENTS if components else META)).mkdir(parents=True)
    if os.path.lexists(folder / METADATA):
        (folder / METADATA).rename(folder / DISPLACED)
    for file, about in components.items():
        link_or_copy(file, folder / COMPONENTS / f"{about['xls']['entry'].replace('/', '-')}.xcs")
    metadata = _describe(entry, [*components.values(), *_packages_within(entry)], platform)
    records = {
        METADATA: json.dumps(metadata, indent=1).encode() + b"\n",
        MANIFEST: encode_record(packed_manifest(entry, platform)),
        LISTING: entry.listing,
    }
    for name, content in records.items():
        (folder / name).write_bytes(content)
    for path in [folder / METADATA, folder / META, *folder.glob(f"{META}/**/*")]:
        if not path.is_relative_to(folder / DISPLACED):
            path.chmod(0o755 if path.is_dir() else 0o444)
    return metadata
