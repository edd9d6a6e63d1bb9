"""Walking graphs whose nodes are names."""

from collections.abc import Iterable, Mapping


def ways(starts: Iterable[str], edges: Mapping[str, Iterable[str]]) -> dict[str, str | None]:
    """Each node that can be reached, with the one before it on a shortest way there."""
    before: dict[str, str | None] = dict.fromkeys(starts)
    queue = list(before)
    for node in queue:
        for following in edges.get(node, ()):
            if following not in before:
                before[following] = node
                queue.append(following)
    return before


def reachable(starts: Iterable[str], edges: Mapping[str, Iterable[str]]) -> set[str]:
    return set(ways(starts, edges))
