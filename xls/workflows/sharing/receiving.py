"""Taking ready-made packages into the store: from repositories, or from `.xcs` files."""

import functools
import graphlib
from collections.abc import Sequence
from pathlib import Path

from xls.archives.extract import extract
from xls.fs.files import children
from xls.fs.parallel import in_parallel
from xls.home import Home
from xls.model.errors import XlsError, check_format
from xls.model.graphs import reachable
from xls.model.manifest import FORMAT, File
from xls.model.names import package_name, package_version, short, split_id
from xls.model.platform import host_platform
from xls.model.report import counted
from xls.share import xcs
from xls.share.index import REPUBLISH, Build
from xls.share.repository import Repository
from xls.share.xcs import Arrival
from xls.sources.registry import Remote
from xls.sources.urls import mirrored
from xls.store.entry import Entry
from xls.store.verify import require_sound
from xls.store.workspace import Draft, Workspace

MAX_NESTING = 4
Offer = tuple[Repository, Build]


def open_repository(home: Home, remote: Remote) -> Repository:
    return _repository(home, remote, home.cache.stale_before)


@functools.lru_cache(64)
def _repository(home: Home, remote: Remote, as_of: float) -> Repository:
    mirrors = home.config.settings.mirrors
    location = mirrors.get(remote.name) or mirrored(remote.location, mirrors)
    return Repository(remote, location, home.cache, home.store.state)


def _repositories(home: Home) -> list[Repository]:
    return [open_repository(home, remote) for remote in home.remotes if not remote.recipes]


def offered(home: Home, entry_id: str, among: Sequence[Repository] = ()) -> Offer | None:
    for repository in among or _repositories(home):
        for release in repository.releases(split_id(entry_id)[0]):
            if release.build.id == entry_id:
                return repository, repository.vouched(release)
    return None


def from_repositories(home: Home, work: Workspace, entry_id: str) -> Entry | None:
    found = offered(home, entry_id)
    return _install(home, work, [found])[0] if found else None


def made_elsewhere(home: Home, work: Workspace, names: Sequence[str], key: str) -> list[Entry]:
    """The results of the inputs with this key, if a repository has one for each name."""
    for repository in _repositories(home):
        found = {
            name: (repository, repository.vouched(release))
            for name in names
            for release in repository.releases(name)
            if release.build.key == key and not release.yanked
        }
        if len(found) == len(names):
            entries = _install(home, work, list(found.values()))
            work.store.index.register([], {key: [entry.id for entry in entries]})
            return entries
    return []


def missing_closure(home: Home, work: Workspace, roots: Sequence[Offer]) -> list[Offer]:
    """What must be fetched for `roots`. A package's dependencies come from its own repository."""
    wanted: dict[str, Offer] = {}
    level = list(roots)
    while level := [one for one in level if one[1].id not in wanted and not work.keep(one[1].id)]:
        wanted |= {build.id: (repository, build) for repository, build in level}
        needs = {dep: repository for repository, build in level for dep in build.references}

        def look_up(need: tuple[str, Repository]) -> Offer:
            if found := offered(home, need[0], [need[1]]):
                return found
            cause = f"the repository {need[1].remote.name} lacks {need[0]}, or is not cached"
            raise XlsError("missing-entry", cause, f"go online, or {REPUBLISH}")

        absent = [
            need for need in needs.items() if need[0] not in wanted and not work.keep(need[0])
        ]
        level = in_parallel(look_up, absent, jobs=4)
    return list(wanted.values())


def _install(home: Home, work: Workspace, roots: Sequence[Offer]) -> list[Entry]:
    receive_all(home, work, missing_closure(home, work, roots))
    return [work.require(build.id) for _, build in roots]


def receive_all(home: Home, work: Workspace, offers: Sequence[Offer]) -> None:
    label = f"fetching {counted(len(offers), 'package')}"
    with home.report.progress(
        label, sum(build.size for _, build in offers), in_bytes=True
    ) as advance:

        def receive(offer: Offer) -> Arrival:
            repository, build = offer
            what = f"{short(build.id)} from {repository.remote.name}"
            arrival = xcs.receive(
                repository.artifact(build, advance), work.tree(), work.tree(), what
            )
            manifest = arrival.manifest
            if (manifest.id, manifest.hash, manifest.deps) != (
                build.id,
                build.hash,
                build.references,
            ):
                raise xcs.refusal(what, "it is not the entry that was signed")
            return arrival

        arrivals = in_parallel(receive, sorted(offers, key=lambda offer: -offer[1].size), jobs=4)
    _commit(work, arrivals)


