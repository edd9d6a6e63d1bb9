"""Changing which tools an environment has."""

from collections.abc import Sequence

from xls.envs.environment import Environment
from xls.envs.environments import Change
from xls.envs.generation import Contents, Tool
from xls.home import Home
from xls.model.candidate import Candidate
from xls.model.errors import UsageError, XlsError, suggest
from xls.model.specs import Spec
from xls.model.versions import version_key
from xls.workflows.choosing import Chooser
from xls.workflows.realise import obtain


def install(
    home: Home, specs: Sequence[Spec], env: Environment, *, prefer: Sequence[str] = ()
) -> Change:
    """Add `specs` to `env`. The environment changes at the last step, or not at all."""
    home.prepare()
    present = env.contents().active
    # Of several versions of one name, the last is the active one and the others are only installed.
    asked = {spec.name: spec for spec in specs}
    if unknown := set(prefer) - asked.keys() - present.keys():
        raise UsageError(f"--prefer {min(unknown)} names no tool of {env.name}", "name a package")
    others = [Spec.parse(tool.spec) for name, tool in present.items() if name not in asked]
    # What is there stays, unless a new compiler needs its libraries from another suite.
    kept = {
        spec.name: [Candidate.stored(entry.manifest)]
        for spec in others
        if (entry := home.store.find(present[spec.name].entry))
    }
    groups = [[spec] for spec in specs if asked[spec.name] != spec] + [[*asked.values(), *others]]
    with home.store.protect() as work:
        added = [
            [
                Tool(str(spec), entry.id)
                for spec, entry in zip(group, obtain(Chooser(home, kept), work, group), strict=True)
                if spec.name in asked or entry.id != present[spec.name].entry
            ]
            for group in groups
        ]

        def edit(contents: Contents) -> Contents:
            for tools in added:
                contents = contents.activating(tools, prefer=prefer)
            return contents

        return home.envs.change(env, edit, reason=f"install {' '.join(map(str, specs))}")


def matching(contents: Contents, spec: Spec, env: Environment) -> list[Tool]:
    """The installed versions that fit `spec`, oldest first; there is at least one."""
    named = [tool for tool in contents.tools if tool.name == spec.name]
    fitting = [t for t in named if spec.versions.allows(t.version) and t.entry.endswith(spec.hash)]
    if not fitting:
        has = f", only {', '.join(tool.version for tool in named)}" if named else ""
        names = [] if named else [tool.name for tool in contents.tools]
        remedy = suggest(spec.name, names, "`xls list` shows what it has")
        raise XlsError("not-installed", f"the environment {env.name} has no {spec}{has}", remedy)
    return sorted(fitting, key=lambda tool: version_key(tool.version))


def remove(home: Home, specs: Sequence[Spec], env: Environment) -> Change:
    """Take tools out of `env`. If an active version goes, the newest one left takes over."""

    def edit(contents: Contents) -> Contents:
        gone = [tool for spec in specs for tool in matching(contents, spec, env)]
        contents = contents.with_tools(tool for tool in contents.tools if tool not in gone)
        for name in {tool.name for tool in contents.tools} - contents.active.keys():
            heir = matching(contents, Spec(name), env)[-1]
            contents = contents.activating([Tool(heir.spec, heir.entry)])
        return contents

    edit(env.contents())  # A slip is reported before a home is created for it.
    home.prepare()
    return home.envs.change(env, edit, reason=f"remove {' '.join(map(str, specs))}")
