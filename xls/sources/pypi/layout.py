"""Laying out wheels: a virtual environment, or just the program that a wheel carries."""

import functools
import os
import posixpath
from collections.abc import Iterable, Sequence

from xls.archives.tree import Tree
from xls.model.errors import Code, XlsError
from xls.model.platform import Platform
from xls.model.recipe import CommandGroup, Recipe
from xls.prefix import ingest
from xls.prefix.layout import Layout, Package, Staging
from xls.prefix.prebuilt import keep_bytecode_out, leave_alone
from xls.prefix.view_rules import shape, with_probes
from xls.sources.base import Job
from xls.sources.pypi.pins import PypiPackage
from xls.sources.pypi.wheels import PREFIX, WheelOnDisk, unpack
from xls.store.entry import Entry

_HELPERS = "libexec/xls"
_ADD_TO_PATH = (
    f'import os, sys; own = sys.prefix + "/{_HELPERS}"; '
    'path = os.environ.get("PATH") or os.defpath; '
    'os.environ["PATH"] = path if own in path.split(":") else own + ":" + path\n'
)


def lay_out(
    job: Job,
    wheels: Sequence[WheelOnDisk],
    recipe: Recipe,
    traits: Sequence[Recipe],
    target: Platform,
    into: Staging,
) -> Layout:
    candidate, pin = job.candidate, job.candidate.pin
    assert isinstance(pin, PypiPackage)
    stores = ingest.store_paths(into.store)
    runtime = job.tools[0]  # The others only build it.
    tree = into.tree(watch=tuple(map(os.fsencode, (PREFIX, *stores))))
    modules = f"lib/python{pin.python}/site-packages" if pin.python else "libexec"
    commands: list[str] = []
    helpers: set[str] = set()
    python = f"{PREFIX}/bin/python" if pin.python else ""
    built_here: set[str] = set()
    # The package's own wheel is unpacked last, so its files win and its commands are left.
    for pinned, wheel in reversed(list(zip(pin.wheels, wheels, strict=True))):
        earlier = set(tree.elves)
        helpers.update(commands)
        commands = unpack(wheel, tree, modules, python=python)
        if pinned.is_sdist:
            built_here |= set(tree.elves) - earlier
    if pin.python:
        _make_environment(tree, modules, pin.python, runtime)
    variables = recipe.env
    if helpers := helpers - {*commands, "bin/python", "bin/python3"}:
        _offer_helpers(tree, modules, helpers)
        if not tree.elves.isdisjoint(commands):  # No Python starts before these do.
            variables = variables | {"PATH": f"${{PREFIX}}/{_HELPERS}"}
    for trait in traits:
        if probed := with_probes(trait, tree, {"triplet": target.triplet}):
            shape(tree, probed)
    if pin.catalog:
        names = [name for group in recipe.commands for name in group.names]
        if names:
            commands = _link_programs(tree, names, pin)
    own = tuple(CommandGroup((posixpath.basename(path),), path) for path in sorted(set(commands)))
    package = Package(
        candidate.name,
        candidate.version,
        target,
        variables,
        own,
        (PREFIX,),
        leave=recipe.leave,
        lenient=True,
    )
    notes = leave_alone(tree, target, libraries=bool(pin.python), built_here=built_here)
    interface = functools.partial(ingest.interface_of, tree, package)
    return Layout(tree, package, [runtime], interface, stores, notes=notes)


def _make_environment(tree: Tree, modules: str, series: str, python: Entry) -> None:
    """It sees none of the modules that the user or the host has installed."""
    commands = python.manifest.interface.commands
    command = commands.get(f"python{series}") or commands.get("python3")
    if command is None:
        cause = f"{python} has neither the command python{series} nor python3"
        raise XlsError(Code.NO_COMMAND, cause, "uninstall it, so that the catalogue's is taken")
    interpreter = command.path.replace("${PREFIX}", str(python.path))
    tree.set_link("bin/python", interpreter)
    for name in ("python3", f"python{series}"):
        tree.set_link(f"bin/{name}", "python")
    settings = f"home = {posixpath.dirname(interpreter)}\ninclude-system-site-packages = false\n"
    tree.write("pyvenv.cfg", settings.encode())
    keep_bytecode_out(tree, modules)


def _offer_helpers(tree: Tree, modules: str, commands: Iterable[str]) -> None:
    """The application finds the commands of its dependencies first, however it is started. They
    have a folder of their own, since `bin` would also put its Python before the user's."""
    for command in sorted(commands):
        tree.set_link(f"{_HELPERS}/{posixpath.basename(command)}", f"../../{command}")
    tree.write(f"{modules}/01-xls.pth", _ADD_TO_PATH.encode())


def _link_programs(tree: Tree, names: Sequence[str], pin: PypiPackage) -> list[str]:
    """Each command of a recipe is the wheel's program of that name, wherever that lies."""
    for name in names:
        found = [path for path in tree.elves if posixpath.basename(path) == name]
        if not found:
            cause = f"{pin.wheels[0].file} has no program called {name}"
            raise XlsError(Code.NO_COMMAND, cause, "ask for another version")
        program = min(found, key=lambda path: (path.count("/"), path))
        if program != f"bin/{name}":
            tree.set_link(f"bin/{name}", f"../{program}")
    return [f"bin/{name}" for name in names]
