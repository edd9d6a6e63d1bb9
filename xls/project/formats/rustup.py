"""`rust-toolchain.toml`, and `rust-toolchain`, which is either the same or one line."""

from collections.abc import Iterator
from pathlib import Path

from xls import catalog
from xls.fs.documents import parse_toml
from xls.model.errors import Code, XlsError
from xls.project.formats.lines import read_single
from xls.project.formats.spellings import request
from xls.project.model import Request


def read(file: str, data: bytes, path: Path) -> Iterator[Request]:
    if path.suffix != ".toml" and b"=" not in data:
        yield from read_single(file, data, path, "rust")
        return
    document = parse_toml(data, path)
    toolchain = document.get("toolchain")
    if not document:
        return
    if not isinstance(toolchain, dict):
        raise XlsError(Code.BAD_FILE, f"{file} has no [toolchain]", "add one, with a channel")

    def listed(key: str) -> list[str]:
        items = toolchain.get(key, [])
        return [str(item) for item in (items if isinstance(items, list) else [items])]

    included = catalog.version_files().components["rust"]
    missing = [f"component {name}" for name in listed("components") if name not in included]
    missing += [f"target {name}" for name in listed("targets")]
    channel = toolchain.get("channel", "stable")
    if "path" in toolchain:
        channel = f"path:{toolchain['path']}"
    remarks = [f"the {what} is not added" for what in missing]
    yield request(file, "rust", [str(channel)], remarks)
