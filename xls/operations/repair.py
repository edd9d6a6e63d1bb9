"""Restoring what `verify` has found damaged."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress

import blake3
from msgspec.structs import replace

from xls.archives.tree import digest_file
from xls.envs.environment import Environment
from xls.envs.environments import Environments
from xls.envs.generation import RECORD, Contents, Tool, copy_name, encode_table
from xls.fs.documents import encode_record
from xls.fs.files import write_atomically
from xls.install.pipeline import Pipeline
from xls.install.plan import Plan, helpers_for
from xls.install.toolbox import obtain
from xls.model.candidate import Candidate
from xls.model.details import Details
from xls.model.errors import XlsError
from xls.model.names import ENTRY_ID, LAUNCHER, LOCK_FILE, PROJECT_FILE, short
from xls.model.pins import Pin
from xls.model.platform import platform_named
from xls.model.specs import Spec
from xls.model.vouchers import NOBODY, Voucher
from xls.operations.ingest import ingest_again
from xls.operations.lookup import as_candidates
from xls.project.lock.records import locked_choices, read_lock
from xls.resolve.answers import Preferences
from xls.resolve.resolver import resolve
from xls.sources.local import FromRecipe, Ingested
from xls.sources.registry import Sources
from xls.sources.roster import parse_spec, pin_of
from xls.store import programs
from xls.store.entry import Entry
from xls.store.reassemble import reassemble
from xls.store.store import Store
from xls.store.transaction import Transaction
from xls.store.verify import Fault, Verifier


def repair(faults: Iterable[Fault], envs: Environments, sources: Sources) -> None:
    """`verify` afterwards tells what is left."""
    store = sources.context.store
    broken = {fault.entry for fault in faults if ENTRY_ID.fullmatch(fault.entry)}
    with Transaction(store) as transaction:
        with envs.lock():
            for env in envs.lost():
                env.switch(env.numbers()[-1])
                number = env.current_number()
                store.report.warn(f"{env.name} is now at its newest generation, {number}")
        repairer = _Repairer(sources, transaction)
        # A view is made of its parts, so they go first.
        parts = {summary.id for summary in store.summaries() if summary.part}
        for entry_id in sorted(broken, key=lambda one: (one not in parts, one)):
            repairer.restore(entry_id)
        for env in envs.with_shims() if broken else ():
            with suppress(XlsError):
                repairer.reinstall(env, envs, broken)
    with envs.lock():
        for env in envs.with_shims():
            _mend_tables(env, store)
            envs.shims.add(env.commands())


class _Repairer:
    def __init__(self, sources: Sources, transaction: Transaction) -> None:
        self._sources, self._transaction, self._store = sources, transaction, transaction.store

    def restore(self, entry_id: str) -> None:
        problem = "nothing here says where it came from"
        for way in self._ways(entry_id):
            if self._is_sound(entry_id):
                return
            try:
                way()
            except XlsError as error:
                problem = error.cause
        if not self._is_sound(entry_id) and self._store.find(entry_id):
            self._store.report.warn(f"cannot restore {short(entry_id)}: {problem}")

    def _ways(self, entry_id: str) -> Iterator[Callable[[], object]]:
        """The ways to restore an entry, cheapest first."""
        entry = self._store.find(entry_id)
        if entry:
            yield lambda: reassemble(self._transaction, entry, {})
        yield lambda: self._sources_for(entry).repositories.fetch(entry_id, self._transaction)
        if entry:
            yield lambda: self._remake(entry)
        for user in filter(None, map(self._store.find, self._store.index.referrers(entry_id))):
            with suppress(XlsError):
                # A part is made along with its view, and a shared root with each of its tools.
                if user.manifest.details.is_view or user.manifest.interface.within:
                    yield functools.partial(self._remake, user)

    def _remake(self, entry: Entry) -> None:
        details = entry.manifest.details
        sources = self._sources_for(entry)
        pin = pin_of(details.origin)
        if isinstance(pin, Ingested):
            ingest_again(entry, pin, sources.target, self._transaction)
        elif candidate := _candidate(entry, pin, sources):
            preferences = Preferences(patches={entry.name: candidate})
            spec = Spec(entry.name, extras=candidate.pin.extras())
            steps = resolve([spec], sources, preferences)
            plan = Plan(steps, helpers_for(steps, sources, afresh=True), locked=True)
            # A packer's claim may be tried, since only the right hash will mend the entry. But
            # whatever else it gives must not pass for what it claims to be.
            is_claim = details.received and not details.vouched_by.covers_origin
            voucher = NOBODY if is_claim else details.vouched_by
            Pipeline(plan, sources, self._transaction).remake(entry, voucher)

    def _sources_for(self, entry: Entry | None) -> Sources:
        """The sources for an entry's platform; the host's, if it was cross-compiled here."""
        details = entry.manifest.details if entry else Details()
        if not details.platform or (details.build and details.build.cross and not details.received):
            return self._sources
        return self._sources.on(platform_named(details.platform))

    def _is_sound(self, entry_id: str) -> bool:
        self._store.forget(entry_id)
        entry = self._store.find(entry_id)
        if entry is None:
            return False
        return not any(fault.path for fault in Verifier(self._store).faults([entry]))

    def _is_whole(self, tool: Tool) -> bool:
        with suppress(XlsError):
            return all(self._is_sound(entry.id) for entry in self._store.closure([tool.entry]))
        return False

    def reinstall(self, env: Environment, envs: Environments, broken: set[str]) -> None:
        """Install again the tools that could not be restored: as locked, or by their versions."""
        project = env.contents().project
        sources, warn = self._sources, self._store.report.warn
        files: dict[str, bytes] = {}
        kept: dict[str, list[Candidate]] = {}
        if project:
            names = [LOCK_FILE, *map(copy_name, env.contents().version_files or [PROJECT_FILE])]
            files = {name: (env.current / name).read_bytes() for name in names}
            sources = sources.reopened(
                replace(sources.context, project=Voucher("project", project))
            )
            lock = read_lock(files[LOCK_FILE], env.current / LOCK_FILE)
            kept = locked_choices(lock, sources)
        sharing = _sharing(env, kept, sources)
        swaps = {}
        for tool in env.contents().tools:
            if self._is_whole(tool):
                continue
            if project and tool.key not in kept:
                warn(f"cannot restore {short(tool.entry)} for {project}")
                continue
            exact = parse_spec(f"{parse_spec(tool.spec).package}@={tool.version}")
            others = [parse_spec(key) for key in sharing if key != tool.key]
            shunned = {*broken, tool.entry}
            preferences = Preferences({**sharing, **kept}, shunned=shunned)
            try:
                specs = [exact, *others] if tool.active and tool.key in sharing else [exact]
                made = obtain(specs, sources, self._transaction, preferences)[0]
            except XlsError as error:
                warn(f"cannot restore {short(tool.entry)}: {error.cause}")
                continue
            if made.id != tool.entry:
                swaps[tool.entry] = made.id
                warn(f"{tool.entry} cannot be restored; {made.id} takes its place")

        def edit(contents: Contents) -> Contents:
            tools = (
                replace(tool, entry=swaps.get(tool.entry, tool.entry)) for tool in contents.tools
            )
            return contents.with_tools(tools)

        if swaps:
            envs.change(env, edit, reason="repair", files=files)


def _sharing(
    env: Environment, locked: Mapping[str, list[Candidate]], sources: Sources
) -> dict[str, list[Candidate]]:
    """By key, the tools that share a root. One whose manifest is lost is known to its fellows."""
    active = env.contents().active
    known = {key: locked[key][0] for key in active if key in locked}
    for tool in active.values():
        with suppress(XlsError):
            known = as_candidates([tool], sources) | known
    fellows = {name for one in known.values() for name in one.pin.fellows()}
    lost = [key for key, tool in active.items() if key not in known and tool.name in fellows]
    sharing = {key: [replace(one, entry="")] for key, one in known.items() if one.pin.fellows()}
    return sharing | {key: [] for key in lost}


def _candidate(entry: Entry, pin: Pin, sources: Sources) -> Candidate | None:
    """What would give an entry again: bound to the same entries, it gets the same hash."""
    details = entry.manifest.details
    if isinstance(pin, FromRecipe) and pin.path and (record := details.build):
        reader = sources.recipes.reader
        loaded = reader.behind(pin, entry.version)
        return reader.candidate(
            loaded, entry.name, host_tools=record.host_tools, sandbox=record.sandboxed
        )
    if not pin.from_registry:
        return None
    # A part was never asked for: it comes with its view, or with a tool that the entry runs on.
    parts = {summary.id for summary in sources.context.store.summaries() if summary.part}
    asked = [] if details.is_view else [dep for dep in entry.manifest.deps if dep not in parts]
    bound = {spec.name: spec for spec in map(Spec.of_entry, asked)}
    tools = [bound.pop(spec.name, spec) for spec in (*pin.runs_on(), *pin.built_with())]
    return Candidate(
        entry.name,
        entry.version,
        pin,
        description=details.description,
        requires=tuple(bound.values()),
        build_requires=tuple(tools),
    )


def _mend_tables(env: Environment, store: Store) -> None:
    for number in env.numbers():
        with suppress(XlsError):
            generation = env.generation(number)
            table = encode_table(store, generation.contents)[0]
            path = env.path_of(number) / "table"
            is_right = path.is_file() and path.read_bytes() == table
            if not is_right or digest_file(path) != generation.table:
                write_atomically(path, table)
                record = replace(generation, table=blake3.blake3(table).hexdigest())
                write_atomically(path.with_name(RECORD), encode_record(record))
    programs.place(LAUNCHER, env.folder)
