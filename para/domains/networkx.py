"""Reading the edges of a networkx graph as networkx's own searches do, without importing it."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from para.core.stored import stored_edges
from para.domain import Domain, Estimate, Weight, with_space
from para.errors import ParaWarning, brief
from para.space import ActionNamer, StateSpace


def from_graph(graph: Any, weight: Weight, heuristic: Estimate | None) -> Domain:
    if not hasattr(graph, "is_multigraph"):
        raise TypeError(f"expected a networkx graph, not {type(graph).__name__}")
    warn_of_missing_weights(graph, weight)
    return with_space(Domain(networkx_successors(graph, weight), heuristic), _Nodes(graph, weight))


class _Nodes(StateSpace):
    def __init__(self, graph: Any, weight: Weight) -> None:
        self._graph, self._cost_of = graph, edge_weight(graph, weight)

    def actions(self) -> ActionNamer | None:
        if not self._graph.is_multigraph():
            return None
        return lambda path: [self._edge_key(u, v) for u, v in pairwise(path)]

    def _edge_key(self, u: Any, v: Any) -> Any:
        """The key of the parallel edge that a path uses: the first that alone gives their cost."""
        parallel = self._graph.get_edge_data(u, v, default={})
        if len(parallel) < 2:
            return next(iter(parallel), None)
        cost = self._cost_of(u, v, parallel)
        for key, data in parallel.items():
            with contextlib.suppress(Exception):  # A weight function may rely on another edge.
                if self._cost_of(u, v, {key: data}) == cost:
                    return key
        return None

    def state(self, role: str, value: Any) -> Any:
        if value not in self._graph:
            raise ValueError(f"the {role} {brief(value)} is not a node of the graph")
        return value


def warn_of_missing_weights(graph: Any, weight: Weight) -> None:
    """Warn of edges with no weight, unless the default weight is used on edges with no data.

    In that case the user presumably means to count hops.
    """
    if weight is None or callable(weight) or _all_edges_have(graph, weight):
        return
    missing = [(u, v) for u, v, data in graph.edges(data=True) if weight not in data]
    names = {name for _, _, data in graph.edges(data=True) for name in data}
    if weight in names:
        u, v = missing[0]
        message = (
            f"{brief(weight)} is missing from {len(missing):,} of {graph.number_of_edges():,} "
            f"edges, such as {brief(u)} -> {brief(v)}, so each of those costs 1; "
            "set it there, or pass a function as `weight`"
        )
    elif names or weight != "weight":
        others = f"one of {brief(sorted(names, key=str))}, or " if names else ""
        message = (
            f"no edge has the attribute {brief(weight)}, so every edge costs 1; "
            f"as `weight`, pass {others}None to count edges"
        )
    else:
        return
    warnings.warn(message, ParaWarning, stacklevel=4)


def _all_edges_have(graph: Any, weight: str) -> bool:
    """This reads the whole graph, which `graph.edges` would make several times slower."""
    groups = adjacency_of(graph).values()
    if graph.is_multigraph():
        groups = (parallel for leaving in groups for parallel in leaving.values())
    for edges in groups:
        for data in edges.values():
            if weight not in data:
                return False
    return True


def adjacency_of(graph: Any) -> Any:
    # The public `adj` view is three times slower than the dict behind it.
    return graph._adj if hasattr(graph, "_adj") else graph.adj


def is_attribute(graph: Any, weight: Weight) -> bool:
    """Whether an edge costs `data.get(weight, 1)`, which a loop can read without a call."""
    return not callable(weight) and not graph.is_multigraph()


def edge_weight(graph: Any, weight: Weight) -> Callable[[Any, Any, Any], Any]:
    """A function `(u, v, data) -> cost`. A missing attribute counts as 1."""
    if callable(weight):
        return weight
    if graph.is_multigraph():

        def least(u: Any, v: Any, parallel: Any) -> Any:
            if len(parallel) == 1:
                (only,) = parallel.values()
                return only.get(weight, 1)
            return min([data.get(weight, 1) for data in parallel.values()])

        return least
    return lambda u, v, data: data.get(weight, 1)


def networkx_successors(graph: Any, weight: Weight) -> Callable[[Any], list[tuple[Any, Any]]]:
    """A weight of None hides its edge."""
    adjacency, cost_of = adjacency_of(graph), edge_weight(graph, weight)
    if is_attribute(graph, weight):
        return stored_edges(adjacency, weight)

    def successors(u: Any) -> list[tuple[Any, Any]]:
        leaving = adjacency[u].items()
        return [(v, cost) for v, data in leaving if (cost := cost_of(u, v, data)) is not None]

    return successors
