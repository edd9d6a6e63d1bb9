"""Changing which tools an environment has."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import blake3

from xls.envs.environment import Environment
from xls.envs.environments import Change
from xls.envs.generation import Contents, Tool
from xls.home import Home
from xls.model.candidate import Candidate
from xls.model.errors import UsageError, XlsError, suggest
from xls.model.specs import Spec
from xls.model.versions import version_key
from xls.store.entry import Entry
from xls.store.workspace import Workspace
from xls.workflows.choosing import Chooser, Wishes
from xls.workflows.finding import parse_specs, project_here
from xls.workflows.realise import obtain

_ARCHIVE = re.compile(r"\.(zip|tgz|tar(\.\w+)?)$")


@contextmanager
def specs_for(home: Home, texts: Sequence[str]) -> Iterator[list[Spec]]:
    """Each SPEC as it is; for a package's file, what that puts into the store and keeps there."""
    with ExitStack() as stack:

        def specs(text: str) -> list[Spec]:
            if _ARCHIVE.search(text) and os.path.isfile(text):
                remedy = f"store it with `xls ingest {text} --name N --version V`, then install N"
                raise UsageError(f"{text} is an archive, not a package", remedy)
            if not text.lower().endswith(".xcs"):
                return parse_specs(home, [text])
            if not os.path.exists(text):
                raise XlsError("no-source", f"{text} does not exist", "check the path")
            from xls.workflows.sharing.receiving import from_file

            home.prepare()
            entries = from_file(home, stack.enter_context(home.store.protect()), Path(text))
            return [Spec.parse(entry.id.replace("/", "@")) for entry in entries]

        yield [spec for text in texts for spec in specs(text)]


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
    staying = [tool for name, tool in present.items() if name not in asked]
    with home.store.protect() as work:
        extras = [_tools(home, work, [spec], []) for spec in specs if asked[spec.name] != spec]
        added = _tools(home, work, list(asked.values()), staying)

        def edit(contents: Contents) -> Contents:
            for tools in (*extras, added):
                contents = contents.activating(tools, prefer=prefer)
            return contents

        return home.envs.change(env, edit, reason=f"install {' '.join(map(str, specs))}")


def _tools(
    home: Home,
    work: Workspace,
    specs: Sequence[Spec],
    staying: Sequence[Tool],
    *,
    starting_from: Sequence[Tool] = (),
    upgrade: Collection[str] = (),
) -> list[Tool]:
    """The tools for `specs`, and any of `staying` that must move to a compiler's suite."""
    entries = filter(None, (home.store.find(tool.entry) for tool in (*staying, *starting_from)))
    kept = {entry.name: [Candidate.stored(entry.manifest)] for entry in entries}
    # Only compilers and libraries constrain each other; the rest need not be looked at again.
    bound = [t for t in staying if any(c.compiler or c.library for c in kept.get(t.name, ()))]
    wanted = [*specs, *(Spec.parse(tool.spec) for tool in bound)]
    made = obtain(Chooser(home, Wishes(kept, upgrade)), work, wanted)
    unmoved = {tool.entry for tool in bound}
    tools = (Tool(str(spec), entry.id) for spec, entry in zip(wanted, made, strict=True))
    return [tool for tool in tools if tool.entry not in unmoved]


def use(home: Home, spec: Spec, env: Environment) -> Change:
    """Make another of the installed versions the active one."""
    contents = env.contents()
    tool = matching(contents, spec, env, otherwise=f"install it with `xls install {spec}`")[-1]
    staying = [other for name, other in contents.active.items() if name != spec.name]
    exact = Spec.parse(tool.entry.replace("/", "@"))
    home.prepare()
    with home.store.protect() as work:
        work.require(tool.entry)
        _, *moved = _tools(home, work, [exact], staying, starting_from=[tool])
        tools = [Tool(tool.spec, tool.entry), *moved]
        return home.envs.change(env, lambda now: now.activating(tools), reason=f"use {spec}")


def upgrade(home: Home, specs: Sequence[Spec], env: Environment, *, latest: bool = False) -> Change:
    """Replace active tools by the newest versions that fit what was asked for."""
    contents = env.contents()
    for spec in specs:
        matching(contents, Spec(spec.name), env)
    given = {spec.name: spec for spec in specs}
    old = [tool for name, tool in contents.active.items() if name in given or not given]
    staying = [tool for tool in contents.active.values() if tool not in old]

    def wanted(tool: Tool) -> Spec:
        spec = Spec.parse(tool.spec)
        if tool.name in given and given[tool.name].versions.clauses:
            return Spec(spec.name, given[tool.name].versions, spec.debian)
        return Spec(spec.name, debian=spec.debian) if latest else spec

    home.prepare()
    home.refresh()
    with home.store.protect() as work:
        names = {tool.name for tool in old}
        new = _tools(home, work, [*map(wanted, old)], staying, starting_from=old, upgrade=names)

        def edit(now: Contents) -> Contents:
            arriving = [
                tool for tool in new if tool.name in now.active
            ]  # Not if removed meanwhile.
            now = now.activating(arriving)
            return now.with_tools(
                t for t in now.tools if t.active or t.entry not in {o.entry for o in old}
            )

        return home.envs.change(env, edit, reason=" ".join(["upgrade", *map(str, specs)]))


def temporary(home: Home, specs: Sequence[Spec]) -> Path:
    """A `bin` folder with the commands of `specs`, which belongs to no environment."""
    home.prepare()
    with home.store.protect() as work:
        return temporary_with(home, obtain(Chooser(home), work, specs))


def temporary_with(home: Home, entries: Sequence[Entry]) -> Path:
    """Of entries that give one command, the first wins."""
    tools = [Tool(entry.name, entry.id) for entry in dict.fromkeys(entries)]
    contents = Contents().activating(tools, prefer=[tool.name for tool in tools])
    env = home.envs.run(blake3.blake3(repr(contents).encode()).hexdigest(8))
    with home.store.collector_lock(shared=True):
        home.envs.change(env, lambda _: contents, reason="run")
        (env.folder / f"user-{os.getpid()}").touch()  # The collector spares it while that lives.
    return env.folder / "bin"


def matching(
    contents: Contents,
    spec: Spec,
    env: Environment,
    *,
    otherwise: str = "`xls list` shows what it has",
) -> list[Tool]:
    """The installed versions that fit `spec`, oldest first; there is at least one."""
    named = [tool for tool in contents.tools if tool.name == spec.name]
    fitting = [t for t in named if spec.versions.allows(t.version) and t.entry.endswith(spec.hash)]
    if not fitting:
        has = f", only {', '.join(tool.version for tool in named)}" if named else ""
        names = [] if named else [tool.name for tool in contents.tools]
        remedy = suggest(spec.name, names, otherwise)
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

    ours = project.contents().active if (project := project_here(home)) else {}
    for spec in specs:  # A slip is reported before a home is created for it.
        if spec.name in ours:
            saving = f"the project here has it; run `xls remove {spec.name} --save`"
            matching(env.contents(), spec, env, otherwise=saving)
    edit(env.contents())
    home.prepare()
    return home.envs.change(env, edit, reason=f"remove {' '.join(map(str, specs))}")
