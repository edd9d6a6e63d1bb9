"""Changing which tools an environment has."""

from collections.abc import Collection, Sequence

from msgspec.structs import replace

from xls import catalog
from xls.envs.environment import Environment
from xls.envs.environments import DEFAULT, Change, Environments
from xls.envs.generation import Contents, Tool
from xls.install.pipeline import Pipeline
from xls.install.plan import Plan, plan_tools
from xls.install.toolbox import with_current_indexes
from xls.model.candidate import Candidate
from xls.model.errors import UsageError
from xls.model.specs import Spec
from xls.model.value import Value
from xls.operations.lookup import as_candidates, matching, scheme_of
from xls.resolve.answers import Preferences
from xls.resolve.resolver import resolve
from xls.resolve.steps import Step
from xls.sources.registry import Sources
from xls.sources.roster import parse_spec
from xls.store.store import Store
from xls.store.transaction import Transaction


class Update(Value, frozen=True):
    """The tools that were asked for, and those of an environment that may change to fit them."""

    specs: Sequence[str]
    """For each of the plan's roots."""
    plan: Plan
    staying: Sequence[Tool]

    def carry_out(self, sources: Sources, transaction: Transaction) -> list[Tool]:
        """The tools that were asked for, and then those that have changed."""
        entries = Pipeline(self.plan, sources, transaction).carry_out()
        tools = (Tool(spec, entry.id) for spec, entry in zip(self.specs, entries, strict=True))
        return [tool for tool in tools if tool not in self.staying]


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

    def attempt(sources: Sources) -> list[list[Tool]]:
        updates = plan_install(specs, env, sources, prefer=prefer)
        return [update.carry_out(sources, transaction) for update in updates]

    arrivals = with_current_indexes(sources, attempt)

    def edit(contents: Contents) -> Contents:
        for tools in arrivals:
            contents = _activating(contents, tools, transaction.store, prefer=prefer)
        return contents

    return envs.change(env, edit, reason=f"install {' '.join(map(str, specs))}")


def plan_install(
    specs: Sequence[Spec], env: Environment, sources: Sources, *, prefer: Sequence[str] = ()
) -> list[Update]:
    """Of several versions of one package, the last is the active one. Each of the others is only
    installed, by an update that comes earlier."""
    present = env.contents().active.values()
    _require_known(prefer, [*specs, *(parse_spec(tool.spec) for tool in present)], env)
    asked = {spec.key: spec for spec in specs}
    inactive = [_plan_update([spec], [], sources) for spec in specs if asked[spec.key] != spec]
    staying = [tool for tool in present if tool.key not in asked]
    again = [tool for tool in present if tool.key in asked and _shares_a_root(tool, sources)]
    return [*inactive, _plan_update(list(asked.values()), staying, sources, again)]


def _shares_a_root(tool: Tool, sources: Sources) -> bool:
    """The store does not offer such a tool, so only its environment can keep it as it is."""
    entry = sources.context.store.find(tool.entry)
    return bool(entry and entry.manifest.interface.within and not entry.manifest.details.incomplete)


def _require_known(prefer: Sequence[str], specs: Sequence[Spec], env: Environment) -> None:
    if unknown := set(prefer) - {word for spec in specs for word in (spec.key, spec.name)}:
        raise UsageError(f"--prefer {min(unknown)} names no tool of {env.name}", "name a package")


def _plan_update(
    specs: Sequence[Spec],
    staying: Sequence[Tool],
    sources: Sources,
    replaced: Sequence[Tool] = (),
    upgrade: Collection[str] = (),
) -> Update:
    """`replaced` are the tools that `specs` stand for at present. They too stay while they fit,
    unless their names are in `upgrade`."""
    chosen = as_candidates([*staying, *replaced], sources)
    names = {spec.name for spec in specs}
    tied: list[Tool] = []
    beside: list[Tool] = []
    for tool in staying:
        if tool.key not in chosen or tool.name in names:
            continue
        may_share = chosen[tool.key].pin.can_share and not parse_spec(tool.spec).hash
        if may_share or (specs and _is_tied_to_a_suite(chosen[tool.key])):
            tied.append(tool)  # It is resolved again, since it may have to follow a new tool.
        elif chosen[tool.key].pin.from_registry:
            beside.append(tool)  # It keeps its version, and is only fitted.
    preferences = Preferences({key: [one] for key, one in chosen.items()}, upgrade)
    steps = resolve([*specs, *(parse_spec(tool.spec) for tool in tied)], sources, preferences)
    steps += [Step(chosen[tool.key]) for tool in beside]
    texts = [*map(str, specs), *(tool.spec for tool in (*tied, *beside))]
    return Update(texts, plan_tools(steps, sources), staying)


def _is_tied_to_a_suite(tool: Candidate) -> bool:
    """As compilers and their libraries are to each other's, and modules to their interpreter's."""
    if tool.compiler or tool.library:
        return True
    return bool(tool.runtime and (tool.pin.host() or tool.name in catalog.policy().modules))


def _activating(
    contents: Contents, added: Sequence[Tool], store: Store, *, prefer: Sequence[str] = ()
) -> Contents:
    """A tool that is there under another key is the same package if one source gave both, as with
    a name with its scheme and without. Otherwise it stays, and the new one takes the commands."""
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
    remedy = f"install it with `xls install {spec}`"
    tool = matching(spec, env, contents, store, otherwise=remedy)[-1]
    transaction.require(tool.entry)
    staying = [other for other in contents.active.values() if other.key != tool.key]
    build = Spec.of_entry(tool.entry)
    exact = replace(parse_spec(tool.key), versions=build.versions, hash=build.hash)
    fitted, *moved = with_current_indexes(
        sources, lambda one: _plan_update([exact], staying, one, [tool]).carry_out(one, transaction)
    )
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
        spec = parse_spec(tool.spec)
        if tool.key in given and given[tool.key].versions.clauses:
            return replace(spec.package, versions=given[tool.key].versions)
        return spec.package if latest else spec

    sources = sources.refreshed()
    staying = [tool for tool in contents.active.values() if tool not in old]
    update = _plan_update(
        list(map(wanted, old)), staying, sources, old, {tool.name for tool in old}
    )
    new = update.carry_out(sources, transaction)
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
            heir = matching(parse_spec(key), env, contents, store)[-1]
            contents = contents.activating([Tool(heir.spec, heir.entry)])
        return contents

    left = edit(env.contents())  # A slip is reported before a home is created for it.
    with Transaction(store) as transaction:
        # A tool loses the add-ons that go.
        update = _plan_update([], list(left.active.values()), sources)
        refitted = update.carry_out(sources, transaction)

        def edit_and_refit(contents: Contents) -> Contents:
            contents = edit(contents)
            return contents.activating([tool for tool in refitted if tool.key in contents.active])

        return envs.change(env, edit_and_refit, reason=f"remove {' '.join(map(str, specs))}")
