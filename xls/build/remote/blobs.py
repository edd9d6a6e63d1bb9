"""Blobs, which a server knows by their SHA-256, and the folders that are made of them."""

import hashlib
import io
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO, Self

from xls.build.remote.protocol import api
from xls.model.manifest import Link
from xls.model.value import Value


class Blob(Value, frozen=True):
    hash: str
    size: int
    content: bytes | Path

    @classmethod
    def of(cls, content: bytes | Path) -> Self:
        if isinstance(content, bytes):
            return cls(hashlib.sha256(content).hexdigest(), len(content), content)
        with content.open("rb") as stream:
            return cls(hashlib.file_digest(stream, "sha256").hexdigest(), stream.tell(), content)

    @property
    def digest(self) -> api.Digest:
        return api.Digest(hash=self.hash, size_bytes=self.size)

    def open(self) -> BinaryIO:
        content = self.content
        return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


class InputFile(Value, frozen=True):
    blob: Blob
    executable: bool = False


class Sealed(Value, frozen=True):
    """An `InputFolder` to which nothing more is added, and which so has a digest."""

    listing: Blob
    blobs: Mapping[str, Blob]
    """By hash: its listing, and all that this leads to."""


class InputFolder:
    """A folder of an action's input, while it is being put together."""

    def __init__(self) -> None:
        self._items: dict[str, InputFile | Link | Sealed | InputFolder] = {}

    def folder(self, path: str) -> "InputFolder":
        """The folder at `path`, which is made if it is not there."""
        folder = self
        for name in filter(None, path.split("/")):
            below = folder._items.setdefault(name, InputFolder())
            assert isinstance(below, InputFolder)
            folder = below
        return folder

    def add(self, path: str, item: InputFile | Link | Sealed) -> None:
        parent, _, name = path.rpartition("/")
        self.folder(parent)._items[name] = item

    def seal(self) -> Sealed:
        listing, blobs = api.Directory(), dict[str, Blob]()
        for name, item in sorted(self._items.items()):
            if isinstance(item, Link):
                listing.symlinks.add(name=name, target=item.target)
            elif isinstance(item, InputFile):
                blob = item.blob
                listing.files.add(name=name, digest=blob.digest, is_executable=item.executable)
                blobs[blob.hash] = blob
            else:
                below = item if isinstance(item, Sealed) else item.seal()
                listing.directories.add(name=name, digest=below.listing.digest)
                blobs.update(below.blobs)
        own = Blob.of(listing.SerializeToString(deterministic=True))
        blobs[own.hash] = own
        return Sealed(own, blobs)
