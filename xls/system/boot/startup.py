"""The folder `.boot` of a bootable image: all that starts its generation."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from xls.envs.generation import Generation, write_generation
from xls.fs.places import stamp
from xls.model.names import LAUNCHER
from xls.store import programs as shipped
from xls.store.entry import Entry
from xls.store.store import Store
from xls.system import modules
from xls.system.boot import runit
from xls.system.boot.kernel import Kernel
from xls.system.boot.programs import Programs, place_script

FOLDER = ".boot"
_KMOD = ("depmod", "insmod", "lsmod", "modinfo", "modprobe", "rmmod")
_PROGRAMS = {
    # BusyBox's own shell would run its applets in place of the tools on PATH.
    "sh": "dash",
    **{name: name for name in ("busybox", "chpst", "runsv", "runsvdir", "sv")},
    **dict.fromkeys(_KMOD, "kmod"),
}
"""The stored program behind each command that is not an applet of BusyBox."""


def write(folder: Path, generation: Generation, kernel: Kernel, programs: Programs) -> list[Entry]:
    """Make `folder`, and give the entries that it needs besides the generation's."""
    store = programs.store
    tools = [store.get(tool.entry) for tool in generation.contents.active.values()]
    path = f"{store.home}/system/bin:/usr/local/bin:/usr/bin"
    folder.mkdir(parents=True)
    runit.write(folder, store, tools, path)
    _write_kernel(folder, kernel, tools, programs)
    _write_environment(folder / "system", store, generation)
    _write_commands(folder / "bin", programs)
    for name in ("inittab", "setup", "start", "stop"):
        place_script(name, folder / name)
    settings = {"root": str(store.home), "release": kernel.release, "PATH": path}
    (folder / "settings").write_text(assignments(settings))
    (folder / "home").write_bytes(stamp(store.home))
    return [*kernel.entries, *programs.closure(list(_PROGRAMS.values()))]


def assignments(settings: Mapping[str, str]) -> str:
    return "".join(f"{name}={shlex.quote(value)}\n" for name, value in settings.items())


def _write_kernel(folder: Path, kernel: Kernel, tools: Sequence[Entry], programs: Programs) -> None:
    added = modules.plan(tools, kernel.release, otherwise="install its kernel with --system")
    depmod = str(programs.path("depmod"))
    modules.write_tree(kernel.files_with(added), kernel.release, folder / "boot", depmod)
    (folder / "boot/vmlinuz").symlink_to(kernel.image)
    names = sorted(set(map(modules.name_of, added)) - {""})
    (folder / "modules").write_text("".join(f"{name}\n" for name in names))


def _write_environment(folder: Path, store: Store, generation: Generation) -> None:
    own = f"generations/{generation.number}"
    write_generation(folder / own, store.home, generation, store, {})
    shipped.place(LAUNCHER, folder)
    (folder / "current").symlink_to(own)
    (folder / "bin").symlink_to("current/bin")


def _write_commands(folder: Path, programs: Programs) -> None:
    folder.mkdir()
    applets = dict.fromkeys(programs.run("busybox", "--list").split(), "busybox")
    targets = {name: programs.path(name) for name in set(_PROGRAMS.values())}
    for command, program in (applets | _PROGRAMS).items():
        (folder / command).symlink_to(targets[program])
