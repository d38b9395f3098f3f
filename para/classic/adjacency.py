"""A* on a networkx graph's own dicts, with no visitor or property map to pay for."""

from heapq import heappop, heappush
from math import inf
from typing import Any

from para.classic.search import bad_edge
from para.core.numeric import widened
from para.domain import Estimate, Weight
from para.domains.networkx import adjacency_of, edge_weight, is_attribute

_NO_PARENT = object()


def path_as_networkx(
    graph: Any, source: Any, target: Any, heuristic: Estimate | None, weight: Weight, limit: float
) -> list[Any]:
    """The path that networkx finds, with the same tie-breaking, or `[]`.

    A node whose f is above `limit` is never opened.
    """
    adjacency, cost_of = adjacency_of(graph), edge_weight(graph, weight)
    by_name, limited = is_attribute(graph, weight), limit != inf
    # An entry is (f, arrival, g, h, node, parent).
    heap: list[tuple[Any, ...]] = [(0, 0, 0, 0, source, _NO_PARENT)]
    latest = {source: heap[0]}
    latest_of, arrivals = latest.get, 0
    parents: dict[Any, Any] = {}  # Only expanded nodes have an entry.
    # The last weight's type. `zero` matches it, since numbers of one type compare fastest.
    kind: Any = float
    zero: float = 0.0
    while heap:
        entry = heappop(heap)
        _, _, g_u, _, u, parent = entry
        # Rounding can tie an outdated entry with its successor, and networkx then expands both.
        if u in parents and latest[u] is not entry:
            continue
        parents[u] = parent
        if u == target:
            return _path_to(u, parents)
        for v, data in adjacency[u].items():
            c = data.get(weight, 1) if by_name else cost_of(u, v, data)
            if type(c) is not kind or not c >= zero:
                if c is None:
                    continue
                if type(c) is not float and type(c) is not int:
                    c = widened(c)
                if c != c or c < 0:
                    raise bad_edge(u, v, c)
                kind, zero = (int, 0) if type(c) is int else (float, 0.0)
            if (known := latest_of(v)) is not None:
                if g_u + c >= known[2]:
                    continue
                g, h = g_u + c, known[3]
            elif (g := g_u + c) == inf:
                continue
            elif heuristic is None:
                h = 0
            elif type(h := heuristic(v, target)) is not float and type(h) is not int:
                h = widened(h)
            if limited and g + h > limit:
                continue
            arrivals += 1
            latest[v] = opened = g + h, arrivals, g, h, v, u
            heappush(heap, opened)
    return []


def _path_to(node: Any, parents: dict[Any, Any]) -> list[Any]:
    path = []
    while node is not _NO_PARENT:
        path.append(node)
        node = parents[node]
    return path[::-1]
