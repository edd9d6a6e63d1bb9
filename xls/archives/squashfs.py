"""Reading SquashFS 4.0 images, so that a package unpacks safely and with no tool on the host.

A malformed image raises ValueError, EOFError or struct.error.
"""

import functools
import lzma
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from xls.archives.compression import zstd
from xls.archives.folder import special_file
from xls.archives.formats import Unsupported
from xls.archives.limits import Budget
from xls.archives.tree import Tree, reader, unsafe
from xls.fs.parallel import in_parallel

MAGIC = b"hsqs"
_DECOMPRESSORS: dict[int, Callable[[], Any]] = {
    1: zlib.decompressobj,
    4: lzma.LZMADecompressor,
    6: zstd.ZstdDecompressor,
}
_UNREADABLE = {2: "lzma", 3: "lzo", 5: "lz4"}
_METADATA_BLOCK = 8192
_STORED = 1 << 24
_NO_FRAGMENT = 0xFFFFFFFF
_FOLDER, _FILE, _LINK = 1, 2, 3
_EXTENDED = 7
"""Added to a kind of inode for its longer form."""


class _Inode(NamedTuple):
    kind: int
    mode: int
    size: int = 0
    start: int = 0
    offset: int = 0
    fragment: int = _NO_FRAGMENT
    rest: "_Cursor | None" = None


