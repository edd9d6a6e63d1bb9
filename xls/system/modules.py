"""The kernel modules of `kmod-x-*` packages, as a tree that modprobe can use."""

import gzip
import lzma
import posixpath
import re
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from xls.archives.compression import zstd
from xls.fs.files import children, link_atomically, remove_tree, unique_name
from xls.fs.process import run
from xls.model.errors import Code, XlsError
from xls.model.manifest import File
from xls.store.entry import Entry

KIND = "kmod-x-"
_UNPACK: dict[str, Callable[[bytes], bytes]] = {
    ".ko": bytes,
    ".xz": lzma.decompress,
    ".gz": gzip.decompress,
    ".zst": zstd.decompress,
}


def unpacked(module: Path) -> bytes:
    return _UNPACK[module.suffix](module.read_bytes())


def name_of(path: str) -> str:
    """A module's name as the kernel spells it; "" for any other file."""
    found = re.search(r"([^/]*)\.ko(\.(xz|gz|zst))?$", path)
    return found[1].replace("-", "_") if found else ""


def belongs_in_tree(path: str) -> bool:
    """Whether it is a module, or one of the kernel's lists that depmod reads."""
    return bool(name_of(path) or re.search(r"modules\.(order|builtin(\.modinfo)?)$", path))


def _release(module: Path) -> str:
    """The kernel that a module says it was built for."""
    try:
        found = re.search(rb"\0vermagic=([!-~]+)", unpacked(module))
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zstd.ZstdError):
        found = None
    return found[1].decode() if found else "no kernel"


def plan(
    entries: Sequence[Entry], release: str, *, otherwise: str = "name the target with --kernel"
) -> dict[str, Path]:
    """The tree's files, by their path below `lib/modules/RELEASE`."""
    files = {}
    packages = [entry for entry in entries if entry.name.startswith(KIND)]
    for entry in packages:
        for path, node in entry.nodes.items():
            if not isinstance(node, File) or not belongs_in_tree(path):
                continue
            if name_of(path) and (built_for := _release(entry.path / path)) != release:
                raise XlsError(
                    Code.WRONG_KERNEL,
                    f"{posixpath.basename(path)} of {entry} is for {built_for}, not {release}",
                    f"install the package for this kernel, or {otherwise}",
                )
            usual = re.fullmatch(r"(?:usr/)?lib/modules/[^/]+/(.*)", path)
            files[usual[1] if usual else f"extra/{entry.name}/{path}"] = entry.path / path
    return files


def write_tree(files: Mapping[str, Path], release: str, tree: Path, depmod: str) -> None:
    """Make the new folder `tree`, with links to `files` and their index in `lib/modules`."""
    folder = tree / "lib/modules" / release
    folder.mkdir(parents=True)
    for path, source in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).symlink_to(source)
    (tree / "usr").symlink_to(".")  # Some builds of kmod look under usr/.
    done = run([depmod, "--basedir", tree, release])
    if done.status:
        remove_tree(tree)
        raise XlsError(Code.DEPMOD, f"depmod failed: {done.last_words}", "check the modules")


def apply(files: Mapping[str, Path], release: str, boot: Path, depmod: Callable[[], str]) -> None:
    """Make `boot/lib/modules/RELEASE` this tree, in one step. No module is loaded."""
    tree = boot / "trees" / unique_name()
    if files:
        write_tree(files, release, tree, depmod())
        link_atomically(boot / "usr", ".")
        link_atomically(boot / "lib", f"trees/{tree.name}/lib")
    elif (boot / "lib").is_symlink():
        (boot / "lib").unlink()
    for old in children(boot / "trees"):
        if old != tree:
            remove_tree(old)
