"""One prefix with the whole closure, as conda would lay it out."""

import posixpath
import re
from collections.abc import Collection, Sequence

import msgspec
from msgspec.structs import replace

from xls.archives.tree import Tree
from xls.model.graphs import post_order
from xls.model.manifest import FOLDER, Interface
from xls.model.names import is_command_name
from xls.model.text import escape_path
from xls.prefix import conventions
from xls.prefix.layout import Layout, Package, Staging
from xls.prefix.prebuilt import entry_point, keep_bytecode_out
from xls.sources.base import Context, Job
from xls.sources.conda.commands import Offering, linking_to_runtime, narrowed
from xls.sources.conda.package_file import USUAL_PLACEHOLDER, Unpacked, unsound
from xls.sources.conda.pins import CondaTool
from xls.sources.conda.runtimes import has_compiler
from xls.sources.conda.setup import set_up

OFFERINGS = "share/xls/packages.json"
"""In a shared prefix, the `Offering` of each package."""
_NO_PAYLOAD = re.compile(r"etc(/conda(/.*)?)?|bin(/\..*)?|share(/(licenses|doc)(/.*)?)?")
_SYSROOT = re.compile(r"[^/]+-linux-gnu/sysroot/.+")
_ENTRY_POINT = re.compile(r"\s*([^\s=/]+)\s*=\s*([\w.]+)\s*:\s*([\w.]+)\s*(\[.*\]\s*)?")
_MANAGED = b"""\
[externally-managed]
Error=This Python is in xls's read-only store. Make a virtual environment with `python -m venv`.
"""


def lay_out(
    job: Job,
    unpacked: Sequence[Unpacked],
    companions: Collection[str],
    names: Collection[str],
    context: Context,
    into: Staging,
) -> Layout:
    """The packages as one prefix.

    That of one request offers the commands of its package and of the `companions`, and any other
    that is among `names`. A shared one has all, and a list of which are whose."""
    candidate, pin = job.candidate, job.candidate.pin
    asked = [pin.package] if isinstance(pin, CondaTool) else []
    prefix = Overlay(into.tree(), into.tree(), _site_packages(unpacked))
    ordered = _in_install_order(unpacked, asked)
    offerings = {one.archive.name: _offering(one, prefix.add(one)) for one in ordered}
    tree = prefix.tree
    if not asked:
        tree.write(OFFERINGS, msgspec.json.encode(offerings, order="sorted"))
    if prefix.modules.startswith("lib/python3"):
        keep_bytecode_out(tree, prefix.modules)
        tree.write(f"{posixpath.dirname(prefix.modules)}/EXTERNALLY-MANAGED", _MANAGED)
    archives = [one.archive for one in ordered]
    setup = set_up(tree, prefix.placeholders, archives, job, context, into)

    def finish() -> Interface:
        prefix.restore_sysroot()
        commands = conventions.commands_in(tree, "bin")
        if job.tools and has_compiler(offerings):
            commands = linking_to_runtime(commands, job.tools[0].name, context.target)
        exports = conventions.manuals(tree, tree.nodes)
        whole = replace(setup.interface, commands=commands, exports=exports)
        if not asked:
            return whole
        own = narrowed(whole, offerings, [*asked, *companions], names)
        if not own.commands:
            into.store.report.warn(f"conda:{asked[0]} has no commands of its own")
        return own

    package = Package(
        candidate.name,
        candidate.version,
        context.target,
        prefixes=tuple(sorted(prefix.placeholders)),
        lenient=True,
        shortens_strings=True,
    )
    bound_to = {dep for part in job.parts.values() for dep in part.manifest.deps}
    deps = list(dict.fromkeys([*job.tools, *map(into.store.get, sorted(bound_to))]))
    return Layout(tree, package, deps, finish, notes=setup.notes, partial_key=setup.partial_key)


def _offering(package: Unpacked, paths: Sequence[str]) -> Offering:
    programs = (path.removeprefix("bin/") for path in paths if path.startswith("bin/"))
    return Offering(
        commands=tuple(filter(is_command_name, programs)),
        manuals=tuple(escape_path(path) for path in paths if "man/man" in path),
        depends=tuple(package.depends),
        sisters=tuple(package.sisters),
        is_meta=all(map(_NO_PAYLOAD.fullmatch, paths)),
    )


def _in_install_order(packages: Sequence[Unpacked], last: Sequence[str]) -> list[Unpacked]:
    """Dependencies first, as conda has it: a package may put files behind their links, or replace
    their files."""
    by_name = {one.archive.name: one for one in packages}
    needs = {name: one.depends for name, one in by_name.items() if name not in last}
    order = [name for name in post_order(needs, needs) if name in needs]
    return [by_name[name] for name in (*order, *last)]


def _site_packages(packages: Sequence[Unpacked]) -> str:
    """Where the closure's Python looks for modules; "" if there is none."""
    for one in packages:
        if one.archive.name == "python":
            series = ".".join(re.findall(r"\d+", one.archive.version)[:2])
            return one.site_packages or f"lib/python{series}/site-packages"
    return ""


class Overlay:
    """Packages laid over each other.

    A compiler's sysroot holds an old C library to link against. It waits in a tree of its own
    until relocation is done, so that no program is bound to it."""

    def __init__(self, tree: Tree, sysroot: Tree, modules: str) -> None:
        self.tree, self._sysroot, self.modules = tree, sysroot, modules
        self.placeholders = {USUAL_PLACEHOLDER}

    def add(self, package: Unpacked) -> list[str]:
        """Move a package's files in, and return their paths in the prefix."""
        if package.is_noarch_python and not self.modules:
            raise unsound(package.archive, "it is `noarch: python`, and does not depend on python")
        added = []
        for path in sorted(package.tree.nodes):
            place = self._python_place(path) if package.is_noarch_python else path
            placeholder = package.placeholders.get(path)
            if _SYSROOT.fullmatch(place) and (not placeholder or path in package.tree.elves):
                _overlay(package.tree, path, self._sysroot, place)
                continue
            place = _overlay(package.tree, path, self.tree, place)
            added.append(place)
            if placeholder and self.tree.resolve(place) == place:
                self.placeholders.add(placeholder)
                self.tree.mentions.add(place)
        if package.is_noarch_python:
            added += [self._add_entry_point(package, text) for text in package.entry_points]
        return added

    def _python_place(self, path: str) -> str:
        top, slash, rest = path.partition("/")
        folders = {"site-packages": self.modules, "python-scripts": "bin"}
        return folders.get(top, top) + slash + rest

    def _add_entry_point(self, package: Unpacked, text: str) -> str:
        match = _ENTRY_POINT.fullmatch(text)
        if match is None:
            raise unsound(package.archive, f"{text!r} is not an entry point")
        script = f"#!{USUAL_PLACEHOLDER}/bin/python\n{entry_point(match[2], match[3])}"
        self.tree.write(f"bin/{match[1]}", script.encode(), executable=True)
        return f"bin/{match[1]}"

    def restore_sysroot(self) -> None:
        for path in sorted(self._sysroot.nodes):
            _overlay(self._sysroot, path, self.tree, path)


def _overlay(source: Tree, path: str, tree: Tree, place: str) -> str:
    """Move one node to `place`, or to where an earlier package's link to a folder leads."""
    folder, name = posixpath.split(place)
    if tree.nodes.get(folder) is not FOLDER:
        place = posixpath.join(tree.resolve(folder) or folder, name)
    if source.nodes[path] is FOLDER and tree.nodes.get(tree.resolve(place) or "") is FOLDER:
        return place
    tree.remove(place)
    tree.take(source, path, place)
    return place