class _Cursor:
    """A position in a run of compressed metadata blocks."""

    def __init__(self, image: "Image", block: int, offset: int) -> None:
        self._image, self._block, self._offset = image, block, offset

    def take(self, size: int) -> bytes:
        parts = []
        while size:
            data, following = self._image.metadata(self._block)
            parts.append(part := data[self._offset : self._offset + size])
            size -= len(part)
            self._offset += len(part)
            if self._offset >= len(data):
                self._block, self._offset = following, 0
        return b"".join(parts)

    def unpack(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(f"<{layout}", self.take(struct.calcsize(f"<{layout}")))


class Image:
    def __init__(self, fd: int, *, start: int = 0) -> None:
        self._fd, self._start, self._size = fd, start, os.fstat(fd).st_size - start
        fields = struct.unpack("<5I6H8Q", self._bytes(0, 96))
        self._inode_count = fields[1]
        self._block_size, compressor, major = fields[3], fields[5], fields[9]
        self._root, self._inodes, self._folders, self._fragments = (
            fields[i] for i in (11, 15, 16, 17)
        )
        if major != 4 or not 4096 <= self._block_size <= 1 << 20 or fields[12] > self._size:
            raise ValueError("it is not a whole SquashFS 4 image")
        if compressor in _UNREADABLE:
            raise Unsupported(f"{_UNREADABLE[compressor]} compression in SquashFS", "unsquashfs")
        if compressor not in _DECOMPRESSORS:
            raise ValueError("it is compressed with neither zstd, xz nor gzip")
        self._decompressor = _DECOMPRESSORS[compressor]
        self.metadata = functools.lru_cache(256)(self._metadata)
        self._fragment = functools.lru_cache(16)(self._read_fragment)

    def _bytes(self, position: int, size: int) -> bytes:
        if position + size > self._size:
            raise EOFError("unexpected end of data")
        return os.pread(self._fd, size, self._start + position)

    def _inflate(self, data: bytes, limit: int) -> bytes:
        decompressor = self._decompressor()
        out: bytes = decompressor.decompress(data, limit + 1)
        if not decompressor.eof or len(out) > limit:
            raise ValueError("a block is damaged")
        return out

    def _metadata(self, position: int) -> tuple[bytes, int]:
        (header,) = struct.unpack("<H", self._bytes(position, 2))
        data = self._bytes(position + 2, size := header & 0x7FFF)
        if not header & 0x8000:
            data = self._inflate(data, _METADATA_BLOCK)
        return data, position + 2 + size

    def _block(self, position: int, header: int) -> bytes:
        data = self._bytes(position, header % _STORED)
        return data if header & _STORED else self._inflate(data, self._block_size)

    def _read_fragment(self, index: int) -> bytes:
        (table,) = struct.unpack("<Q", self._bytes(self._fragments + 8 * (index // 512), 8))
        position, header, _ = _Cursor(self, table, 16 * (index % 512)).unpack("QII")
        return self._block(position, header)

    def _inode(self, block: int, offset: int) -> _Inode:
        at = _Cursor(self, self._inodes + block, offset)
        kind, mode, *_ = at.unpack("4H2I")
        if kind == _FOLDER:
            start, _, size, offset, _ = at.unpack("IIHHI")
        elif kind == _FOLDER + _EXTENDED:
            _, size, start, _, _, offset = at.unpack("4IHH")
        elif kind == _FILE:
            start, fragment, offset, size = at.unpack("4I")
        elif kind == _FILE + _EXTENDED:
            start, size, _, _, fragment, offset, _ = at.unpack("3Q4I")
        elif kind in (_LINK, _LINK + _EXTENDED):
            return _Inode(_LINK, mode, min(at.unpack("II")[1], 4096), rest=at)
        else:
            return _Inode(0, mode)
        if kind % _EXTENDED == _FOLDER:
            return _Inode(_FOLDER, mode, size, start, offset)
        return _Inode(_FILE, mode, size, start, offset, fragment, at)

    def _listing(self, folder: _Inode) -> Iterator[tuple[str, _Inode]]:
        at, left = _Cursor(self, self._folders + folder.start, folder.offset), folder.size - 3
        while left > 0:
            count, block, _ = at.unpack("3I")
            left -= 12
            for _ in range(min(count, 255) + 1):
                offset, _, _, length = at.unpack("HhHH")
                name = os.fsdecode(at.take(length + 1))
                left -= 8 + length + 1
                if "/" in name:
                    raise unsafe(name, "has a slash in its name")
                yield name, self._inode(block, offset)

    def _content(self, file: _Inode) -> Iterator[bytes]:
        assert file.rest
        position, left = file.start, file.size
        while left >= self._block_size or (left and file.fragment == _NO_FRAGMENT):
            (header,) = file.rest.unpack("I")
            expected = min(left, self._block_size)
            data = self._block(position, header) if header % _STORED else bytes(expected)
            if len(data) != expected:
                raise ValueError("a block has the wrong size")
            position += header % _STORED
            left -= expected
            yield data
        if left:
            tail = self._fragment(file.fragment)[file.offset : file.offset + left]
            if len(tail) != left:
                raise ValueError("a fragment is too short")
            yield tail

    def _top(self) -> _Inode:
        root = self._inode(self._root >> 16, self._root & 0xFFFF)
        if root.kind != _FOLDER:
            raise ValueError("its root is not a folder")
        return root

    def has(self, name: str) -> bool:
        return any(found == name for found, _ in self._listing(self._top()))

    def read(self, name: str, *, limit: int) -> bytes | None:
        for found, inode in self._listing(self._top()):
            if found == name and inode.kind == _FILE and inode.size <= limit:
                return b"".join(self._content(inode))
        return None

    def extract(self, tree: Tree, budget: Budget) -> None:
        budget.expect(self._inode_count - 1)  # The top folder is not counted.
        folders, seen = [("", self._top())], set()
        files: dict[str, _Inode] = {}
        for parent, folder in folders:
            if folder.size > 3 and (folder.start, folder.offset) in seen:
                raise ValueError("a folder is listed twice")
            seen.add((folder.start, folder.offset) if folder.size > 3 else None)
            for name, inode in self._listing(folder):
                budget.spend(inode.size)
                if (path := parent + name) in files or path in tree.nodes:
                    raise unsafe(path, "appears twice")
                if inode.kind == _FOLDER:
                    tree.add_folder(path)
                    folders.append((path + "/", inode))
                elif inode.kind == _LINK and inode.rest:
                    tree.add_link(path, os.fsdecode(inode.rest.take(inode.size)))
                elif inode.kind == _FILE:
                    files[path] = inode
                else:
                    raise special_file(path)

        def write(batch: list[str]) -> None:
            for path in batch:
                content = reader(self._content(files[path]))
                tree.add_file(path, content, executable=bool(files[path].mode & 0o111))

        # Small files share fragments, so they go in that order, on one thread.
        small = sorted(
            (p for p in files if files[p].size < 1 << 22), key=lambda p: files[p].fragment
        )
        in_parallel(write, [small, *([path] for path in files if files[path].size >= 1 << 22)])
