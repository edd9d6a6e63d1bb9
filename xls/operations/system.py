"""Sealing, mounting and activating the system's generations."""

import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from msgspec.structs import replace

from xls.envs.environments import SYSTEM, Change, Environments
from xls.envs.generation import Contents
from xls.fs.files import replacing, unique_name
from xls.model.errors import XlsError
from xls.model.platform import Platform
from xls.model.value import Value
from xls.share.keyring import Keyring
from xls.sources.base import FindProgram
from xls.sources.repository.keys import public_key
from xls.store.setup import prepare
from xls.store.store import Store
from xls.store.transaction import Transaction
from xls.system import image, modules, services
from xls.system.machine import FORMAT, Machine
from xls.system.mounts import Mounts


class System(Value, frozen=True):
    """The system store, with what it takes to bring its generations up."""

    store: Store
    envs: Environments
    target: Platform
    find_program: FindProgram

    def seal(self, output: Path, keys: Sequence[str], generation: int | None) -> None:
        prepare(self.store)
        env, signers = self.envs[SYSTEM], [Keyring(self.store.state).signer(name) for name in keys]
        contents = env.contents() if generation is None else env.generation(generation).contents
        image.require_tools(contents)
        with Transaction(self.store) as transaction, replacing(output) as new:
            new.touch()
            image.write(contents, new, transaction, signers, self.find_program, self.target)

    def _image_path(self, name: str) -> Path:
        return self.store.home / "images" / f"{name}.sqfs"

    def _mount_for(self, contents: Contents, machine: Machine, *, again: bool = False) -> None:
        """Have the store be what a generation needs: an image, or the folder beneath."""
        mounts = Mounts(self.store)
        wanted = f"{contents.image} {contents.overlay}" if contents.image else ""
        path = self._image_path(contents.image)
        if mounts.current() == wanted and not again:
            return
        if wanted:
            image.verify(
                path, machine.keys, root=self.store.home, shown_as=path, target=self.target
            )
            mounts.mount(path, wanted, overlay=contents.overlay)
        else:
            mounts.unmount()
        self.store.index.rebuild()

    def mount(self, file: Path, keys: Sequence[str], *, overlay: bool) -> Change:
        """`keys` are public keys, or names of the system's own; they are trusted from now on."""
        prepare(self.store)
        keyring, machine = Keyring(self.store.state), Machine.of(self.store)
        named = keys or (() if machine.keys else keyring.names())
        given = [
            keyring.signer(key).public if key in keyring.names() else public_key(key)
            for key in named
        ]
        # What is checked is a copy that only root can change.
        copy = self._image_path(unique_name())
        copy.parent.mkdir(exist_ok=True)
        try:
            shutil.copyfile(file, copy)
            sealed = image.verify(
                copy, given or machine.keys, root=self.store.home, shown_as=file, target=self.target
            )
            with replacing(self._image_path(sealed.hash)) as new:
                copy.rename(new)
        finally:
            copy.unlink(missing_ok=True)
        machine = replace(machine, keys=tuple(dict.fromkeys([*machine.keys, *given])))
        machine.save(self.store)
        contents = replace(sealed.contents, image=sealed.hash, overlay=overlay)

        with self._switching(machine, again=True) as first:
            first(contents)
            reason = f"mount {file.name}"
            return self.envs.change(self.envs[SYSTEM], lambda _: contents, reason=reason)

    @contextmanager
    def _switching(
        self, machine: Machine, *, again: bool = False
    ) -> Iterator[Callable[[Contents], None]]:
        """Mount, check, switch, then write units and modules. A refusal changes nothing.

        The block switches the generation. It is given a function, which it calls with the new
        contents before it does so. With `again`, an image that is mounted is mounted afresh.
        """
        before = None
        with suppress(XlsError):  # A damaged generation can still be left.
            before = self.envs[SYSTEM].contents()
        steps: list[Callable[[], None]] = []

        def first(contents: Contents) -> None:
            self._mount_for(contents, machine, again=again)
            if machine.init:
                steps.extend(self._plan(contents, machine))

        try:
            yield first
        except XlsError:
            if before:
                self._mount_for(before, machine)
            raise
        for step in steps:
            step()

    def _plan(self, contents: Contents, machine: Machine) -> list[Callable[[], None]]:
        """Check the services and modules, and give the steps that write them."""
        entries = [self.store.get(tool.entry) for tool in contents.active.values()]
        folder, release = Path(machine.unit_folder), machine.kernel or os.uname().release
        units = services.plan(self.store, entries, machine.init, folder)
        tree = modules.plan(entries, release)

        def write_modules() -> None:
            boot = self.store.home / "boot"
            modules.apply(tree, release, boot, lambda: self.find_program("depmod", "kmod"))

        return [lambda: services.apply(units, folder), write_modules]

    def roll_back(self, number: int | None, machine: Machine | None = None) -> Change:
        with self._switching(machine or Machine.of(self.store)) as first:
            return self.envs.roll_back(self.envs[SYSTEM], number, first=first)

    def _last_whole_generation(self) -> int | None:
        """What was installed on an overlay has gone with it; the image's own generation has not."""
        env = self.envs[SYSTEM]
        number = env.current_number()
        while True:
            generation = env.generation(number or 0)
            contents = generation.contents
            if not contents.overlay or all(self.store.find(tool.entry) for tool in contents.tools):
                return number
            number = generation.parent

    def activate(self, number: int | None, *, init: str, unit_folder: str, kernel: str) -> Change:
        prepare(self.store)
        env, old = self.envs[SYSTEM], Machine.of(self.store)
        self.envs.create(env)
        usual_init = "dinit" if Path(services.FOLDERS["dinit"]).is_dir() else "systemd"
        init = init or old.init or usual_init
        folder = unit_folder or (old.unit_folder if init == old.init else services.FOLDERS[init])
        kernel = "" if kernel == "running" else kernel or old.kernel
        machine = Machine(FORMAT, init, os.path.abspath(folder), kernel, old.keys)
        if number is None:
            self._mount_for(env.contents(), machine)
            number = self._last_whole_generation()
        change = self.roll_back(number, machine)
        if old.unit_folder not in ("", machine.unit_folder):
            services.apply({}, Path(old.unit_folder))
        machine.save(self.store)
        return change
