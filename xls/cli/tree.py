"""`xls tree`."""

from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any

from xls.cli.output import present
from xls.cli.parameters import Env, Json, argument
from xls.cli.session import find_entry, open_home
from xls.model.names import split_id


def _branch(entry_id: str, edges: Mapping[str, Collection[str]], seen: set[str]) -> dict[str, Any]:
    repeated = entry_id in seen and bool(edges[entry_id])
    seen.add(entry_id)
    below = [] if repeated else [_branch(dep, edges, seen) for dep in edges[entry_id]]
    named = dict(zip(("name", "version", "hash"), split_id(entry_id), strict=True))
    return named | {"repeated": repeated, "dependencies": below}


def _drawn(branch: dict[str, Any], first: str = "", rest: str = "") -> Iterator[str]:
    yield f"{first}{branch['name']}@{branch['version']}{' (*)' * branch['repeated']}"
    for dep in branch["dependencies"]:
        last = dep is branch["dependencies"][-1]
        yield from _drawn(dep, rest + ("`- " if last else "|- "), rest + ("   " if last else "|  "))


def command(
    spec: Annotated[str | None, argument("[SPEC]")] = None,
    env: Env = None,
    json: Json = False,
) -> None:
    """Show what a tool, or each tool here, depends on. (*) marks what is shown above.

    Example: xls tree gcc
    """
    from xls.operations.dependencies import dependency_edges

    home = open_home()
    if spec:
        roots = [find_entry(home, spec, env)]
    else:
        tools = (tool for one in home.envs.here(env) for tool in one.contents().active.values())
        roots = [home.store.get(tool.entry) for tool in tools]
    trees = [_branch(root.id, dependency_edges(root, home.store), set()) for root in roots]
    present(json, trees, (line for one in trees for line in _drawn(one)))
