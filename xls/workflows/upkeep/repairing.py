"""Finding what is damaged in a home, and restoring it."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

import blake3
import msgspec

from xls.archives.tree import Tree, digest_file, reader
from xls.envs.environment import Environment
from xls.envs.generation import RECORD, Contents, Tool, encode_table
from xls.fs.documents import encode_record
from xls.fs.files import write_atomically
from xls.home import Home
from xls.model.candidate import Candidate
from xls.model.errors import XlsError
from xls.model.manifest import Details, File, Link
from xls.model.names import ENTRY_ID, LAUNCHER, short
from xls.model.origins import DebianTool, FromRecipe, Ingested
from xls.model.platform import host_platform
from xls.model.project import FILE, LOCK
from xls.model.specs import Spec
from xls.model.value import Value, unescape_path
from xls.store import programs
from xls.store.entry import Entry
from xls.store.objects import Objects
from xls.store.verify import Fault, Verifier
from xls.store.workspace import Draft, Workspace


class Findings(Value, frozen=True):
    entries: int
    faults: list[Fault]


def _table_faults(home: Home, env: Environment) -> Iterator[Fault]:
    where = str(env.folder.relative_to(home.path))
    for number in env.numbers():
        table = env.path_of(number) / "table"
        try:
            expected = env.generation(number).table
        except XlsError as error:
            if error.code == "newer-format":
                raise
            yield Fault(where, f"generations/{number}/{RECORD}", "changed")
            continue
        if not table.is_file() or digest_file(table) != expected:
            yield Fault(
                where, f"generations/{number}/table", "changed" if table.exists() else "missing"
            )


def verify(home: Home) -> Findings:
    store = home.store
    if not store.state.is_dir():
        return Findings(0, [])
    writable = os.access(store.state, os.W_OK)
    with store.collector_lock(shared=True) if writable else nullcontext():
        entries = [store.get(entry_id) for entry_id in store.ids()]
        for entry in entries:
            store.forget(entry.id)
        faults = Verifier(store).faults([store.get(entry.id) for entry in entries])
        lost = (str(env.folder.relative_to(home.path)) for env in home.envs.lost())
        faults += (Fault(where, "current", "missing") for where in lost)
        for env in home.envs.with_shims():
            faults += _table_faults(home, env)
            with suppress(XlsError):
                for tool in env.contents().tools:
                    found = store.find(tool.entry)
                    gone = store.lost_below(found) if found else [tool.entry]
                    faults += (Fault(entry_id, "", "missing") for entry_id in gone)
        if writable and not store.index.is_current():
            store.index.rebuild()
    return Findings(len(entries), list(dict.fromkeys(faults)))


def _reassemble(work: Workspace, entry: Entry, donors: Mapping[str, str]) -> None:
    """Make the entry again from its sound files, the objects, and `donors` by digest."""
    tree, verifier, objects = (
        work.tree(),
        Verifier(work.store),
        Objects(work.store.home / "objects"),
    )
    if any(verifier.record_faults(entry, derived=False)):
        raise XlsError("damaged", "its manifest is damaged", "")
    for path, node in entry.nodes.items():
        if isinstance(node, Link):
            tree.add_link(path, node.target)
        elif not isinstance(node, File):
            tree.add_folder(path)
        elif not _restore_file(
            tree, entry, path, node, [objects.path_of(node), donors.get(node.digest, "")]
        ):
            raise XlsError("damaged", f"no sound copy of {path} is left", "")
    work.commit([Draft(tree, entry.manifest, entry.listing)])


def _restore_file(tree: Tree, entry: Entry, path: str, node: File, copies: Sequence[str]) -> bool:
    for copy in [None, *copies]:
        with suppress(OSError):
            if copy is not None:
                tree.add_copy(path, copy, executable=node.executable)
            elif node.sites or (entry.path / path).is_file():
                tree.add_file(
                    path, reader(entry.canonical_chunks(path)), executable=node.executable
                )
        if path in tree.nodes and tree.file(path).digest == node.digest:
            tree.set_sites(path, node.sites)
            return True
        tree.remove(path)
        Path(tree.on_disk(path)).unlink(missing_ok=True)
    return False


class _Repair:
    def __init__(self, home: Home, work: Workspace) -> None:
        self._home, self._work, self._store = home, work, home.store

    def _ways(self, entry_id: str) -> Iterator[Callable[[], object]]:
        """From the cheapest to the dearest."""
        home, work = self._home, self._work
        entry = self._store.find(entry_id)
        if entry:
            yield lambda: _reassemble(work, entry, {})
        if home.remotes:
            yield lambda: self._fetch(entry_id)
        for maker in filter(
            None, [entry, *map(self._store.find, self._store.index.referrers(entry_id))]
        ):
            with suppress(XlsError):
                if isinstance(maker.manifest.details.origin, DebianTool):
                    from xls.workflows.debian.view import realise_view

                    tool = Candidate.stored(maker.manifest)
                    yield functools.partial(realise_view, home, work, tool, pinned=True, fresh=True)
        if entry:
            yield lambda: self._from_source(entry)

    def _fetch(self, entry_id: str) -> None:
        from xls.workflows.sharing import receiving

        if offer := receiving.offered(self._home, entry_id):
            absent = receiving.missing_closure(self._home, self._work, [offer])
            receiving.receive_all(self._home, self._work, absent or [offer])

    def _from_source(self, entry: Entry) -> None:
        from xls.workflows import ingest
        from xls.workflows.building import command
        from xls.workflows.building.book import Options

        origin, record = entry.manifest.details.origin, entry.manifest.details.build
        if isinstance(origin, FromRecipe) and origin.path and record:
            options = Options(sandbox=record.sandboxed, host_tools=record.host_tools, force=True)
            command.build(self._home, unescape_path(origin.path), options)
        elif (
            isinstance(origin, Ingested)
            and origin.source
            and (source := Path(unescape_path(origin.source))).exists()
        ):
            package = ingest.Package(
                entry.name,
                entry.version,
                prefixes=tuple(map(unescape_path, origin.prefixes)),
                host_libraries=tuple(map(unescape_path, origin.host_libraries)),
                leave=tuple(map(unescape_path, origin.leave)),
                freeze=origin.freeze,
            )
            deps = [self._work.require(dep) for dep in entry.manifest.deps]
            tree, _ = ingest.relocated(self._work, source, package, deps, Details())
            _reassemble(
                self._work, entry, {node.digest: tree.on_disk(path) for path, node in tree.files()}
            )

    def _is_sound(self, entry_id: str) -> bool:
        self._store.forget(entry_id)
        entry = self._store.find(entry_id)
        return bool(
            entry and not any(fault.path for fault in Verifier(self._store).faults([entry]))
        )

    def entry(self, entry_id: str) -> None:
        problem = "nothing here says where it came from"
        for way in self._ways(entry_id):
            if self._is_sound(entry_id):
                return
            try:
                way()
            except XlsError as error:
                problem = error.cause
        if not self._is_sound(entry_id) and self._store.find(entry_id):
            self._home.report.warn(f"cannot restore {short(entry_id)}: {problem}")

    def _is_whole(self, tool: Tool) -> bool:
        with suppress(XlsError):
            return all(map(self._is_sound, (one.id for one in self._store.closure([tool.entry]))))
        return False

    def tools(self, env: Environment, broken: set[str]) -> None:
        """Install again the tools that could not be restored: as locked, or by their versions."""
        from xls.resolve.lockfile import Lock
        from xls.workflows.choosing import Chooser, Wishes
        from xls.workflows.realise import obtain

        names = (FILE, LOCK) if env.contents().project else ()
        files = {name: (env.current / name).read_bytes() for name in names}
        lock = Lock.parse(files[LOCK], env.current / LOCK) if files else None
        kept = lock.candidates(host_platform().name) if lock else {}
        swaps, warn = {}, self._home.report.warn
        for tool in env.contents().tools if broken else ():
            if self._is_whole(tool):
                continue
            exact = Spec.parse(f"{Spec.parse(tool.spec).key}@={tool.version}")
            if lock and tool.name not in kept:
                warn(f"cannot restore {short(tool.entry)} for {env.contents().project}")
                continue
            try:
                chooser = Chooser(self._home, Wishes(kept, shunned={*broken, tool.entry}))
                if (made := obtain(chooser, self._work, [exact])[0].id) != tool.entry:
                    swaps[tool.entry] = made
                    warn(f"{tool.entry} cannot be restored; {made} takes its place")
            except XlsError as error:
                warn(f"cannot restore {short(tool.entry)}: {error.cause}")

        def edit(contents: Contents) -> Contents:
            replace = msgspec.structs.replace
            return contents.with_tools(
                replace(t, entry=swaps.get(t.entry, t.entry)) for t in contents.tools
            )

        if swaps:
            self._home.envs.change(env, edit, reason="repair", files=files)


def _mend_tables(home: Home, env: Environment) -> None:
    for number in env.numbers():
        with suppress(XlsError):
            generation = env.generation(number)
            table = encode_table(home.store, generation.contents)[0]
            path = env.path_of(number) / "table"
            if (
                not path.is_file()
                or path.read_bytes() != table
                or digest_file(path) != generation.table
            ):
                write_atomically(path, table)
                record = msgspec.structs.replace(generation, table=blake3.blake3(table).hexdigest())
                write_atomically(path.with_name(RECORD), encode_record(record))
    programs.place(LAUNCHER, env.folder)
    home.envs.shims.add(env.commands())


def repair(home: Home, faults: Iterable[Fault]) -> None:
    """`verify` afterwards tells what is left."""
    home.prepare()
    with home.envs.lock():
        for env in home.envs.lost():
            env.switch(env.numbers()[-1])
            home.report.warn(f"{env.name} is now at its newest generation, {env.current_number()}")
    broken = {fault.entry for fault in faults if ENTRY_ID.fullmatch(fault.entry)}
    with home.store.protect() as work:
        mender = _Repair(home, work)
        # A view is made of its parts, so they go first.
        parts = {summary.id for summary in home.store.summaries() if summary.part}
        for entry_id in sorted(broken, key=lambda one: (one not in parts, one)):
            mender.entry(entry_id)
        for env in home.envs.with_shims():
            with suppress(XlsError):
                mender.tools(env, broken)
    with home.envs.lock():
        for env in home.envs.with_shims():
            _mend_tables(home, env)
