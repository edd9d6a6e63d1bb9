"""Packing, publishing, vendoring and bundling."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from xls.envs.environments import Environments
from xls.envs.generation import Contents
from xls.fs.files import replacing
from xls.model.specs import Spec
from xls.operations.lock import resolve_project
from xls.operations.project import register, require_host
from xls.operations.realise import Realiser, obtain
from xls.operations.run import project_first, tools_for
from xls.project import Project
from xls.share import bundle as bundles
from xls.share.exporting import portable_closure
from xls.share.keyring import Keyring
from xls.share.packing import LEVEL, Packer
from xls.share.publisher import Publisher
from xls.share.releasing import Releaser
from xls.sources.base import Context
from xls.sources.registry import Sources
from xls.sources.repository.client import read_config
from xls.sources.repository.storage import open_writable
from xls.store.entry import Entry
from xls.store.reading import for_using
from xls.store.transaction import Transaction

VENDOR_KEY = "vendor"


def _packer(transaction: Transaction, context: Context, level: int = LEVEL) -> Packer:
    return Packer(transaction, context.find_program, context.target, level)


def pack(
    entry: Entry, output: Path, context: Context, *, level: int, with_deps: bool
) -> dict[str, Any]:
    with for_using(context.store) as transaction, replacing(output) as new:
        new.touch()  # A folder that cannot take it is found before the work is done.
        packer = _packer(transaction, context, level)
        *deps, _ = portable_closure(context.store, [transaction.require(entry.id)], context.target)
        components = dict(packer.pack(dep) for dep in deps if with_deps)
        image, metadata = packer.pack(entry, components)
        shutil.copyfile(image, new)
    return metadata


def open_publisher(location: str, keys: Sequence[str], context: Context) -> Publisher:
    """`location` may be the name of a repository that was added; `keys` name those that sign."""
    keyring, report = Keyring(context.store.state), context.store.report
    signers = [keyring.signer(name) for name in keys]
    location = next((one.location for one in context.remotes if one.name == location), location)
    storage = open_writable(location, report)
    if not storage.local:
        context.cache.require_network("a bucket")
    read_config(storage, location)
    trusted = {keyring.signer(name).public for name in keyring.names()}
    trusted.update(*(remote.keys for remote in context.remotes if remote.location == location))
    return Publisher(storage, signers, trusted, report)


def publish(
    entries: Sequence[Entry],
    publisher: Publisher,
    context: Context,
    *,
    level: int,
    replace: bool,
    dry_run: bool,
) -> list[Entry]:
    """Returns the entries that the repository did not have."""
    with for_using(context.store) as transaction:
        roots = [transaction.require(entry.id) for entry in entries]
        releaser = Releaser(publisher, _packer(transaction, context, level), replace)
        return releaser.release(roots, dry_run=dry_run)


def vendor(project: Project, folder: Path, envs: Environments, sources: Sources) -> str:
    """Publish all that the project needs to `folder`, and note it in `xls.toml`. Gives the key."""
    context = sources.context
    require_host(project)
    resolution = resolve_project(project, sources)
    with Transaction(context.store) as transaction:
        keyring = Keyring(context.store.state)
        if VENDOR_KEY not in keyring.names():
            keyring.generate(VENDOR_KEY)
        publisher = open_publisher(os.path.abspath(folder), [VENDOR_KEY], context)
        realiser = Realiser(sources, transaction, locked=True)
        # With and without the development tools, which can change how the others are fitted.
        realiser.realise_together(resolution.steps[: len(project.needs.tools)])
        realiser.realise_together(resolution.steps)
        releaser = Releaser(publisher, _packer(transaction, context), True, context.project)
        releaser.release(realiser.entries)
        key = publisher.signers[0].public
        table = {"path": os.path.relpath(folder.resolve(), project.folder), "key": key}
        noted = project.changed_by(lambda document: document.setdefault("vendor", {}).update(table))
        register(noted, resolution, envs, realiser, dev=True)
    return key


def bundle(
    specs: Sequence[Spec], output: Path, envs: Environments, sources: Sources, *, oci: bool
) -> None:
    store = sources.context.store
    with for_using(store) as transaction, replacing(output) as new:
        new.touch()
        roots = obtain(specs, sources, transaction, project_first(envs, sources))
        contents = Contents().activating(tools_for(specs, roots))
        closure, folder = portable_closure(store, roots, sources.target), transaction.scratch()
        bundles.assemble(store, closure, contents, folder, home=bundles.OCI_HOME if oci else "")
        if oci:
            bundles.write_oci(folder, new, transaction.scratch(), sources.target, output.name)
        else:
            bundles.write_tarball(folder, new, output.name)
