"""`xls tree`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from xls.cli.output import present
from xls.cli.parameters import Env, Json, argument
from xls.cli.session import find_entry, open_home
from xls.model.names import split_id

if TYPE_CHECKING:
    from xls.store.entry import Entry
    from xls.store.store import Store


def _branches(root: "Entry", store: "Store") -> dict[str, Any]:
    from xls.operations.dependencies import dependency_edges

    edges, seen = dependency_edges(root, store), set()

    def branch(entry_id: str) -> dict[str, Any]:
        repeated = entry_id in seen and bool(edges[entry_id])
        seen.add(entry_id)
        below = [] if repeated else [branch(dep) for dep in edges[entry_id]]
        named = dict(zip(("name", "version", "hash"), split_id(entry_id), strict=True))
        return named | {"repeated": repeated, "dependencies": below}

    return branch(root.id)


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
    home = open_home()
    if spec:
        roots = [find_entry(home, spec, env)]
    else:
        tools = (tool for one in home.envs.here(env) for tool in one.contents().active.values())
        roots = [home.store.get(tool.entry) for tool in tools]
    trees = [_branches(root, home.store) for root in roots]
    present(json, trees, (line for one in trees for line in _drawn(one)))
