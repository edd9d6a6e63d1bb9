"""The initrd: the hand-over script, the trusted keys, and the programs and drivers that it uses."""

import posixpath
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from xls.model.manifest import File, Link
from xls.model.platform import Platform
from xls.sources.repository.keys import decode
from xls.store import programs as shipped
from xls.system import image, modules
from xls.system.boot import disk
from xls.system.boot.kernel import Kernel
from xls.system.boot.programs import Programs, place_script
from xls.system.boot.startup import assignments

_CHECKERS = ("b3sum", "openssl")
_DRIVERS = (
    *("virtio_pci", "virtio_mmio", "virtio_blk", "nvme"),
    *("crc32c_generic", "ext4", "loop", "squashfs"),
)
_ED25519_PREFIX = bytes.fromhex("302a300506032b6570032100")
"""What stands before the key in an Ed25519 SubjectPublicKeyInfo, which is what openssl reads."""


def write(
    scratch: Path, kernel: Kernel, keys: Sequence[str], programs: Programs, target: Platform
) -> Path:
    """The initrd, in the new folder `scratch`. It accepts images that one of `keys` has signed."""
    top, output = scratch / "top", scratch / "initrd"
    for name in ("bin", "drivers", "keys"):
        (top / name).mkdir(parents=True)
    place_script("init", top / "init")
    shutil.copy(programs.path("busybox"), top / "bin/busybox")
    _add_checkers(top, programs, target)
    _add_drivers(top / "drivers", kernel, programs, scratch / "modules")
    for key in keys:
        raw = decode(key.partition(":")[2])
        (top / "keys" / key).write_bytes(_ED25519_PREFIX + raw)
    settings = {
        "root": str(programs.store.home),
        "label": disk.LABEL,
        "images": disk.IMAGES,
        "purpose": image.PURPOSE,
    }
    (top / "settings").write_text(assignments(settings))
    archive = 'set -o pipefail; find . | sort | cpio -o -H newc -R 0:0 > "$0"'
    programs.run("busybox", "sh", "-c", archive, output, cwd=top)
    return output


def trusted_keys(initrd: Path) -> set[str]:
    """The public keys of an initrd that `write` has made; none if there is no such file."""
    archive = initrd.read_bytes() if initrd.exists() else b""
    return {key.decode() for key in re.findall(rb"keys/(ed25519:[\w-]+)\0", archive)}


def _add_checkers(top: Path, programs: Programs, target: Platform) -> None:
    """They and their libraries lie at their paths in the store, which are written into them."""

    def place_of(path: Path) -> Path:
        place = top / path.relative_to("/")
        place.parent.mkdir(parents=True, exist_ok=True)
        return place

    for name in _CHECKERS:
        shutil.copy(programs.path(name), place_of(programs.path(name)))
        (top / "bin" / name).symlink_to(programs.path(name))
    folders = ("", "usr/lib", "usr/lib64", f"usr/lib/{target.triplet}")
    for entry in programs.closure(_CHECKERS):
        for path, node in entry.nodes.items():
            if posixpath.dirname(path) in folders and isinstance(node, File | Link):
                shutil.copy(entry.path / path, place_of(entry.path / path), follow_symlinks=False)
    shipped.place_runtime(place_of(programs.store.root))


def _add_drivers(folder: Path, kernel: Kernel, programs: Programs, tree: Path) -> None:
    """The modules that reach the disk and the images, numbered in the order of loading."""
    modules.write_tree(kernel.files, kernel.release, tree, str(programs.path("depmod")))
    # The others are built into the kernel, or are for disks that it cannot use.
    present = set(map(modules.name_of, kernel.files))
    wanted = [name for name in _DRIVERS if name in present]
    if not wanted:
        return
    options = ["--config", "/dev/null", "--dirname", str(tree), "--set-version", kernel.release]
    steps = programs.run("modprobe", *options, "--show-depends", "--all", *wanted)
    files = dict.fromkeys(re.findall(r"^insmod (.+?) *$", steps, re.MULTILINE))
    for number, file in enumerate(files):
        name = f"{number:03}-{modules.name_of(file)}.ko"
        (folder / name).write_bytes(modules.unpacked(Path(file)))
