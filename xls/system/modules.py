"""The kernel modules of `kmod-x-*` packages, as a tree that modprobe can use."""

import gzip
import lzma
import posixpath
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from xls.archives.compression import zstd
from xls.fs.files import children, link_atomically, remove_tree, unique_name
from xls.fs.process import run
from xls.model.errors import XlsError
from xls.model.manifest import File
from xls.store.entry import Entry

KIND = "kmod-x-"
_UNPACK: dict[str, Callable[[bytes], bytes]] = {
    ".ko": bytes,
    ".xz": lzma.decompress,
    ".gz": gzip.decompress,
    ".zst": zstd.decompress,
}


def _release(module: Path) -> str:
    """The kernel that a module says it was built for."""
    try:
        found = re.search(rb"\0vermagic=([!-~]+)", _UNPACK[module.suffix](module.read_bytes()))
    except (OSError, EOFError, lzma.LZMAError, zstd.ZstdError):
        found = None
    return found[1].decode() if found else "no kernel"


def plan(entries: Sequence[Entry], release: str) -> dict[str, Path]:
    """The tree's files, by their path below `lib/modules/RELEASE`."""
    files = {}
    for entry in entries:
        for path, node in entry.nodes.items() if entry.name.startswith(KIND) else ():
            is_module = re.search(r"\.ko(\.(xz|gz|zst))?$", path)
            if not isinstance(node, File) or not (
                is_module or re.search(r"modules\.(order|builtin(\.modinfo)?)$", path)
            ):
                continue
            if is_module and (built_for := _release(entry.path / path)) != release:
                raise XlsError(
                    "wrong-kernel",
                    f"{posixpath.basename(path)} of {entry} is for {built_for}, not {release}",
                    "install the package for this kernel, or name the target with --kernel",
                )
            usual = re.fullmatch(r"(?:usr/)?lib/modules/[^/]+/(.*)", path)
            files[usual[1] if usual else f"extra/{entry.name}/{path}"] = entry.path / path
    return files


def apply(files: Mapping[str, Path], release: str, boot: Path, depmod: Callable[[], str]) -> None:
    """Make `boot/lib/modules/RELEASE` this tree, in one step. No module is loaded."""
    tree = boot / "trees" / unique_name()
    if files:
        for path, source in files.items():
            (link := tree / "lib/modules" / release / path).parent.mkdir(
                parents=True, exist_ok=True
            )
            link.symlink_to(source)
        for top in (tree, boot):  # Some builds of kmod look under usr/.
            link_atomically(top / "usr", ".")
        done = run([depmod(), "--basedir", tree, release])
        if done.status:
            remove_tree(tree)
            raise XlsError("depmod", f"depmod failed: {done.last_words}", "check the modules")
        link_atomically(boot / "lib", f"trees/{tree.name}/lib")
    elif (boot / "lib").is_symlink():
        (boot / "lib").unlink()
    for old in children(boot / "trees"):
        if old != tree:
            remove_tree(old)
