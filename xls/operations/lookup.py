"""Finding what is installed."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from xls import catalog
from xls.envs.environment import Environment
from xls.envs.generation import Contents, Tool
from xls.model.candidate import Candidate
from xls.model.errors import Code, XlsError, suggest
from xls.model.names import split_id
from xls.model.specs import Spec
from xls.model.versions import version_key
from xls.sources.registry import Sources
from xls.sources.roster import parse_spec, pin_of
from xls.store.entry import Entry
from xls.store.store import Store


def scheme_of(tool: Tool, store: Store) -> str:
    """That of the source which gave it, even if it was asked for by its bare name."""
    entry = store.find(tool.entry)
    given = pin_of(entry.manifest.details.origin).scheme() if entry else ""
    return parse_spec(tool.key).scheme or given


def as_candidates(tools: Iterable[Tool], sources: Sources) -> dict[str, Candidate]:
    """By key. They were chosen before, so they answer whoever vouches for them."""
    candidates = {}
    for tool in tools:
        if entry := sources.context.store.find(tool.entry):
            candidate = sources.stored.candidate(entry.manifest)
            candidates[tool.key] = replace(candidate, by_hash_only=False)
    return candidates


def _named(spec: Spec, tools: Sequence[Tool], store: Store) -> list[Tool]:
    """The tools under the SPEC's own key; if there are none, those that it can also mean."""
    if exact := [tool for tool in tools if tool.key == spec.key]:
        return exact
    namesakes = (tool for tool in tools if tool.name == spec.name)
    return [tool for tool in namesakes if not spec.scheme or scheme_of(tool, store) == spec.scheme]


def matching(
    spec: Spec,
    env: Environment,
    contents: Contents,
    store: Store,
    *,
    otherwise: str = "`xls list` shows what it has",
) -> list[Tool]:
    """The installed versions that fit `spec`, oldest first; there is at least one."""
    named = _named(spec, contents.tools, store)
    fitting = [t for t in named if spec.versions.allows(t.version) and t.entry.endswith(spec.hash)]
    if not fitting:
        has = f", only {', '.join(tool.version for tool in named)}" if named else ""
        keys = [] if named else [tool.key for tool in contents.tools]
        remedy = suggest(spec.key, keys, otherwise)
        raise XlsError(Code.NOT_INSTALLED, f"the environment {env.name} has no {spec}{has}", remedy)
    return sorted(fitting, key=lambda tool: version_key(tool.version))


def installed(spec: Spec, here: Sequence[Environment], sources: Sources) -> Entry:
    """The entry that `spec` means: that of an environment, else the best in the store."""
    store = sources.context.store
    tools = [tool for env in here for tool in _named(spec, env.contents().tools, store)]
    for tool in sorted(tools, key=lambda tool: not tool.active):
        entry = store.find(tool.entry)
        if entry and _is_meant(entry, spec):
            return entry
    stored = [candidate for candidate in sources.in_store(spec) if candidate.fits(spec)]
    for candidate in sorted(stored, key=lambda one: bool(one.problem)):  # This platform's first.
        return store.get(candidate.entry)
    for part in _parts(spec.name, here, store):
        if spec.versions.allows(part.version) and part.id.endswith(spec.hash):
            return part
    raise _not_installed(spec, store)


def _is_meant(entry: Entry, spec: Spec) -> bool:
    """An installed tool need not be named with its extras."""
    pin = pin_of(entry.manifest.details.origin)
    claimed = Candidate(entry.name, entry.version, pin, entry.id)
    return claimed.fits(replace(spec, extras=spec.extras or pin.extras()))


def _parts(name: str, here: Sequence[Environment], store: Store) -> list[Entry]:
    """Those that someone vouches for in the whole home, or that a tool here is made of."""
    found = (store.find(summary.id) for summary in store.summaries(name) if summary.part)
    tools = (store.find(tool.entry) for env in here for tool in env.contents().tools)
    used = {dep for tool in tools if tool for dep in tool.manifest.deps}
    return [
        part
        for part in found
        if part and (part.id in used or part.manifest.details.vouched_by.is_home_wide)
    ]


def _not_installed(spec: Spec, store: Store) -> XlsError:
    remedy = f"install it with `xls install {spec}`"
    entries = store.named(spec.name)
    for entry in entries:
        voucher = entry.manifest.details.vouched_by
        if voucher.kind == "project" and spec.versions.allows(entry.version):
            cause = f"the store has {entry} only for the project in {voucher.name}"
            return XlsError(Code.NOT_INSTALLED, cause, f"run the command there, or {remedy}")
    if entries:
        versions = ", ".join(sorted({entry.version for entry in entries}))
        return XlsError(
            Code.NOT_INSTALLED, f"the store has {spec.name} {versions}, not {spec}", remedy
        )
    if not catalog.has(spec.name):
        names = {split_id(summary.id)[0] for summary in store.summaries()}
        remedy = suggest(spec.name, names - {spec.name}, remedy)
    return XlsError(Code.NOT_INSTALLED, f"{spec} is not in the store", remedy)
