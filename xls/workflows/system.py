"""Sealing, mounting and activating the system's generations."""

import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from xls.envs.environments import SYSTEM, Change
from xls.envs.generation import Contents
from xls.fs.documents import decode_record, encode_record
from xls.fs.files import replacing, unique_name, write_atomically
from xls.home import Home
from xls.model.errors import XlsError
from xls.model.value import Value
from xls.share.keys import Keyring, public_key
from xls.store.verify import require_sound
from xls.system import image, modules, services
from xls.system.mounts import Mounts
from xls.workflows import toolbox

FORMAT = 1


class Machine(Value, frozen=True):
    """What the last activation and mount were told; a rollback or a boot is told the same."""

    format: int
    init: str = ""
    unit_folder: str = ""
    kernel: str = ""
    keys: tuple[str, ...] = ()

    @classmethod
    def of(cls, home: Home) -> "Machine":
        path = home.store.state / "machine.json"
        if not path.exists():
            return cls(FORMAT)
        return decode_record(path.read_bytes(), cls, path, known=FORMAT, remedy="delete it")

    def save(self, home: Home) -> None:
        write_atomically(home.store.state / "machine.json", encode_record(self))


def seal(home: Home, output: Path, keys: Sequence[str], generation: int | None) -> None:
    home.prepare()
    env, signers = home.envs[SYSTEM], [Keyring(home.store.state).signer(name) for name in keys]
    contents = env.contents() if generation is None else env.generation(generation).contents
    if not contents.tools:
        raise XlsError("empty", "that generation has no tools", "run `xls install --system` first")
    with home.store.protect() as work, replacing(output) as new:
        new.touch()
        closure = home.store.closure(work.require(tool.entry).id for tool in contents.tools)
        require_sound(home.store, closure)
        mksquashfs = toolbox.program(home, work, "mksquashfs", "squashfs-tools")
        image.write(
            home.store,
            closure,
            contents,
            signers,
            scratch=work.scratch(),
            output=new,
            mksquashfs=mksquashfs,
        )


def _image_path(home: Home, name: str) -> Path:
    return home.path / "images" / f"{name}.sqfs"


def _mount_for(home: Home, contents: Contents, machine: Machine, *, again: bool = False) -> None:
    """Have the store be what a generation needs: an image, or the folder beneath."""
    mounts, wanted = Mounts(home.store), contents.image and f"{contents.image} {contents.overlay}"
    path = _image_path(home, contents.image)
    if mounts.current() == wanted and not again:
        return
    if wanted:
        image.verify(path, machine.keys, root=home.path, shown_as=path)
        mounts.mount(path, wanted, overlay=contents.overlay)
    else:
        mounts.unmount()
    home.store.index.rebuild()


def mount(home: Home, file: Path, keys: Sequence[str], *, overlay: bool) -> Change:
    """`keys` are public keys, or names of the system's own; they are trusted from now on."""
    home.prepare()
    keyring, machine = Keyring(home.store.state), Machine.of(home)
    named = keys or (() if machine.keys else keyring.names())
    given = [
        keyring.signer(key).public if key in keyring.names() else public_key(key) for key in named
    ]
    # What is checked is a copy that only root can change.
    copy = _image_path(home, unique_name())
    copy.parent.mkdir(exist_ok=True)
    try:
        shutil.copyfile(file, copy)
        sealed = image.verify(copy, given or machine.keys, root=home.path, shown_as=file)
        with replacing(_image_path(home, sealed.hash)) as new:
            copy.rename(new)
    finally:
        copy.unlink(missing_ok=True)
    machine = msgspec.structs.replace(machine, keys=tuple(dict.fromkeys([*machine.keys, *given])))
    machine.save(home)
    contents = msgspec.structs.replace(sealed.contents, image=sealed.hash, overlay=overlay)

    def change(first: Callable[[Contents], None]) -> Change:
        first(contents)
        return home.envs.change(home.envs[SYSTEM], lambda _: contents, reason=f"mount {file.name}")

    return _switch(home, machine, change, again=True)


def _switch(
    home: Home,
    machine: Machine,
    change: Callable[[Callable[[Contents], None]], Change],
    *,
    again: bool = False,
) -> Change:
    """Mount, check, switch, then write units and modules. A refusal leaves things as they were."""
    before = None
    with suppress(XlsError):  # A damaged generation can still be left.
        before = home.envs[SYSTEM].contents()
    steps: list[Callable[[], None]] = []

    def first(contents: Contents) -> None:
        _mount_for(home, contents, machine, again=again)
        steps.extend(_plan(home, contents, machine) if machine.init else ())

    try:
        changed = change(first)
    except XlsError:
        if before:
            _mount_for(home, before, machine)
        raise
    for step in steps:
        step()
    return changed


def _plan(home: Home, contents: Contents, machine: Machine) -> list[Callable[[], None]]:
    entries = [home.store.get(tool.entry) for tool in contents.active.values()]
    folder, release = Path(machine.unit_folder), machine.kernel or os.uname().release
    units, tree = (
        services.plan(home.store, entries, machine.init, folder),
        modules.plan(entries, release),
    )

    def write_modules() -> None:
        with home.store.protect() as work:
            modules.apply(
                tree,
                release,
                home.path / "boot",
                lambda: toolbox.program(home, work, "depmod", "kmod"),
            )

    return [lambda: services.apply(units, folder), write_modules]


def roll_back(home: Home, number: int | None, machine: Machine | None = None) -> Change:
    env = home.envs[SYSTEM]
    return _switch(
        home,
        machine or Machine.of(home),
        lambda first: home.envs.roll_back(env, number, first=first),
    )


def activate(home: Home, number: int | None, *, init: str, unit_folder: str, kernel: str) -> Change:
    home.prepare()
    env, old = home.envs[SYSTEM], Machine.of(home)
    home.envs.create(env)
    init = init or old.init or ("dinit" if Path(services.FOLDERS["dinit"]).is_dir() else "systemd")
    folder = unit_folder or (old.unit_folder if init == old.init else services.FOLDERS[init])
    kernel = "" if kernel == "running" else kernel or old.kernel
    machine = Machine(FORMAT, init, os.path.abspath(folder), kernel, old.keys)
    if number is None:
        # What was installed on an overlay has gone with it; the image's own generation has not.
        number = env.current_number()
        _mount_for(home, env.contents(), machine)
        while (held := env.generation(number or 0)).contents.overlay and not all(
            home.store.find(tool.entry) for tool in held.contents.tools
        ):
            number = held.parent
    change = roll_back(home, number, machine)
    if old.unit_folder not in ("", machine.unit_folder):
        services.apply({}, Path(old.unit_folder))
    machine.save(home)
    return change
