"""The crates that an sdist's `Cargo.lock` pins, laid out for a cargo that has no network."""

import json
from pathlib import Path
from typing import Annotated

import msgspec

from xls.archives.extract import extract
from xls.archives.tree import Tree
from xls.fs.documents import parse_toml
from xls.fs.parallel import in_parallel
from xls.model.checksums import Checksum
from xls.model.value import Value
from xls.net import http
from xls.net.urls import redact
from xls.sources.base import Context

DOWNLOADS = "https://static.crates.io/crates"
CARGO_HOME = "xls-cargo"
"""In the tree that the crates are put into."""
_CRATES_IO = (
    "registry+https://github.com/rust-lang/crates.io-index",
    "sparse+https://index.crates.io/",
)
_MAX_SIZE = 2**28
_CONFIG = f"""\
net.offline = true
source.crates-io.replace-with = "pinned"
source.pinned.directory = "{CARGO_HOME}/crates"
"""


class Crate(Value, frozen=True):
    name: Annotated[str, msgspec.Meta(pattern=r"\A[A-Za-z0-9_-]+\Z")]
    version: Annotated[str, msgspec.Meta(pattern=r"\A[0-9][A-Za-z0-9.+-]*\Z")]
    source: str = ""
    checksum: Annotated[str, msgspec.Meta(pattern=r"\A[0-9a-f]{64}\Z")] | None = None


def locked_crates(lock: bytes) -> tuple[Crate, ...]:
    """Those from crates.io. The lock lies in the sdist, so whatever pins that pins these."""
    packages = parse_toml(lock, Path("Cargo.lock")).get("package", [])
    crates = msgspec.convert(packages, list[Crate])
    return tuple(one for one in crates if one.source in _CRATES_IO and one.checksum)


def lay_out(crates: tuple[Crate, ...], tree: Tree, context: Context, scratch: Path) -> None:
    """No cargo runs outside the sandbox, since an sdist's own settings can make it run anything."""

    def download(crate: Crate) -> Path:
        name = f"{crate.name}-{crate.version}.crate".replace("+", "%2B")
        url = context.config.mirrors.apply(f"{DOWNLOADS}/{crate.name}/{name}")
        checksum = Checksum.sha256(crate.checksum or "")
        return context.cache.obtain(
            checksum, redact(url), lambda to: http.download(url, to, limit=_MAX_SIZE)
        )

    tree.write(f"{CARGO_HOME}/config.toml", _CONFIG.encode())
    tree.add_folder(f"{CARGO_HOME}/crates")
    for crate, file in zip(crates, in_parallel(download, crates), strict=True):
        folder = f"{CARGO_HOME}/crates/{crate.name}-{crate.version}"
        unpacked = Tree(scratch / f"{crate.name}-{crate.version}", for_store=False)
        extract(file, unpacked)
        for path, _ in list(unpacked.files()):
            tree.take(unpacked, path, f"{folder}/{path.partition('/')[2]}")
        checksums = json.dumps({"package": crate.checksum, "files": {}})
        tree.write(f"{folder}/.cargo-checksum.json", checksums.encode())
