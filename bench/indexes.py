"""The memory that reading and writing a large index takes."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from bench.storage import peak_megabytes
from bench.timing import Bench, Row, Word
from xls.fs.host import host_platform
from xls.share.keyring import Keyring
from xls.sources.repository import index

SIZE = 30 * 10**6


def _metadata(name: str, number: int, files: int) -> dict[str, Any]:
    return {
        "pkg_name": name,
        "version": str(number),
        "checksum": hashlib.sha256(str(number).encode()).hexdigest(),
        "files": [[] for _ in range(files)],
        "deps": [{"name": f"d{n}", "version": "1"} for n in range(10)],
        "xls": {"description": "generated", "hidden": False},
    }


def _repository(folder: Path, home: Path, *, releases: int, files: int) -> None:
    """The index of `big`, and `index.json`, each of about `SIZE` bytes."""
    signers = [Keyring(home / ".xls").signer("bench")]
    made = []
    for number in range(releases):
        identity = "big", str(number), host_platform().name, f"{number:032x}" * 2
        metadata = msgspec.Raw(msgspec.json.encode(_metadata("big", number, files)))
        release = index.Release(index.Build(*identity, (), "0" * 64, 1), (), metadata)
        made.append(release.signed_by(signers))
    (folder / "index").mkdir(parents=True)
    (folder / index.CONFIG).write_text('{"format": 1}')
    (folder / index.index_path("big")).write_bytes(index.seal(index.Index("big"), made, signers))
    count = SIZE // len(made[0].metadata)
    listed = [_metadata(f"p{number}", number, files) for number in range(max(count, 1))]
    (folder / index.RLINE_INDEX).write_text(json.dumps(listed, separators=(",", ":")))


def memory(bench: Bench) -> Iterator[Row]:
    def row(work: str, home: Path, *words: Word) -> Row:
        peak = peak_megabytes(bench, home, *words)
        return Row(f"peak memory: {work}", peak, "the budget", 250, 1.0, "MB")

    (tree := bench.fresh("tree")).mkdir()
    (tree / "file").write_text("content")
    shapes = {"many releases": (32_000, 0), "many small values": (100, SIZE // 300)}
    for shape, (releases, files) in shapes.items():
        home, folder = bench.fresh("home"), bench.fresh("repository")
        key = bench.xls(home, "key", "generate", "bench")
        _repository(folder, home, releases=releases, files=files)
        bench.xls(home, "repo", "add", "generated", folder, "--key", key)
        bench.xls(home, "ingest", tree, "--name", "small", "--version", "1")
        what = f"a 30 MB index of {shape}"
        yield row(f"`info` in {what}", home, "--offline", "info", "big")
        yield row(f"`search` in {what}", home, "--offline", "search", "p77")
        yield row(
            f"`publish` to {what}", home, "publish", "small", "--to", folder, "--key", "bench"
        )
    empty_cache = str(bench.fresh("cache"))
    peak = peak_megabytes(bench, bench.fresh("home"), "info", "deb:jq", XLS_CACHE_DIR=empty_cache)
    yield Row("peak memory: fetching Debian's index", peak, "the budget", 250, 1.0, "MB")
