"""Who is linked to whom."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import Literal

Shape = Literal["complete", "ring", "line", "star", "random"]
Links = Shape | tuple[tuple[str, str], ...]
Graph = Mapping[str, tuple[str, ...]]


def build_graph(names: Sequence[str], links: Links) -> Graph:
    """Each node's neighbours, in the order of `names`. Under `random`, any link may come up."""
    pairs: Iterable[tuple[str, str]]
    if not isinstance(links, str):
        pairs = links
    elif links == "line":
        pairs = pairwise(names)
    elif links == "ring":
        pairs = pairwise([*names, names[0]])
    elif links == "star":
        pairs = ((names[0], name) for name in names)
    else:
        pairs = combinations(names, 2)
    linked: dict[str, set[str]] = {name: set() for name in names}
    for first, second in pairs:
        linked[first].add(second)
        linked[second].add(first)
    order = {name: index for index, name in enumerate(names)}
    return {name: tuple(sorted(linked[name] - {name}, key=order.__getitem__)) for name in names}


def hops_from(graph: Graph, start: str) -> dict[str, int]:
    """The number of links from `start` to every node that it can reach."""
    hops = {start: 0}
    queue = [start]
    for name in queue:
        if len(hops) == len(graph):
            break
        for neighbour in graph[name]:
            if neighbour not in hops:
                hops[neighbour] = hops[name] + 1
                queue.append(neighbour)
    return hops


def diameter_of(graph: Graph) -> int:
    """The most links between two nodes that can reach each other, and at least 1."""
    return max(1, *(max(hops_from(graph, name).values()) for name in graph))
