"""Replacements for networkx's A* functions, and para as a networkx backend.

They need the extra `networkx`. networkx's own functions reach them with `backend="para"`. With
"para" in `nx.config.backend_priority`, a query that meets a negative, infinite or NaN weight is
handed back to networkx, unless it has `workers` or `epsilon`.

For several starts or goals, or a multigraph's edge keys, use `para.plan` with
`Domain.from_networkx`.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import networkx as nx

from para.classic.adjacency import path_as_networkx
from para.core.ends import AnyOf
from para.core.numeric import widened
from para.domain import Domain, Estimate, Weight
from para.domains.networkx import edge_weight
from para.errors import ParaWarning, brief
from para.planner import Planner
from para.query import number

__all__ = ["astar_path", "astar_path_length"]


def astar_path(
    G: Any,  # noqa: N803
    source: Any,
    target: Any,
    heuristic: Estimate | None = None,
    weight: Weight = "weight",
    *,
    cutoff: float | None = None,
    workers: int | str = 1,
    epsilon: float = 1,
) -> list[Any]:
    """Return a shortest path as `networkx.astar_path` does, with two more keywords.

    With their defaults it has networkx's results and exceptions, down to how ties fall. Unlike
    networkx it refuses a negative weight, never uses an infinite one, sums NumPy weights as Python
    numbers, and never calls the heuristic on the source.

    Args:
        G: Any networkx graph.
        source: The node at which the path begins.
        target: The node at which it ends.
        heuristic: `heuristic(node, target)` is a lower bound on the remaining cost.
        weight: An edge attribute, or a function `(u, v, data)` that returns the cost, or None for
            no edge. An edge without the attribute costs 1, with no warning.
        cutoff: A node is left out if its cost so far plus its heuristic is above this.
        workers: The processes among which to share the calls of a slow `weight` function.
        epsilon: The factor by which the path may cost more than the least.

    Examples:
        >>> import networkx, para
        >>> para.nx.astar_path(networkx.cycle_graph(5), 0, 3)
        [0, 4, 3]
    """
    _refuse_several(source, target)
    for role, node in (("Source", source), ("Target", target)):
        if node not in G:
            raise nx.NodeNotFound(f"{role} {node} is not in G")

    limit = widened(cutoff) or math.inf  # networkx treats a cutoff of 0 as no cutoff.
    if number("epsilon", epsilon, 1, 1e30) == 1 and workers == 1:
        path = path_as_networkx(G, source, target, heuristic, weight, limit)
    else:
        domain = _by_edges(G, source, weight, heuristic, limit)
        path = _planned_path(domain, source, target, limit, workers, epsilon)
    if not path:
        raise nx.NetworkXNoPath(f"Node {target} not reachable from {source}")
    return path


def astar_path_length(
    G: Any,  # noqa: N803
    source: Any,
    target: Any,
    heuristic: Estimate | None = None,
    weight: Weight = "weight",
    *,
    cutoff: float | None = None,
    workers: int | str = 1,
    epsilon: float = 1,
) -> Any:
    """Return the sum of the weights along `astar_path`, which takes the same arguments."""
    _refuse_several(source, target)
    if source not in G or target not in G:
        raise nx.NodeNotFound(f"Either source {source} or target {target} is not in G")
    path = astar_path(
        G, source, target, heuristic, weight, cutoff=cutoff, workers=workers, epsilon=epsilon
    )
    cost_of = edge_weight(G, weight)
    return sum(widened(cost_of(u, v, G[u][v])) for u, v in pairwise(path))


def _refuse_several(*ends: Any) -> None:
    if AnyOf in map(type, ends):
        raise TypeError(
            "networkx's functions take one source and one target; "
            "for any_of, use para.plan with para.Domain.from_networkx"
        )


def _by_edges(
    graph: Any, source: Any, weight: Weight, estimate: Estimate | None, limit: float
) -> Domain:
    cost_of = edge_weight(graph, weight)

    def evaluate(u: Any, edge: tuple[Any, Any]) -> tuple[Any, float] | None:
        cost = cost_of(u, *edge)
        # No path returns to the source, whose estimate of 0 would look inconsistent.
        return None if cost is None or (edge[0] == source and cost >= 0) else (edge[0], cost)

    def heuristic(node: Any, target: Any) -> float:
        # The source's estimate cannot matter, and code written for networkx may have none.
        h = 0 if estimate is None or node == source else widened(estimate(node, target))
        return math.inf if h > limit else h

    # Each task carries its edge's data, so the graph itself is never sent to the workers.
    return Domain.from_edges(lambda u: graph._adj[u].items(), evaluate, heuristic)


def _planned_path(
    domain: Domain, source: Any, target: Any, limit: float, workers: int | str, epsilon: float
) -> list[Any]:
    # A path within epsilon may still be over the cutoff, where the best one is not.
    rounds = [epsilon, 1] if epsilon > 1 else [1]
    with Planner(domain, workers=workers) as planner, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the heuristic is inconsistent", ParaWarning)
        for solution in planner.solutions(source, target, epsilon=rounds):
            if solution.cost <= limit:
                return solution.path
    return []


def _for_backend(function: Callable[..., Any]) -> Any:
    def call(
        G: Any,  # noqa: N803
        source: Any,
        target: Any,
        heuristic: Estimate | None = None,
        weight: Weight = "weight",
        **options: Any,
    ) -> Any:
        # Drop the cached conversion, since networkx warns whenever it reuses one. It is only the
        # original graph, so nothing is lost.
        (getattr(G, "__networkx_cache__", None) or {}).get("backends", {}).pop("para", None)
        if "para" in nx.config.backend_priority.algos and options.keys() <= {"cutoff"}:
            weight = _with_fallback(edge_weight(G, weight))
        return function(G, source, target, heuristic, weight, **options)

    return staticmethod(call)


def _with_fallback(cost_of: Callable[[Any, Any, Any], Any]) -> Weight:
    """Hand the query back to networkx on meeting a weight that the two would treat differently."""

    def weight(u: Any, v: Any, data: Any) -> Any:
        cost = cost_of(u, v, data)
        if cost is not None and not 0 <= cost < math.inf:
            raise NotImplementedError(f"the edge {brief(u)} -> {brief(v)} has the weight {cost}")
        return cost

    return weight


class _Backend:
    """What networkx loads for `backend="para"`. It works on networkx's own graphs."""

    astar_path = _for_backend(astar_path)
    astar_path_length = _for_backend(astar_path_length)

    @staticmethod
    def convert_from_nx(graph: Any, *_: Any, **__: Any) -> Any:
        return graph

    convert_to_nx = convert_from_nx
