"""Mounting an image at the store."""

import os
from pathlib import Path

from xls.fs.process import run
from xls.model.errors import Code, XlsError
from xls.store.store import Store

_SOURCE = "xls-image"


def _run(*words: str | Path, cwd: Path | None = None) -> None:
    done = run(words, cwd=cwd)
    if done.status:
        remedy = "it takes root, and a kernel with loop devices, SquashFS with zstd, and overlayfs"
        raise XlsError(Code.MOUNT, f"{words[0]} failed: {done.last_words}", remedy)


class Mounts:
    def __init__(self, store: Store) -> None:
        self._store, self._layers = store, store.state / "layers"

    def current(self) -> str:
        """What `mount` was given as its name, or "". The note lies on a tmpfs, so it cannot
        outlive the mounts."""
        note = self._layers / "mounted"
        return note.read_text() if note.exists() and os.path.ismount(self._store.root) else ""

    def unmount(self) -> None:
        """Programs that are running keep the old image until they end."""
        if os.path.ismount(self._layers):
            if os.path.ismount(self._store.root):
                _run("umount", "--lazy", self._store.root)
            _run("umount", "--lazy", self._layers)

    def mount(self, image: Path, name: str, *, overlay: bool) -> None:
        self.unmount()
        layers, root = self._layers, self._store.root
        layers.mkdir(exist_ok=True)
        root.mkdir(exist_ok=True)
        _run("mount", "-t", "tmpfs", "-o", "mode=0755,nosuid,nodev", _SOURCE, layers)
        for folder in ("lower", "upper", "work"):
            (layers / folder).mkdir()
        place = layers / "lower" if overlay else root
        _run("mount", "-t", "squashfs", "-o", "loop,ro,nosuid,nodev", image, place)
        if overlay:  # Relative names, since a comma in the root's would end an option.
            options = "lowerdir=lower,upperdir=upper,workdir=work,nosuid,nodev"
            _run("mount", "-t", "overlay", "-o", options, _SOURCE, root, cwd=layers)
        (layers / "mounted").write_text(name)
