"""Packing, publishing, vendoring and bundling."""

import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from xls.envs.generation import Contents, Tool
from xls.fs.files import remove_tree, replacing
from xls.home import Home
from xls.model.candidate import Candidate
from xls.model.origins import DebianPackage
from xls.model.platform import host_platform
from xls.model.report import counted
from xls.model.specs import Spec
from xls.resolve.plan import in_order
from xls.share import bundle as bundles
from xls.share import index as layout
from xls.share import xcs
from xls.share.exporting import portable_closure
from xls.share.index import Build, Release
from xls.share.keys import Keyring, Signer
from xls.share.publisher import Publisher, adding, clash, rivals
from xls.share.repository import read_config
from xls.share.storage import Writable, open_writable
from xls.sources.cache import sha256_of
from xls.store.entry import Entry
from xls.store.workspace import Workspace
from xls.workflows import project as projects
from xls.workflows import toolbox
from xls.workflows.finding import installed
from xls.workflows.realise import Realiser

VENDOR_KEY = "vendor"


def _packed(
    home: Home,
    work: Workspace,
    entry: Entry,
    level: int,
    components: Mapping[Path, Mapping[str, Any]] = {},
) -> tuple[Path, dict[str, Any]]:
    mksquashfs = toolbox.program(home, work, "mksquashfs", "squashfs-tools")
    folder, image = work.scratch(), work.scratch()
    metadata = xcs.lay_out(
        entry, [home.store.get(dep) for dep in entry.manifest.deps], folder, components
    )
    xcs.squash(folder, image, mksquashfs, level=level)
    remove_tree(folder)
    return image, metadata


def _roots(home: Home, work: Workspace, specs: Sequence[Spec]) -> list[Entry]:
    return [work.require(installed(home, spec).id) for spec in specs]


def pack(home: Home, spec: Spec, output: Path, *, level: int, with_deps: bool) -> dict[str, Any]:
    home.prepare()
    with home.store.protect() as work, replacing(output) as new:
        new.touch()  # A folder that cannot take it is found before the work is done.
        *deps, entry = portable_closure(home.store, _roots(home, work, [spec]))
        components = dict(_packed(home, work, dep, level) for dep in deps if with_deps)
        image, metadata = _packed(home, work, entry, level, components)
        shutil.copyfile(image, new)
    return metadata


def _describe(entry: Entry, sha256: str, size: int) -> Build:
    manifest, candidate = entry.manifest, Candidate.stored(entry.manifest)
    return Build(
        *(
            entry.name,
            entry.version,
            host_platform().name,
            manifest.hash,
            manifest.deps,
            sha256,
            size,
        ),
        *(manifest.details.description, manifest.details.key, candidate.suite),
        compiler=candidate.compiler,
        library=candidate.library,
    )


def _is_there(storage: Writable, build: Build, work: Workspace, *, reread: bool) -> bool:
    """Whether a build's artifact is whole. One in a bucket is fetched only with `reread`."""
    path = layout.artifact_path(build.sha256)
    if not (present := storage.has(path)) or not (storage.local or reread):
        return present
    try:
        storage.download(path, copy := work.scratch(), size=build.size, advance=lambda done: None)
        return sha256_of(copy) == build.sha256
    finally:
        remove_tree(copy)


