"""Weighted A* on a sparse graph."""

import math
from typing import Any

import numpy as np

from para.core.numeric import HUGE
from para.kernels import astar
from para.kernels.astar import OUTCOME, SEARCH, Array, KernelSearch, Namer
from para.kernels.jit import inlined, kernel
from para.kernels.sparse import Sparse

EDGES = "i8[::1], i4[::1], f8[::1]"


@inlined
def estimate(points: Array, s: int, goal: int, whole: bool) -> float:
    h = 0.0
    if len(points):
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


@kernel(f"{OUTCOME}({SEARCH}, {EDGES}, f8[:, ::1], b1, i8)")
def _search_graph(
    g: Array, links: Array, heap: Array, size: int, seen: int, closed: int,
    start: int, goal: int, w: float, budget: int,
    offsets: Array, targets: Array, costs: Array, points: Array, whole: bool, degree: int,
) -> tuple[int, int, int]:  # fmt: skip
    if start >= 0:
        size = astar.begin(g, links, heap, seen, start, estimate(points, start, goal, whole))
    done = 0
    while True:
        s, size = astar.claim(links, heap, size, closed, goal, budget - done, degree)
        if s < 0:
            return s, size, done
        done += 1
        for edge in range(offsets[s], offsets[s + 1]):
            t, g_t = targets[edge], g[s] + costs[edge]
            if astar.improves(g, links, seen, t, g_t, whole):
                h = estimate(points, t, goal, whole)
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


def typed(graph: Sparse, cost: float) -> float:
    return int(cost) if graph.whole and cost < math.inf else cost


def walk(graph: Sparse, name: Namer, numbers: Array) -> tuple[list[Any], float]:
    cost = path_cost(numbers, graph.offsets, graph.targets, graph.costs)
    return name(numbers), typed(graph, cost)


class SparseSearch(KernelSearch):
    def __init__(self, graph: Sparse, name: Namer, start: int, goal: int | None, w: float) -> None:
        self._graph, self._points = graph, graph.points[:0] if goal is None else graph.points
        self._stride = graph.stride(self._stride)
        super().__init__(graph.spares, graph.nodes, name, start, goal, w)

    def _run(self, *search: Any) -> tuple[int, int, int]:
        graph = self._graph
        edges = graph.offsets, graph.targets, graph.costs
        return _search_graph(*search, *edges, self._points, graph.whole, graph.degree)  # type: ignore[call-arg]

    def _walk(self, numbers: Array) -> tuple[list[Any], float]:
        return walk(self._graph, self._name, numbers)

    def _typed(self, cost: float) -> float:
        return typed(self._graph, cost)
