"""Debian's packages as parts: what each is made from, and what it records of itself."""

from pathlib import Path

import msgspec

from xls.archives.extract import extract_deb
from xls.archives.tree import Tree
from xls.model.graphs import reachable
from xls.relocate.bind_root import USR_LINKS, under_usr
from xls.sources.abilities import Part
from xls.sources.debian import alternatives
from xls.sources.debian.control import entry_version
from xls.sources.debian.hooks import read_hooks
from xls.sources.debian.pins import DebFile, DebianPackage, DebianTool, Hooks
from xls.store.entry import Entry


def parts_of(pin: DebianTool) -> list[Part]:
    """A package is bound only to its own dependencies, so they alone decide its entry."""
    debs, edges = {deb.name: deb for deb in pin.packages}, pin.members()
    parts = []
    for name, deb in debs.items():
        sees = frozenset(reachable([name], edges))
        inputs = [name, [debs[seen] for seen in sorted(sees)]]
        parts.append(Part(name, entry_version(deb.version), deb.artifact, sees, inputs))
    return parts


def path_in_part(path: str) -> str:
    return "" if path in USR_LINKS else under_usr(path)


def unpack(deb: DebFile, file: Path, tree: Tree) -> DebianPackage:
    control = extract_deb(file, tree, path_in_part)
    offered = alternatives.offered(control.get("postinst", ""))
    return DebianPackage((deb,), offered, (read_hooks(deb.name, control),))


def recorded(part: Entry) -> DebianPackage:
    return msgspec.convert(part.manifest.details.origin, DebianPackage)


def hooks_of(package: str, part: Entry) -> Hooks:
    return next((one for one in recorded(part).hooks if one.package == package), Hooks(package))