def _publish(
    home: Home,
    work: Workspace,
    roots: Sequence[Entry],
    publisher: Publisher,
    *,
    level: int = xcs.LEVEL,
    replace: bool = False,
    dry_run: bool = False,
) -> list[Entry]:
    closure, platform, storage = (
        portable_closure(home.store, roots),
        host_platform().name,
        publisher.storage,
    )
    releases: dict[Entry, Release | None] = {}
    for entry in closure:
        present = publisher.releases(entry.name)
        if entry in roots and not replace and rivals(present, entry.id, platform):
            raise clash(entry.id)
        same = (r for r in present if r.build == _describe(entry, r.build.sha256, r.build.size))
        # Another's claim is never signed: such an entry is packed again from what is here.
        ours = (one for one in same if one.is_trusted(publisher.trusted))
        releases[entry] = next(
            (one for one in ours if _is_there(storage, one.build, work, reread=replace)), None
        )
    new = [entry for entry in closure if releases[entry] is None]
    if dry_run:
        return new
    publisher.begin()
    total = sum(entry.manifest.size + 1 for entry in new)
    with home.report.progress(
        f"packing {counted(len(new), 'entry', 'entries')}", total, in_bytes=True
    ) as advance:
        for entry in new:
            image, metadata = _packed(home, work, entry, level)
            build = _describe(entry, sha256_of(image), image.stat().st_size)
            storage.upload(layout.artifact_path(build.sha256), image)
            image.unlink()
            part = isinstance(entry.manifest.details.origin, DebianPackage)
            releases[entry] = Release(build, (), metadata, hidden=part)
            advance(entry.manifest.size + 1)
    for entry, release in releases.items():  # Dependencies first.
        assert release
        edit = adding(release, publisher.signers, asked=entry in roots, replace=replace)
        publisher.edit(entry.name, edit)
    publisher.finish()
    return new


def open_publisher(home: Home, location: str, signers: Sequence[Signer]) -> Publisher:
    """`location` may be the name of a repository that was added."""
    location = next((r.location for r in home.registry.all() if r.name == location), location)
    storage = open_writable(location, home.report)
    if not storage.local:
        home.cache.require_network("a bucket")
    read_config(storage, location)
    keyring = Keyring(home.store.state)
    trusted = {one.public for one in (*signers, *map(keyring.signer, keyring.names()))}
    trusted.update(*(remote.keys for remote in home.registry.all() if remote.location == location))
    return Publisher(storage, signers, trusted, home.report)


def publish(
    home: Home,
    specs: Sequence[Spec],
    publisher: Publisher,
    *,
    level: int,
    replace: bool,
    dry_run: bool,
) -> list[Entry]:
    """Returns the entries that the repository did not have."""
    home.prepare()
    with home.store.protect() as work:
        roots = _roots(home, work, specs)
        return _publish(home, work, roots, publisher, level=level, replace=replace, dry_run=dry_run)


def vendor(home: Home, project: projects.Project, folder: Path) -> str:
    """Publish all that the project needs to `folder`, and note it in `xls.toml`. Gives the key."""
    resolution = projects.resolve(home, project)
    home.prepare()
    keyring = Keyring(home.store.state)
    signer = (
        keyring.signer(VENDOR_KEY)
        if VENDOR_KEY in keyring.names()
        else keyring.generate(VENDOR_KEY)
    )
    with home.store.protect() as work:
        entries = Realiser(home, work, pinned=True).entries(in_order(resolution.steps))
        _publish(
            home,
            work,
            entries,
            open_publisher(home, os.path.abspath(folder), [signer]),
            replace=True,
        )

    def note(document: Any) -> None:
        table = document.setdefault("vendor", {})
        table.update(
            {"path": os.path.relpath(folder.resolve(), project.folder), "key": signer.public}
        )

    projects.install(home, project.changed_by(note))
    return signer.public


def bundle(home: Home, specs: Sequence[Spec], output: Path, *, oci: bool) -> None:
    from xls.workflows.choosing import Chooser
    from xls.workflows.realise import obtain

    home.prepare()
    with home.store.protect() as work, replacing(output) as new:
        new.touch()
        roots = obtain(Chooser(home), work, specs)
        contents = Contents().activating(
            [Tool(entry.name, entry.id) for entry in dict.fromkeys(roots)]
        )
        closure, folder = portable_closure(home.store, roots), work.scratch()
        bundles.assemble(
            home.store, closure, contents, folder, home=bundles.OCI_HOME if oci else ""
        )
        if oci:
            bundles.write_oci(folder, new, work.scratch())
        else:
            bundles.write_tarball(folder, new, output.name)
