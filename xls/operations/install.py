"""Changing which tools an environment has."""

from collections.abc import Collection, Sequence

from msgspec.structs import replace

from xls import catalog
from xls.envs.environment import Environment
from xls.envs.environments import DEFAULT, Change, Environments
from xls.envs.generation import Contents, Tool
from xls.model.candidate import Candidate
from xls.model.errors import UsageError
from xls.model.specs import Spec
from xls.operations.lookup import as_candidates, matching, scheme_of
from xls.operations.realise import obtain
from xls.operations.resolver import Preferences
from xls.sources.registry import Sources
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
    """The tools for `specs`, and those of `staying` that must change to fit them."""
    kept = as_candidates([*staying, *starting_from], sources)
    names = {spec.name for spec in specs}
    present = [tool for tool in staying if tool.key in kept and tool.name not in names]
    # Only some tools may have to move to another suite; the rest need not be resolved again.
    bound = [tool for tool in present if specs and _is_bound(kept[tool.key])]
    others = [tool for tool in present if tool not in bound and kept[tool.key].pin.from_registry]
    wanted = [*specs, *(Spec.parse(tool.spec) for tool in bound)]
    preferences = Preferences({key: [candidate] for key, candidate in kept.items()}, upgrade)
    beside = [kept[tool.key] for tool in others]
    entries = obtain(wanted, sources, transaction, preferences, beside=beside)
    asked = [*map(str, wanted), *(tool.spec for tool in others)]
    tools = [Tool(spec, entry.id) for spec, entry in zip(asked, entries, strict=True)]
    unchanged = {tool.entry for tool in present}
    changed = [tool for tool in tools[len(specs) :] if tool.entry not in unchanged]
    return tools[: len(specs)] + changed


def _is_bound(tool: Candidate) -> bool:
    if tool.compiler or tool.library:
        return True
    return bool(tool.runtime and (tool.pin.host() or tool.name in catalog.policy().modules))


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
    fitted, *moved = _tools([exact], sources, transaction, staying=staying, starting_from=[tool])
    tools = [Tool(tool.spec, fitted.entry), *moved]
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


def _in_default(spec: Spec, envs: Environments) -> bool:
    return spec.key in envs[DEFAULT].contents().active


def remove(
    specs: Sequence[Spec],
    env: Environment,
    *,
    envs: Environments,
    sources: Sources,
    project: Environment | None,
) -> Change:
    """Take tools out of `env`. If an active version goes, the newest one left takes over."""
    store = sources.context.store
    in_project = {tool.name for tool in project.contents().tools} if project else set()

    def meant(spec: Spec, contents: Contents) -> list[Tool]:
        remedy = "`xls list` shows what it has"
        if spec.name in in_project:
            remedy = f"the project here has it; run `xls remove {spec.key} --save`"
        elif env.name != DEFAULT and spec.key not in contents.active and _in_default(spec, envs):
            remedy = f"{DEFAULT} has it; run `xls remove {spec} --env {DEFAULT}`"
        return matching(spec, env, contents, store, otherwise=remedy)

    def edit(contents: Contents) -> Contents:
        gone = [tool for spec in specs for tool in meant(spec, contents)]
        contents = contents.with_tools(tool for tool in contents.tools if tool not in gone)
        orphaned = {tool.key for tool in gone if tool.active}
        for key in orphaned & {tool.key for tool in contents.tools}:
            heir = matching(Spec.parse(key), env, contents, store)[-1]
            contents = contents.activating([Tool(heir.spec, heir.entry)])
        return contents

    left = edit(env.contents())  # A slip is reported before a home is created for it.
    with Transaction(store) as transaction:
        # A tool loses the add-ons that go.
        refitted = _tools([], sources, transaction, staying=list(left.active.values()))

        def edit_and_refit(contents: Contents) -> Contents:
            contents = edit(contents)
            return contents.activating([tool for tool in refitted if tool.key in contents.active])

        return envs.change(env, edit_and_refit, reason=f"remove {' '.join(map(str, specs))}")
