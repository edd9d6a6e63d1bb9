"""The one safe extractor: tar (plain, gz, xz, bz2, zst), zip, SquashFS and deb, by content."""

import functools
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from xls.archives import squashfs, tars, zips
from xls.archives.compression import is_compressed
from xls.archives.formats import HEAD_SIZE, reading, refuse_unreadable
from xls.archives.limits import MAX_HEADER, Budget
from xls.archives.tree import Tree, member_path
from xls.fs.files import CHUNK

_CONFIGURING = ("postinst", "templates", "triggers")


@contextmanager
def opened(archive: Path) -> Iterator[tuple[io.BufferedReader, bytes, Budget]]:
    """The file, its first bytes, and how much it may unpack to."""
    with archive.open("rb") as raw, reading(archive):
        budget = Budget(archive, packed_size=os.fstat(raw.fileno()).st_size)
        yield raw, os.pread(raw.fileno(), HEAD_SIZE, 0), budget


def is_archive(path: Path) -> bool:
    with opened(path) as (_, head, _):
        return is_compressed(head) or head.startswith(zips.MAGIC) or tars.is_tar(head)


def extract(archive: Path, tree: Tree, *, later_wins: bool = False) -> None:
    """With `later_wins`, a tar may name a file again to replace it, as after `tar -r`."""
    with opened(archive) as (raw, head, budget):
        if tars.is_tar(head) or is_compressed(head):
            tars.extract_tar(tars.Span.whole(raw.fileno()), tree, budget, later_wins=later_wins)
        elif head.startswith(squashfs.MAGIC):
            squashfs.Image(raw.fileno()).extract(tree, budget)
        elif head.startswith(zips.MAGIC):
            zips.extract_zip(raw, tree, budget)
        else:
            refuse_unreadable(head)
            if zips.claimed_members(raw.fileno()) is not None:  # It has a stub in front.
                zips.extract_zip(raw, tree, budget)
            else:  # An empty tar has no mark at all.
                tars.extract_tar(tars.Span.whole(raw.fileno()), tree, budget)


def read_member(archive: Path, name: str, *, limit: int) -> bytes | None:
    """One file at the top of a SquashFS image or tar, without unpacking the rest."""
    with opened(archive) as (raw, head, budget):
        if head.startswith(squashfs.MAGIC):
            return squashfs.Image(raw.fileno()).read(name, limit=limit)
        for member, read in tars.members(tars.Span.whole(raw.fileno()), budget):
            if member_path(member.name) == name and member.isreg() and member.size <= limit:
                return b"".join(iter(functools.partial(read, CHUNK), b""))
    return None


def extract_deb(archive: Path, tree: Tree, rename: tars.Rename) -> dict[str, str]:
    """Unpack a Debian package's files, and return the text of those that configure it, by name."""
    control, unpacked = {}, False
    with opened(archive) as (raw, _, budget):
        if raw.read(8) != b"!<arch>\n":
            raise ValueError("not a Debian package")
        while header := raw.read(60):
            size, start = int(header[48:58]), raw.tell()
            if size < 0:
                raise ValueError("a member has a negative size")
            part = tars.Span(raw.fileno(), start, size)
            if header.startswith(b"data.tar"):
                tars.extract_tar(part, tree, budget, rename)
                unpacked = True
            elif header.startswith(b"control.tar"):
                for member, read in tars.members(part, budget):
                    if (name := member_path(member.name)) in _CONFIGURING and member.isreg():
                        control[name] = read(MAX_HEADER).decode(errors="replace")
            raw.seek(start + size + size % 2)
        if not unpacked:
            raise ValueError("it has no data.tar")
    return control
