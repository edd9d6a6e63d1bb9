"""The formats of a channel's index: whole, with CEP 15's `base_url`, or in CEP 16's shards."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec

from xls.archives.compression import zstd
from xls.fs.scanner import mapped

WHOLE = "repodata.json"
SHARDED = "repodata_shards.msgpack"
_LARGEST_SHARD = 256 << 20
_Records = dict[str, dict[str, Any]]


class Info(msgspec.Struct):
    """Each address may be relative to the index."""

    base_url: str | None = None
    shards_base_url: str | None = None


class _Whole(msgspec.Struct):
    info: Info | None = None


class ShardIndex(msgspec.Struct):
    info: Info
    shards: dict[str, bytes]
    """By package, the SHA-256 of the file that lists its builds."""
    version: int = 1


class Shard(msgspec.Struct):
    packages: _Records = {}
    conda_packages: _Records = msgspec.field(name="packages.conda", default={})
    removed: list[str] = []

    def records(self) -> list[dict[str, Any]]:
        return [*self.packages.values(), *self.conda_packages.values()]


def info_of_whole(file: Path) -> Info:
    """Like the other readers here, it raises ValueError for a damaged file."""
    with mapped(file) as content:
        return msgspec.json.decode(content, type=_Whole).info or Info()


def read_shard_index(content: bytes) -> ShardIndex:
    index = msgspec.msgpack.decode(content, type=ShardIndex)
    if index.version > 1:
        raise ValueError(f"its shards have format {index.version}, and xls knows 1")
    if any(len(digest) != 32 for digest in index.shards.values()):
        raise ValueError("it names a shard by something other than a SHA-256")
    return index


def unpacked(file: Path) -> bytes:
    try:
        with zstd.ZstdFile(file) as stream:
            return stream.read(_LARGEST_SHARD)
    except (zstd.ZstdError, EOFError) as error:
        raise ValueError(str(error)) from error


def read_shard(file: Path) -> Shard:
    shard = msgspec.msgpack.decode(unpacked(file), type=Shard)
    for record in shard.records():
        for key in ("sha256", "md5", "legacy_bz2_md5"):
            if isinstance(record.get(key), bytes | list):
                record[key] = bytes(msgspec.convert(list(record[key]), list[int])).hex()
    return shard


def as_whole(shards: Iterable[Shard]) -> bytes:
    """A `repodata.json` with just these packages."""
    whole = Shard()
    for shard in shards:
        whole.packages |= shard.packages
        whole.conda_packages |= shard.conda_packages
        whole.removed += shard.removed
    return msgspec.json.encode(whole)
