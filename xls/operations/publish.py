"""Packing, publishing, vendoring and bundling."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from xls.envs.environments import Environments
from xls.envs.generation import Contents
from xls.fs.files import replacing
from xls.install.helpers import tools_for
from xls.install.pipeline import Pipeline
from xls.install.toolbox import obtain
from xls.model.platform import Platform
from xls.model.specs import Spec
from xls.operations.foreign import obtain_foreign, to_share
from xls.operations.lock import Resolution, resolve_project, save
from xls.operations.project import plan_of, register, require_host
from xls.operations.run import project_first
from xls.project.edit import edited
from xls.project.model import Project
from xls.share import bundle as bundles
from xls.share.cross import cross_compiled
from xls.share.exporter import portable_closure
from xls.share.keyring import Keyring
from xls.share.packer import Packer
from xls.share.publisher import Publisher
from xls.share.releaser import Releaser
from xls.sources.base import Context
from xls.sources.registry import Sources
from xls.sources.repository.client import read_config
from xls.sources.repository.storage import open_writable
from xls.store.entry import Entry
from xls.store.readers import for_using
from xls.store.transaction import Transaction

VENDOR_KEY = "vendor"


def _packer(transaction: Transaction, sources: Sources, root: Entry, level: int) -> Packer:
    """What was cross-compiled is packed for its own platform, even if none is named."""
    details, context = root.manifest.details, sources.context
    platform = details.platform_nearest(context.target.name, host=context.host.name)
    return Packer(transaction, sources.toolbox.find_program, platform, level)


def pack(
    spec: Spec, output: Path, envs: Environments, sources: Sources, *, level: int, with_deps: bool
) -> dict[str, Any]:
    context = sources.context
    with for_using(context.store) as transaction, replacing(output) as new:
        new.touch()  # A folder that cannot take it is found before the work is done.
        (entry,) = to_share([spec], envs, sources, transaction)
        packer = _packer(transaction, sources, entry, level)
        *deps, _ = portable_closure(context.store, [entry], packer.platform)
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
    specs: Sequence[Spec],
    publisher: Publisher,
    envs: Environments,
    targets: Sequence[Sources],
    *,
    level: int,
    replace: bool,
    dry_run: bool,
) -> list[Entry]:
    """For the platform of each of `targets`. Returns the entries that the repository lacked."""
    with for_using(targets[0].context.store) as transaction:
        packers: dict[str, Packer] = {}
        roots: dict[str, list[Entry]] = {}
        for sources in targets:
            for entry in to_share(specs, envs, sources, transaction):
                packer = _packer(transaction, sources, entry, level)
                packers[packer.platform] = packer
                roots.setdefault(packer.platform, []).append(entry)
        new = []
        for platform, packer in packers.items():
            new += Releaser(publisher, packer, replace).release(roots[platform], dry_run=dry_run)
        return new


def vendor(
    project: Project,
    folder: Path,
    envs: Environments,
    sources: Sources,
    platforms: Sequence[Platform],
) -> str:
    """Publish all that the project needs to `folder`, and note it in `xls.toml`. Gives the key."""
    context = sources.context
    # An installed project's shims would refuse to run once its files have changed.
    installs = context.host in platforms or envs.project(project.folder).exists()
    if installs:
        require_host(project, context.host)
    resolved = [*platforms, context.host] if installs else platforms
    resolution = resolve_project(project, sources, platforms=resolved)
    with Transaction(context.store) as transaction:
        keyring = Keyring(context.store.state)
        if VENDOR_KEY not in keyring.names():
            keyring.generate(VENDOR_KEY)
        publisher = open_publisher(os.path.abspath(folder), [VENDOR_KEY], context)
        needed = {
            one: _needed(project, resolution, sources.on(one), transaction) for one in platforms
        }
        for platform, entries in needed.items():
            packer = Packer(transaction, sources.toolbox.find_program, platform.name)
            Releaser(publisher, packer, replace=True, project=context.project).release(entries)
        key = publisher.signers[0].public
        table = {"path": os.path.relpath(folder.resolve(), project.folder), "key": key}
        noted = edited(project, lambda document: document.setdefault("vendor", {}).update(table))
        if installs:
            native = sources.on(context.host)
            plan = plan_of(project, resolution, native, dev=True)
            register(noted, resolution, plan, envs, native, transaction)
        else:
            save(noted, resolution)
    return key


def _needed(
    project: Project, resolution: Resolution, sources: Sources, transaction: Transaction
) -> list[Entry]:
    """With and without the development tools, which can change how the others are fitted."""
    entries = []
    for dev in (False, True):
        pipeline = Pipeline(plan_of(project, resolution, sources, dev=dev), sources, transaction)
        pipeline.carry_out()
        entries += pipeline.entries
    return list({entry.id: entry for entry in entries}.values())


def bundle(
    specs: Sequence[Spec], output: Path, envs: Environments, sources: Sources, *, oci: bool
) -> None:
    store, target = sources.context.store, sources.target
    with for_using(store) as transaction, replacing(output) as new:
        new.touch()
        if target == sources.context.host:
            roots = obtain(specs, sources, transaction, project_first(envs, sources))
        else:
            roots = obtain_foreign(specs, envs, sources, transaction)
        contents = Contents().activating(tools_for(specs, roots))
        closure, folder = portable_closure(store, roots, target.name), transaction.scratch()
        home = bundles.OCI_HOME if oci else ""
        bundles.assemble(store, closure, contents, folder, home=home)
        if target != sources.context.host:
            compiled = cross_compiled(sources.context, sources.toolbox, transaction.scratch())
            bundles.exchange_programs(folder, compiled)
            bundles.note_platform(folder, target)
        if oci:
            bundles.write_oci(folder, new, transaction.scratch(), target, output.name)
        else:
            bundles.write_tarball(folder, new, output.name)
