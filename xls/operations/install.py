"""Changing which tools an environment has."""

from collections.abc import Collection, Sequence

from msgspec.structs import replace

from xls.envs.environment import Environment
from xls.envs.environments import Change, Environments
from xls.envs.generation import Contents, Tool
from xls.model.errors import UsageError
from xls.model.specs import Spec
from xls.operations.finding import matching, scheme_of
from xls.operations.realise import obtain
from xls.operations.resolver import Preferences
from xls.sources.registry import Sources
from xls.store.setup import prepare
from xls.store.store import Store
from xls.store.transaction import Transaction


def install(
    specs: Sequence[Spec],
    env: Environment,
    *,
    envs: Environments,
    sources: Sources,
    transaction: Transaction,
    prefer: Sequence[str] = (),
) -> Change:
    """Add `specs` to `env`. It changes at the last step, or not at all."""
    present = env.contents().active.values()
    _require_known(prefer, [*specs, *(Spec.parse(tool.spec) for tool in present)], env)
    # Of several versions of one package, the last is the active one; the others are only installed.
    asked = {spec.key: spec for spec in specs}
    inactive = [_tools([spec], sources, transaction) for spec in specs if asked[spec.key] != spec]
    staying = [tool for tool in present if tool.key not in asked]
    added = _tools(list(asked.values()), sources, transaction, staying=staying)

    def edit(contents: Contents) -> Contents:
        for tools in (*inactive, added):
            contents = _activating(contents, tools, transaction.store, prefer=prefer)
        return contents

    return envs.change(env, edit, reason=f"install {' '.join(map(str, specs))}")


def _require_known(prefer: Sequence[str], specs: Sequence[Spec], env: Environment) -> None:
    if unknown := set(prefer) - {word for spec in specs for word in (spec.key, spec.name)}:
        raise UsageError(f"--prefer {min(unknown)} names no tool of {env.name}", "name a package")


def _tools(
    specs: Sequence[Spec],
    sources: Sources,
    transaction: Transaction,
    *,
    staying: Sequence[Tool] = (),
    starting_from: Sequence[Tool] = (),
    upgrade: Collection[str] = (),
) -> list[Tool]:
    """The tools for `specs`, and any of `staying` that must move to a compiler's suite."""
    kept = {}
    for tool in (*staying, *starting_from):
        if entry := transaction.store.find(tool.entry):
            kept[tool.key] = [replace(sources.stored.candidate(entry.manifest), by_hash_only=False)]
    # Only compilers and libraries constrain each other; the rest need not be looked at again.
    names = {spec.name for spec in specs}
    bound = [
        tool
        for tool in staying
        if tool.name not in names and any(c.compiler or c.library for c in kept.get(tool.key, ()))
    ]
    wanted = [*specs, *(Spec.parse(tool.spec) for tool in bound)]
    entries = obtain(wanted, sources, transaction, Preferences(kept, upgrade))
    unmoved = {tool.entry for tool in bound}
    tools = (Tool(str(spec), entry.id) for spec, entry in zip(wanted, entries, strict=True))
    return [tool for tool in tools if tool.entry not in unmoved]


def _activating(
    contents: Contents, added: Sequence[Tool], store: Store, *, prefer: Sequence[str] = ()
) -> Contents:
    """A tool that is there under another key is the same package if one source gave both, as with
    `cowsay` and `deb:cowsay`. Otherwise it stays, and the new one takes the commands."""
    keys, winners = {tool.key for tool in added}, list(prefer)
    tools = []
    for old in contents.tools:
        for new in added:
            if old.name != new.name or old.key in keys:
                continue
            if scheme_of(old, store) and scheme_of(old, store) == scheme_of(new, store):
                old = replace(old, spec=new.key + old.spec.removeprefix(old.key))
            elif old.active:
                winners.append(new.key)
        tools.append(old)
    return contents.with_tools(tools).activating(added, prefer=winners)


def use(
    spec: Spec, env: Environment, *, envs: Environments, sources: Sources, transaction: Transaction
) -> Change:
    """Make another of the installed versions the active one."""
    contents, store = env.contents(), transaction.store
    tool = matching(spec, env, contents, store, otherwise=f"install it with `xls install {spec}`")[
        -1
    ]
    transaction.require(tool.entry)
    staying = [other for other in contents.active.values() if other.key != tool.key]
    exact = replace(Spec.of_entry(tool.entry), scheme=Spec.parse(tool.spec).scheme)
    _, *moved = _tools([exact], sources, transaction, staying=staying, starting_from=[tool])
    tools = [Tool(tool.spec, tool.entry), *moved]
    return envs.change(env, lambda now: _activating(now, tools, store), reason=f"use {spec}")


def upgrade(
    specs: Sequence[Spec],
    env: Environment,
    *,
    envs: Environments,
    sources: Sources,
    transaction: Transaction,
    latest: bool = False,
) -> Change:
    """Replace active tools by the newest versions that fit what was asked for."""
    contents = env.contents()
    given = {
        matching(spec.package, env, contents, transaction.store)[0].key: spec for spec in specs
    }
    old = [tool for key, tool in contents.active.items() if key in given or not given]

    def wanted(tool: Tool) -> Spec:
        spec = Spec.parse(tool.spec)
        if tool.key in given and given[tool.key].versions.clauses:
            return replace(spec.package, versions=given[tool.key].versions)
        return spec.package if latest else spec

    new = _tools(
        [wanted(tool) for tool in old],
        sources.refreshed(),
        transaction,
        staying=[tool for tool in contents.active.values() if tool not in old],
        starting_from=old,
        upgrade={tool.name for tool in old},
    )
    replaced = {tool.entry for tool in old}

    def edit(now: Contents) -> Contents:
        arriving = [tool for tool in new if tool.key in now.active]  # Not if removed meanwhile.
        now = now.activating(arriving)
        return now.with_tools(
            tool for tool in now.tools if tool.active or tool.entry not in replaced
        )

    return envs.change(env, edit, reason=" ".join(["upgrade", *map(str, specs)]))


def remove(
    specs: Sequence[Spec],
    env: Environment,
    *,
    envs: Environments,
    store: Store,
    project: Environment | None,
) -> Change:
    """Take tools out of `env`. If an active version goes, the newest one left takes over."""
    in_project = {tool.name for tool in project.contents().tools} if project else set()

    def meant(spec: Spec, contents: Contents) -> list[Tool]:
        if spec.name not in in_project:
            return matching(spec, env, contents, store)
        saving = f"the project here has it; run `xls remove {spec.key} --save`"
        return matching(spec, env, contents, store, otherwise=saving)

    def edit(contents: Contents) -> Contents:
        gone = [tool for spec in specs for tool in meant(spec, contents)]
        contents = contents.with_tools(tool for tool in contents.tools if tool not in gone)
        orphaned = {tool.key for tool in gone if tool.active}
        for key in orphaned & {tool.key for tool in contents.tools}:
            heir = matching(Spec.parse(key), env, contents, store)[-1]
            contents = contents.activating([Tool(heir.spec, heir.entry)])
        return contents

    edit(env.contents())  # A slip is reported before a home is created for it.
    prepare(store)
    return envs.change(env, edit, reason=f"remove {' '.join(map(str, specs))}")
