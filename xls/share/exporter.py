"""Copies of entries that are to leave the home: hard links, with every site empty."""

import os
from collections.abc import Container, Sequence
from pathlib import Path

from msgspec.structs import replace

from xls.archives.tree import link_or_copy
from xls.model.errors import Code, XlsError
from xls.model.manifest import META, File, Link, Manifest
from xls.model.vouchers import NOBODY
from xls.sources.roster import pin_of
from xls.store import programs
from xls.store.entry import Entry, absolute_target, template_path, write_records
from xls.store.store import Store
from xls.store.verify import require_sound


def portable_closure(store: Store, roots: Sequence[Entry], platform: str) -> list[Entry]:
    """The closure, each entry after its dependencies, once it is known to be sound and movable."""
    ordered: dict[str, Entry] = {}

    def visit(entry: Entry) -> None:
        for dep in entry.manifest.deps:
            if dep not in ordered:
                visit(store.get(dep))
            _require_platform(entry, ordered[dep], platform, store.host)
        ordered[entry.id] = entry

    for root in roots:
        visit(root)
    for entry in ordered.values():
        if entry.manifest.details.fixed:
            raise XlsError(
                Code.NOT_PORTABLE,
                f"{entry} is linked against the system store by its fixed path",
                "install it in a home with XLS_SYSTEM_ROOT set to an empty folder, and share that",
            )
    require_sound(store, list(ordered.values()))
    return list(ordered.values())


def _require_platform(entry: Entry, dep: Entry, own: str, host: str) -> None:
    other = dep.manifest.details.platform_nearest(own, host=host)
    if own != other:
        cause = f"{entry} is for {own}, but needs {dep}, which is for {other}"
        raise XlsError(Code.PLATFORM, cause, f"build it on {own}, or without that dependency")


def public_manifest(entry: Entry) -> Manifest:
    """Without the paths of this machine, and so without a project's voucher."""
    details = entry.manifest.details
    voucher = details.vouched_by if details.vouched_by.is_home_wide else NOBODY
    origin = pin_of(details.origin).public().as_origin()
    return replace(entry.manifest, details=replace(details, origin=origin, voucher=voucher))


def packed_manifest(entry: Entry, platform: str) -> Manifest:
    """Also without what the store that receives it will decide for itself."""
    manifest = public_manifest(entry)
    details = replace(manifest.details.on(platform), key="", voucher=None, received=False)
    return replace(manifest, details=details)


class Exporter:
    """Files with sites that are alike share one inode in the copies too."""

    def __init__(self) -> None:
        self._sited: dict[object, Path] = {}

    def files(self, entry: Entry, to: Path, *, without: Container[str] = ()) -> None:
        to.mkdir(parents=True)
        to.chmod(0o755)
        for path, node in entry.nodes.items():  # A listing has each folder before its content.
            if path in without:
                continue
            if isinstance(node, Link):
                os.symlink(node.target, to / path)
            elif not isinstance(node, File):
                os.mkdir(to / path)
                os.chmod(to / path, 0o755)
            elif not node.sites:
                link_or_copy(entry.path / path, to / path)
            else:
                targets = tuple((s.offset, absolute_target(s.target, entry.id)) for s in node.sites)
                twin = self._sited.setdefault((node.digest, node.executable, targets), to / path)
                if twin == to / path:
                    with twin.open("wb") as output:
                        output.writelines(entry.canonical_chunks(path))
                    twin.chmod(0o555 if node.executable else 0o444)
                else:
                    link_or_copy(twin, to / path)

    def entry(self, entry: Entry, store: Path, *, home: str = "") -> None:
        """A whole entry for another store. With a `home`, its sites are filled for that place."""
        to = store / entry.id
        self.files(entry, to)
        write_records(to, public_manifest(entry), entry.listing, entry.nodes)
        templates = {template_path(one) for one in entry.nodes.values() if isinstance(one, File)}
        for template in filter(None, templates):
            (to / template).parent.mkdir(exist_ok=True)
            link_or_copy(entry.path / template, to / template)
        for folder, _, _ in os.walk(to / META):
            os.chmod(folder, 0o755)
        if home and entry.manifest.sites:
            programs.mender("fill", home, to)
