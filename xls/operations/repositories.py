"""Adding and removing repositories, and yanking from one."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from xls.fs.files import remove_tree
from xls.model.errors import Code, UsageError, XlsError, suggest
from xls.model.names import label
from xls.model.specs import Spec
from xls.net.urls import redact
from xls.share.publisher import Publisher
from xls.sources.recipes.files import recipe_files
from xls.sources.remotes import Remote, Remotes
from xls.sources.repository.client import read_config, seen_folder
from xls.sources.repository.index import Release
from xls.sources.repository.keys import public_key
from xls.sources.repository.storage import open_readable, plain_location
from xls.store.setup import prepare
from xls.store.store import Store


def add(
    name: str, location: str, keys: Sequence[str], store: Store, *, unsigned: bool, offline: bool
) -> Remote:
    """Adding a name again replaces its location and keys."""
    location = plain_location(location)
    remote = Remote(label(name, "a repository"), location, tuple(map(public_key, keys)), unsigned)
    storage = open_readable(location, store.report)
    found = (not storage.local and offline) or read_config(storage, location)
    if not found and storage.local and not keys and recipe_files(Path(location)):
        remote = Remote(name, location, recipes=True)
    elif not found:
        remedy = "check the address; `xls publish` makes one"
        raise XlsError(Code.NO_REPOSITORY, f"there is no repository at {redact(location)}", remedy)
    elif bool(keys) == unsigned:
        remedy = "give its owner's with --key PUBLIC_KEY, or --allow-unsigned to check none"
        raise UsageError("a repository needs either keys or --allow-unsigned", remedy)
    prepare(store)
    with Remotes(store.state).editing() as remotes:
        remotes[name] = remote
    return remote


def remove(name: str, store: Store) -> None:
    known = {remote.name: remote for remote in Remotes(store.state).all()}
    if name not in known:
        remedy = suggest(name, known, "`xls repo list` shows them")
        raise XlsError(Code.NO_REPOSITORY, f"there is no repository called {name}", remedy)
    with Remotes(store.state).editing() as remotes:
        remotes.pop(name, None)
    remove_tree(seen_folder(store.state, known[name]))


def yank(publisher: Publisher, spec: Spec, *, undo: bool) -> list[str]:
    """Returns the versions that it applies to."""
    if not spec.versions.clauses:
        raise UsageError(f"which version of {spec.name}?", f"name one, like {spec.name}@1.0")

    def meant(release: Release) -> bool:
        return spec.versions.allows(release.build.version) and release.build.id.endswith(spec.hash)

    versions = [one.build.version for one in publisher.releases(spec.name) if meant(one)]
    if not versions:
        raise XlsError(
            Code.NO_VERSION, f"the repository has no {spec}", "`xls search` shows what it has"
        )

    def marked(release: Release) -> Release:
        return msgspec.structs.replace(release, yanked=not undo) if meant(release) else release

    publisher.edit(spec.name, lambda releases: list(map(marked, releases)))
    publisher.finish()
    return versions
