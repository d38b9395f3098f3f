"""Weighted A* on a sparse graph."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from para.core.numeric import HUGE
from para.kernels import astar, nearest as plain
from para.kernels.astar import OUTCOME, SEARCH, Array, ToStates
from para.kernels.goals import least_in_space, least_on_grid
from para.kernels.jit import inlined, kernel, unsigned
from para.kernels.search import KernelSearch, require_within
from para.kernels.sparse import Sparse

EDGES = "i8[::1], i4[::1], f8[::1]"
HEURISTIC = "f8[:, ::1], f8[::1], f8, f8, b1"  # What `heuristic_arguments` returns.


def heuristic_arguments(
    graph: Sparse, goals: Sequence[int]
) -> tuple[Array, Array, float, float, bool]:
    """What `estimate` needs: points if there is a heuristic, and a tree if there are many goals."""
    points, tree = graph.points if goals else graph.points[:0], plain.NO_TREE
    if len(points) and len(goals) > 1:
        ends = points[list(goals)]
        on_grid = graph.rates[0] >= 0
        tree = plain.tree_on_grid(ends[:, 0], ends[:, 1]) if on_grid else plain.tree_in_space(ends)
    return points, tree, *graph.rates, graph.whole


@kernel(f"f8(i8, {HEURISTIC})")
def _estimate_to_nearest(
    s: int, points: Array, tree: Array, unit: float, extra: float, whole: bool
) -> float:
    if unit >= 0:
        return least_on_grid(tree, points[s, 0], points[s, 1], unit, extra)
    h = least_in_space(tree, points[s, 0], points[s, 1], points[s, 2], 0.0)
    return np.floor(h) if whole else h


@inlined
def estimate(
    s: int, goal: int, points: Array, tree: Array, unit: float, extra: float, whole: bool
) -> float:
    """The estimate from s to the nearest goal in the tree, or to `goal` if the tree is empty."""
    h = 0.0
    if len(tree):
        h = _estimate_to_nearest(s, points, tree, unit, extra, whole)
    elif len(points) and unit >= 0:
        dx, dy = abs(points[s, 0] - points[goal, 0]), abs(points[s, 1] - points[goal, 1])
        h = max(dx, dy) * unit + min(dx, dy) * extra
    elif len(points):
        dx = points[s, 0] - points[goal, 0]
        dy = points[s, 1] - points[goal, 1]
        dz = points[s, 2] - points[goal, 2]
        h = math.sqrt(dx * dx + dy * dy + dz * dz)
        if not 1e-140 < h < 1e140:  # The squares may have left the range of floats.
            scale = 2.0**-600 if h > 1 else 2.0**600  # A call to `hypot` would slow the loop.
            h = math.sqrt((dx * scale) ** 2 + (dy * scale) ** 2 + (dz * scale) ** 2) / scale
            h = min(h, HUGE) if h < math.inf else 0.0  # No f may be infinite or NaN.
        if whole:
            h = np.floor(h)  # `math.floor` would wrap around in an int64.
    return h


@kernel(f"{OUTCOME}({SEARCH}, {EDGES}, i8, {HEURISTIC})")
def _search_graph(
    g: Array, links: Array, heap: Array, nearest: Array, size: int, seen: int, closed: int,
    starts: Array, goals: Array, w: float, budget: int,
    offsets: Array, targets: Array, costs: Array, degree: int,
    points: Array, tree: Array, unit: float, extra: float, whole: bool,
) -> tuple[int, int, int]:  # fmt: skip
    goal = goals[0] if len(goals) else -1
    for i in range(len(starts)):
        h = estimate(starts[i], goal, points, tree, unit, extra, whole)
        size = astar.begin(g, links, heap, size, seen, starts[i], h, w)
    done = 0
    while True:
        s, size = astar.claim(g, links, heap, nearest, size, closed, goals, budget - done, degree)
        if s < 0:
            return s, size, done
        done += 1
        for edge in range(offsets[s], offsets[s + 1]):
            t, g_t = unsigned(targets[np.uint64(edge)]), g[s] + costs[np.uint64(edge)]
            if astar.improves(g, links, seen, t, g_t, whole):
                h = estimate(t, goal, points, tree, unit, extra, whole)
                size = astar.lower(g, links, heap, size, seen, closed, s, t, g_t, h, w, whole)


@kernel(f"f8(i8[::1], {EDGES})")
def path_cost(path: Array, offsets: Array, targets: Array, costs: Array) -> float:
    total = 0.0
    for i in range(len(path) - 1):
        cheapest = math.inf
        for edge in range(offsets[path[i]], offsets[path[i] + 1]):
            if targets[edge] == path[i + 1]:
                cheapest = min(cheapest, costs[edge])
        total += cheapest
    return total


def python_cost(graph: Sparse, cost: float) -> float:
    return int(cost) if graph.whole and cost < math.inf else cost


def path_and_cost(graph: Sparse, to_states: ToStates, numbers: Array) -> tuple[list[Any], float]:
    cost = path_cost(numbers, graph.offsets, graph.targets, graph.costs)
    return to_states(numbers), python_cost(graph, cost)


class SparseSearch(KernelSearch):
    def __init__(
        self,
        graph: Sparse,
        to_states: ToStates,
        starts: Sequence[int],
        goals: Sequence[int],
        w: float,
    ) -> None:
        require_within(graph.nodes, *goals)
        self._graph, self._heuristic = graph, heuristic_arguments(graph, goals)
        self._expansions_per_step = graph.scaled_step(self._expansions_per_step)
        super().__init__(graph.spare_workspaces, graph.nodes, to_states, starts, goals, w)

    def _run(self, *search: Any) -> tuple[int, int, int]:
        graph = self._graph
        edges = graph.offsets, graph.targets, graph.costs
        return _search_graph(*search, *edges, graph.degree, *self._heuristic)  # type: ignore[call-arg]

    def _path_to(self, end: int) -> tuple[list[Any], float]:
        return path_and_cost(self._graph, self._to_states, astar.trace(self._space.links, end))

    def _python_cost(self, cost: float) -> float:
        return python_cost(self._graph, cost)
