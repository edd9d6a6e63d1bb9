"""Settling what the planner needs to know of this machine."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from xls.cabin.manifest.conditions import COMPILER_KEYS, Facts
from xls.cabin.manifest.model import SYSTEM, Flags
from xls.cabin.observer import Observer
from xls.cabin.plan import profiles
from xls.cabin.plan.planner import Configuration, Setup, SystemFlags, Tool, tools_needed
from xls.cabin.plan.targets import Closure
from xls.cabin.resolve.graph import MEMBER, Graph
from xls.cabin.settings import flags_from_variables
from xls.cabin.toolchain.pkg_config import PkgConfig
from xls.cabin.toolchain.tools import Tools


def configure(closure: Closure, tools: Tools, *, linking: bool) -> Setup:
    """With no `linking`, only the goals are compiled."""
    project, graph = tools.project, closure.graph
    _require_sources(closure, project.observer)
    kinds = tools_needed(closure, linking=linking)
    profile = profiles.choose(project.root, project.settings.profile)
    found: dict[str, Tool] = {one: tools.tool(one) for one in ("cxx", "cc", "ar") if one in kinds}
    facts = {**project.facts, **_compiler_facts(graph, tools)}
    variables = Flags() if tools.stored_only else flags_from_variables()
    pkg_config = PkgConfig(tools)
    packages = {}
    for name, package in graph.packages.items():
        own_facts = facts | {"feature": graph.features[name]}
        flags = profiles.flags_of(package, project.root, profile, own_facts)
        system, inherited = SystemFlags(), Flags()
        if package.origin == MEMBER:
            needs = [edge for edge in graph.edges[name] if edge.source == SYSTEM]
            system, inherited = pkg_config.flags(package.manifest, needs), variables
        packages[name] = Configuration(str(package.manifest.folder), flags, system, inherited)
    folder = str(project.settings.build_dir / profile.name)
    libraries = _libraries(packages.values(), tools)
    return Setup(folder, profile, found, tools.wrapper() if kinds else None, packages, libraries)


def _compiler_facts(graph: Graph, tools: Tools) -> Facts:
    """A compiler that no source needs is looked for only if a condition asks about it."""
    layers = (layer for package in graph.packages.values() for layer in package.manifest.layers)
    asked = {word for layer in layers for word in layer.condition.words()}
    facts = {}
    for key in asked.intersection(COMPILER_KEYS):
        tool = tools.tool(key.removesuffix("_version"))
        facts[key] = (tool.version if key.endswith("_version") else tool.family,)
    return facts


def _libraries(packages: Iterable[Configuration], tools: Tools) -> Mapping[str, str]:
    """For each linker's word that names a library, what identifies the file that it means."""
    words: list[str] = []
    for package in packages:
        words += [*package.ldflags, *(f"-l{name}" for name in package.flags.link_libs)]
    if not words:
        return {}
    # A folder may be written as `-LDIR`, or as the two words `-L DIR`.
    folders = re.findall("\0-L\0?(/[^\0]*)", "\0".join(["", *words]))
    folders += [*filter(None, os.environ.get("LIBRARY_PATH", "").split(":")), *tools.exports("lib")]
    identities, observer = {}, tools.project.observer
    for word in set(words):
        files = [word] if word.startswith("/") and os.path.isfile(word) else []
        if word.startswith("-l"):
            files = [f"{folder}/lib{word[2:]}.{end}" for folder in folders for end in ("so", "a")]
        if file := next(filter(observer.exists, files), None):
            identities[word] = f"{file}; {observer.version_of(file)}"
    return identities


def _require_sources(closure: Closure, observer: Observer) -> None:
    for unit in closure.units.values():
        folder = str(unit.package.manifest.folder)
        for source in unit.target.sources:
            path = f"{folder}/{source}"
            observer.present.append(path)
            if not os.path.isfile(path):
                remedy = "list each file by name" if "*" in source else "create it, or remove it"
                raise unit.invalid("sources", f"{path} does not exist", remedy)


def forget_lost_headers(folder: Path, tools: Tools) -> None:
    """Drop the objects that have read a header of a library which has left the environments.

    Ninja would not notice: the old entry stays in the store, and no command need name it.
    """
    entries = (entry for place in tools.places for entry in place.entries)
    now = {entry.hash for entry in entries if "include" in entry.manifest.interface.exports}
    record = folder / ".libraries"
    before = set(record.read_text().split()) if record.exists() else set()
    if gone := before - now:
        for depfile in folder.glob("packages/**/*.d"):
            text = depfile.read_bytes() if depfile.is_file() else b""
            if any(digest.encode() in text for digest in gone):
                depfile.with_suffix("").unlink(missing_ok=True)
    if now != before:
        record.write_text("\n".join(sorted(now)))
