"""Finding a Linux kernel and its modules among entries."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from xls.model.errors import Code, XlsError
from xls.model.manifest import File
from xls.model.value import Value
from xls.store.entry import Entry
from xls.store.store import Store
from xls.system import modules

PACKAGE = "linux-cloud"
_IMAGE = re.compile(r"(?:usr/)?(?:boot/vmlinuz-([^/]+)|lib/modules/([^/]+)/vmlinuz)")


class Kernel(Value, frozen=True):
    release: str
    image: Path
    files: dict[str, Path]
    """Its modules and their lists, by path below `lib/modules/RELEASE`."""
    entries: tuple[Entry, ...]
    """Those that hold the image and the files."""

    def files_with(self, added: Mapping[str, Path]) -> dict[str, Path]:
        """An added module takes the place of the kernel's own of that name."""
        replaced = set(map(modules.name_of, added)) - {""}
        kept = {
            path: file for path, file in self.files.items() if modules.name_of(path) not in replaced
        }
        return {**added, **kept}


def _images(entry: Entry) -> dict[str, str]:
    """The path of each kernel in the entry, by release."""
    found = {}
    for path, node in entry.nodes.items():
        if isinstance(node, File) and (match := _IMAGE.fullmatch(path)):
            found[match[1] or match[2]] = path
    return found


def _module_files(entry: Entry, release: str) -> dict[str, Path]:
    pattern = re.compile(rf"(?:usr/)?lib/modules/{re.escape(release)}/(.+)")
    found = {}
    for path, node in entry.nodes.items():
        match = pattern.fullmatch(path)
        if match and isinstance(node, File) and modules.belongs_in_tree(path):
            found[match[1]] = entry.path / path
    return found


def find(store: Store, tools: Sequence[Entry]) -> Kernel | None:
    """The kernel that one of `tools` holds, if any does."""
    holders = {release: tool for tool in tools for release in _images(tool)}
    if not holders:
        return None
    if len(holders) > 1:
        listed = " and ".join(f"{release} (in {tool})" for release, tool in holders.items())
        cause = f"the generation has several kernels: {listed}"
        raise XlsError(Code.KERNEL_CLASH, cause, "keep one, and `xls remove --system` the others")
    release, tool = holders.popitem()
    # A view also holds all that Debian needs to install a kernel, which an image can do without.
    parts = [store.get(dep) for dep in tool.manifest.deps] if tool.manifest.details.is_view else []
    owner = next((part for part in parts if release in _images(part)), tool)
    entries, files = [owner], dict[str, Path]()
    for entry in parts or [tool]:
        if found := _module_files(entry, release):
            entries.append(entry)
            files |= found
    return Kernel(release, owner.path / _images(owner)[release], files, tuple(entries))
