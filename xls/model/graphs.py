"""Walking graphs whose nodes are names."""

from collections.abc import Iterable, Iterator, Mapping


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


def way_to(node: str, before: Mapping[str, str | None]) -> list[str]:
    """From its start to `node`, by what `ways` has given."""
    way = [node]
    while (previous := before[way[-1]]) is not None:
        way.append(previous)
    return way[::-1]


def reachable(starts: Iterable[str], edges: Mapping[str, Iterable[str]]) -> set[str]:
    return set(ways(starts, edges))


def post_order(starts: Iterable[str], edges: Mapping[str, Iterable[str]]) -> list[str]:
    """Each node that can be reached, after those that it leads to. A cycle is not followed."""
    seen: set[str] = set()
    finished: list[str] = []
    path: list[tuple[str, Iterator[str]]] = [("", iter(starts))]
    while path:
        following = next((node for node in path[-1][1] if node not in seen), None)
        if following is None:
            finished.append(path.pop()[0])
        else:
            seen.add(following)
            path.append((following, iter(edges.get(following, ()))))
    return finished[:-1]


def find_cycle(edges: Mapping[str, Iterable[str]]) -> list[str]:
    """A way from some node back to itself; empty if there is none."""
    places = {node: place for place, node in enumerate(post_order(edges, edges))}
    for node, following in edges.items():
        for start in following:
            if places[start] >= places[node]:
                return [*way_to(node, ways([start], edges)), start]
    return []