def _commit(work: Workspace, arrivals: Sequence[Arrival]) -> None:
    """Every package is checked before any enters the store."""
    by_id = {arrival.manifest.id: arrival for arrival in arrivals}
    try:
        graph = {entry_id: arrival.manifest.deps for entry_id, arrival in by_id.items()}
        order = [one for one in graphlib.TopologicalSorter(graph).static_order() if one in by_id]
    except graphlib.CycleError as error:
        raise xcs.refusal(error.args[1][0], "it depends on itself") from None
    drafts: dict[str, Draft] = {}
    lenders: dict[str, dict[str, Entry]] = {}
    for entry_id in order:
        tree, manifest, nodes = (
            by_id[entry_id].tree,
            by_id[entry_id].manifest,
            by_id[entry_id].nodes,
        )
        if absent := [dep for dep in manifest.deps if dep not in drafts and not work.keep(dep)]:
            cause = f"{short(entry_id)} needs {absent[0]}, which is not in the store"
            raise XlsError("missing-entry", cause, "install that first, or pack without --no-deps")
        deps = [
            drafts[dep].as_entry() if dep in drafts else work.require(dep) for dep in manifest.deps
        ]
        lacking = {path: nodes[path] for path in nodes.keys() - tree.nodes.keys()}
        lenders[entry_id] = xcs.borrowable(lacking, deps) if lacking else {}
        if lost := lacking.keys() - lenders[entry_id].keys():
            raise xcs.refusal(short(entry_id), f"it lacks {min(lost)}")
        if manifest.interface.checked([dep.name for dep in deps]) != manifest.interface:
            raise xcs.refusal(short(entry_id), "its interface is not in canonical form")
        require_sound(
            work.store, [dep for dep in set(lenders[entry_id].values()) if dep.id not in drafts]
        )
        tree.nodes.update((path, node) for path, node in nodes.items() if path not in lacking)
        drafts[entry_id] = Draft(tree, manifest, by_id[entry_id].listing)
    with work.store.collector_lock(shared=True):
        for entry_id, one in drafts.items():
            for path, lender in lenders[entry_id].items():
                node = by_id[entry_id].nodes[path]
                assert isinstance(node, File)
                one.tree.borrow(path, f"{lender.path}/{path}", node)
            work.seal(one)  # Its sites are filled now, ready for a view to link to.
    work.commit(list(drafts.values()))


def from_file(home: Home, work: Workspace, file: Path, depth: int = 0) -> list[Entry]:
    """The entries that a package gives to an environment."""
    if depth > MAX_NESTING:
        raise xcs.refusal(file.name, f"it lies within more than {MAX_NESTING} other packages")
    metadata = xcs.read_metadata(file)
    if not isinstance(ours := metadata.get("xls"), dict):
        return _from_rline(home, work, file, metadata, depth)
    check_format(file, ours["format"] if isinstance(ours.get("format"), int) else 0, FORMAT)
    if ours.get("platform") != host_platform().name:
        cause = f"{file} is for {ours.get('platform')}, and this is {host_platform().name}"
        raise XlsError("platform", cause, "get a package for this machine")
    arrival = xcs.receive(file, work.tree(), work.tree(), file)
    inner = in_parallel(
        lambda one: xcs.receive(one, work.tree(), work.tree(), one.name), arrival.components
    )
    edges = {one.manifest.id: one.manifest.deps for one in (*inner, arrival)}
    if unneeded := edges.keys() - reachable([arrival.manifest.id], edges):
        raise xcs.refusal(file, f"it carries {short(min(unneeded))}, which it does not need")
    _commit(work, [*inner, arrival])
    return [work.require(arrival.manifest.id)]


def _from_rline(
    home: Home, work: Workspace, file: Path, metadata: dict[str, object], depth: int
) -> list[Entry]:
    import msgspec

    from xls.model.manifest import Details
    from xls.workflows import ingest

    name, version = (
        package_name(str(metadata["pkg_name"])),
        package_version(str(metadata["version"])),
    )
    prefix = str(metadata.get("prefix") or "system").strip("/")
    package = ingest.Package(name, version)
    context = ingest.context_for(work, package, [], prefixes=(), stores=[str(work.store.root)])
    context = msgspec.structs.replace(context, shared_prefixes=(f"/{prefix}",))
    tree = work.tree(watch=context.watch())
    extract(file, tree)
    tree.remove(xcs.METADATA)
    inner = [Path(tree.on_disk(path)) for path, _ in sorted(tree.files()) if path.endswith(".xcs")]
    components = [entry for one in inner for entry in from_file(home, work, one, depth + 1)]
    tree = tree.hoisted(prefix) if tree.below(prefix) else tree
    context = msgspec.structs.replace(context, tools=tuple(entry.id for entry in components))
    prepared = ingest.finish(
        work, tree, package, (), ingest.relocate(tree, package, context, Details())
    )
    ingest.warn_of_notes(work, prepared)
    return [*components, *work.commit([prepared])]


def unpack(file: Path, folder: Path) -> None:
    """A package's files as they are in it. The folder appears whole, or not at all."""
    from xls.archives.tree import Tree
    from xls.fs.files import replacing

    xcs.read_metadata(file)
    if children(folder) or folder.is_file():
        raise XlsError("exists", f"{folder} is not an empty folder", "name a new one")
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with replacing(folder) as new:
        extract(file, Tree(new, for_store=False))
