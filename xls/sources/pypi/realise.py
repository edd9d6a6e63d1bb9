"""From a pin to its entry: a virtual environment, or just the program that a wheel carries."""

import posixpath
from collections.abc import Sequence

from msgspec.structs import replace

from xls.archives.tree import Tree
from xls.model.errors import Code, XlsError
from xls.model.recipe import CommandGroup, Recipe
from xls.prefix import ingest
from xls.prefix.prebuilt import keep_bytecode_out, leave_alone
from xls.prefix.view_rules import shape, with_probes
from xls.sources.job import Job
from xls.sources.pypi.pins import PypiPackage
from xls.sources.pypi.wheels import PREFIX, WheelOnDisk, unpack
from xls.store.entry import Entry


def make(
    job: Job,
    pin: PypiPackage,
    wheels: Sequence[WheelOnDisk],
    recipe: Recipe,
    traits: Sequence[Recipe],
    key: str,
) -> Entry:
    candidate, transaction, store = job.candidate, job.transaction, job.transaction.store
    package = ingest.Package(
        candidate.name, candidate.version, job.target, recipe.env, leave=recipe.leave, lenient=True
    )
    stores = [str(one.root) for one in (store, store.below) if one]
    runtime = job.tools[0]  # The others only build it.
    context = ingest.context_for(transaction, package, [runtime], prefixes=[PREFIX], stores=stores)
    tree = transaction.tree(watch=context.watch())
    modules = f"lib/python{pin.python}/site-packages" if pin.python else "libexec"
    commands: list[str] = []
    python = f"{PREFIX}/bin/python" if pin.python else ""
    built_here: set[str] = set()
    # The package's own wheel is unpacked last, so its files win and its commands are left.
    for pinned, wheel in reversed(list(zip(pin.wheels, wheels, strict=True))):
        earlier = set(tree.elves)
        commands = unpack(wheel, tree, modules, python=python)
        if pinned.is_sdist:
            built_here |= set(tree.elves) - earlier
    if pin.python:
        _make_environment(tree, modules, pin.python, runtime)
    for trait in traits:
        if probed := with_probes(trait, tree, {"triplet": job.target.triplet}):
            shape(tree, probed)
    if pin.catalog:
        names = [name for group in recipe.commands for name in group.names]
        if names:
            commands = _link_programs(tree, names, pin)
    own = tuple(CommandGroup((posixpath.basename(path),), path) for path in sorted(set(commands)))
    package = replace(package, commands=own)
    notes = leave_alone(tree, job.target, libraries=bool(pin.python), built_here=built_here)
    details = ingest.relocate(tree, package, context, replace(job.details(key), notes=notes))
    draft = ingest.finish(store, tree, package, [runtime.id], details)
    ingest.warn_of_notes(store.report, draft)
    return transaction.commit([draft])[0]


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
