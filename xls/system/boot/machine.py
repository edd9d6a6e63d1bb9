"""Writing the files from which a machine boots the system's generations."""

import os
import shutil
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from xls.envs.environment import Environment
from xls.envs.environments import SYSTEM, Environments
from xls.envs.generation import Generation
from xls.fs.files import replacing, write_atomically
from xls.fs.locks import locked
from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.model.specs import Spec
from xls.model.value import Value
from xls.share.keyring import Keyring
from xls.sources.base import Toolbox
from xls.sources.repository.keys import Signer
from xls.store.entry import Entry
from xls.store.setup import prepare
from xls.store.store import Store
from xls.store.transaction import Transaction
from xls.system import image
from xls.system.boot import disk, initrd, kernel, programs, startup

_FIRST_GENERATIONS = 2
"""How many a new disk gets unless it is told: the one to boot, and one to fall back on."""
_CONSOLES = {"x86_64": "ttyS0", "aarch64": "ttyAMA0"}


class _Sealer(Value, frozen=True):
    """Makes the bootable images of generations."""

    transaction: Transaction
    toolbox: Toolbox
    target: Platform
    signers: Sequence[Signer]
    programs: programs.Programs

    def kernel_of(self, generation: Generation) -> kernel.Kernel:
        store = self.transaction.store
        active = generation.contents.active.values()
        found = kernel.find(store, [self.transaction.require(tool.entry) for tool in active])
        if found is None:
            found = kernel.find(store, self.toolbox.stored_tools([Spec(kernel.PACKAGE)]))
        if found is None:
            cause = f"the stored {kernel.PACKAGE} holds no kernel"
            raise XlsError(Code.NO_KERNEL, cause, "install one with `xls install --system`")
        return found

    def seal(self, generation: Generation) -> Path:
        """The image, which lasts as long as the transaction."""
        self.transaction.store.report.step(f"sealing generation {generation.number}")

        def furnish(top: Path) -> list[Entry]:
            linux = self.kernel_of(generation)
            return startup.write(top / startup.FOLDER, generation, linux, self.programs)

        transaction, find_program = self.transaction, self.toolbox.find_program
        contents, output = generation.contents, transaction.scratch()
        image.write(contents, output, transaction, self.signers, find_program, self.target, furnish)
        return output

    def fallbacks(self, env: Environment, newest: Generation) -> Iterator[tuple[int, Path]]:
        """The images of the generations that `newest` came from, nearest first."""
        parent = newest.parent
        for number in reversed(env.numbers()):
            if parent is None:
                return
            if number > parent:  # If the parent has been collected, the one before it will do.
                continue
            try:
                generation = env.generation(number)
                parent = generation.parent
                if generation.contents.tools:
                    yield number, self.seal(generation)
            except XlsError as error:
                self.transaction.store.report.warn(f"generation {number} is left out: {error}")


def _require_folder(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise XlsError(
            Code.BAD_OUTPUT, f"{existing} is not a folder", "name a folder with --output"
        )
    for name in ("vmlinuz", "initrd", "cmdline", "disk.img"):
        if os.path.lexists(folder / name) and not (folder / name).is_file():
            cause = f"{folder / name} is not a regular file"
            raise XlsError(Code.BAD_OUTPUT, cause, "move it away, or name another folder")


def write_machine(
    folder: Path,
    keys: Sequence[str],
    number: int | None,
    *,
    keep: int | None,
    free: int,
    store: Store,
    envs: Environments,
    target: Platform,
    toolbox: Toolbox,
) -> list[int]:
    """Write `folder`, and give its disk's generations in the order in which they are tried.

    The disk is left with `free` bytes of room, and with no more than `keep` generations.
    """
    prepare(store)
    _require_folder(folder)
    env = envs[SYSTEM]
    signers = [Keyring(store.state).signer(name) for name in keys]
    generation = env.generation(number) if number is not None else None
    image.require_tools(generation.contents if generation else env.contents())
    generation = generation or env.generation(env.current_number() or 0)
    disk_file = Path(os.path.realpath(folder / "disk.img"))
    with (
        locked(store.state / "boot.lock", store.report, purpose="a machine's disk"),
        Transaction(store) as transaction,
    ):
        tools = programs.Programs(store, toolbox.stored_tools([Spec(programs.PACKAGE)])[0])
        sealer = _Sealer(transaction, toolbox, target, signers, tools)
        images = [(generation.number, sealer.seal(generation))]
        if not disk_file.exists():
            images += islice(sealer.fallbacks(env, generation), (keep or _FIRST_GENERATIONS) - 1)
        linux = sealer.kernel_of(generation)
        trusted = [signer.public for signer in signers]
        archive = initrd.write(transaction.scratch(), linux, trusted, tools, target)
        dropped = initrd.trusted_keys(folder / "initrd").difference(trusted)

        folder.mkdir(parents=True, exist_ok=True)
        with (
            replacing(folder / "vmlinuz") as new_kernel,
            replacing(folder / "initrd") as new_initrd,
            disk.changing(disk_file, tools, transaction.scratch()) as new_disk,
        ):
            shutil.copyfile(linux.image, new_kernel)
            shutil.copyfile(archive, new_initrd)
            for held, file in reversed(images):
                new_disk.add(file, held)
            if keep:
                for slot in new_disk.slots()[keep:]:
                    new_disk.remove(slot)
            new_disk.make_room(free)
            numbers = [slot.generation for slot in new_disk.slots()]
        cmdline = f"console={_CONSOLES[target.machine]} quiet\n"
        write_atomically(folder / "cmdline", cmdline.encode())
    if dropped and len(numbers) > len(images):
        store.report.warn(
            f"images that only {min(dropped)} has signed no longer boot; give its --key as well"
        )
    return numbers
