"""Near-far piles on a sparse graph, after Gunrock's design, with two piles or several levels.

Pile i holds the states whose f lies in the i-th interval of width delta above a base, and the last
pile holds all the rest. The nearest pile is relaxed a frontier at a time until it stays empty.
When only the far pile is left, the base moves up to its least f, and it is split again.
"""

from math import inf
from typing import Any

import numpy as np

from para.core.numeric import STRETCH
from para.core.search import Phase, Search
from para.kernels.astar import AT_GOAL, BP, EXHAUSTED, PAUSED, Array, Namer, trace
from para.kernels.graph import EDGES, estimate, typed, walk
from para.kernels.jit import inlined, kernel, prefetch
from para.kernels.sparse import Sparse

LEVELS = 8
_MEAN_EDGES_PER_PILE = 1
_STRIDE = 32768
_WIDE = 256  # A narrower frontier is not worth waking another thread for.
_NO_PILE, _IS_WIDE = -1, -4
_PILE = 0  # The column of `links` that says which pile a state is in.


@inlined
def _file(links: Array, piles: Array, sizes: Array, s: int, widths: float, nearest: int) -> None:
    """Filter: a state stands in one pile only. Entries that it left elsewhere are skipped."""
    level = int(min(max(widths, nearest), len(sizes) - 1))
    if links[s, _PILE] != level:
        links[s, _PILE] = level
        piles[level, sizes[level]] = s
        sizes[level] += 1


@kernel(
    "Tuple((i8, i8, i8, f8, i8))(f8[::1], i4[:, ::1], i4[:, ::1], i8[::1], i4[::1], "
    f"i8, i8, f8, i8, f8, f8, i8, i8, {EDGES}, f8[:, ::1], b1)"
)
def _run_piles(
    g: Array, links: Array, piles: Array, sizes: Array, frontier: Array,
    waiting: int, level: int, base: float, goal: int, w: float, delta: float,
    budget: int, wide: int,
    offsets: Array, targets: Array, costs: Array, points: Array, whole: bool,
) -> tuple[int, int, int, float, int]:  # fmt: skip
    far, done, stretch = len(sizes) - 1, 0, 1.0 if whole else STRETCH
    while True:
        if waiting:  # Advance.
            s = frontier[waiting - 1]
            ahead = frontier[max(waiting - 5, 0)]
            if offsets[ahead] < offsets[ahead + 1]:
                prefetch(g, targets[offsets[ahead]])
                prefetch(g, targets[offsets[ahead + 1] - 1])
            if s != goal:
                if done == budget:
                    return PAUSED, waiting, level, base, done
                done += 1
                links[s, _PILE] = _NO_PILE
                for edge in range(offsets[s], offsets[s + 1]):
                    t, g_t = targets[edge], g[s] + costs[edge]
                    if g_t * stretch < g[t]:
                        g[t], links[t, BP] = g_t, s
                        f = g_t + w * estimate(points, t, goal, whole)
                        _file(links, piles, sizes, t, (f - base) / delta, level)
            waiting -= 1
        elif level < far and sizes[level]:  # The near pile becomes the frontier.
            for i in range(sizes[level] - 1, -1, -1):
                s = frontier[waiting] = piles[level, i]
                waiting += links[s, _PILE] == level
                prefetch(targets, offsets[s])  # Cache misses are most of the time, so overlap them.
                prefetch(costs, offsets[s])
                prefetch(g, s)
            sizes[level] = 0
            if waiting >= wide:
                return _IS_WIDE, waiting, level, base, done
        elif level < far:
            level += 1
            if goal >= 0 and g[goal] <= base + level * delta:  # No f in the piles is below this.
                return AT_GOAL, 0, level, base, done
        else:  # Bisect the far pile.
            count, base = 0, inf
            for i in range(sizes[far]):
                s = piles[far, i]
                if links[s, _PILE] == far and s != goal:
                    frontier[count] = s
                    count += 1
                    base = min(base, g[s] + w * estimate(points, s, goal, whole))
            if goal >= 0 and g[goal] < inf and g[goal] <= base:
                return AT_GOAL, 0, level, base, done
            if count == 0:
                return EXHAUSTED, 0, level, base, done
            level = sizes[far] = 0
            for i in range(count):
                s = frontier[i]
                links[s, _PILE] = _NO_PILE
                f = g[s] + w * estimate(points, s, goal, whole)
                _file(links, piles, sizes, s, (f - base) / delta, 0)


@kernel("void(f8[::1], i4[:, ::1], i4[:, ::1], i8[::1], i4[:, ::1], i8, f8, f8, i4[::1], f8[::1])")
def _apply(
    g: Array, links: Array, piles: Array, sizes: Array, found: Array,
    level: int, base: float, delta: float, targets: Array, costs: Array,
) -> None:  # fmt: skip
    """Take in the (source, edge) pairs that one thread of a parallel advance found."""
    for i in range(len(found)):
        s, edge = found[i, 0], found[i, 1]
        t, g_t = targets[edge], g[s] + costs[edge]
        if g_t < g[t]:
            g[t], links[t, BP] = g_t, s
            _file(links, piles, sizes, t, (g_t - base) / delta, level)


class PileSearch(Search):
    """A search to one goal, or with a goal of -1, to everywhere."""

    _waiting: int  # States in the frontier.
    _level: int  # The near pile.
    _base: float
    _w: float

    def __init__(
        self,
        graph: Sparse,
        name: Namer,
        start: int,
        goal: int,
        w: float,
        levels: int = LEVELS,
        threads: int = 1,
    ) -> None:
        self._graph, self._name, self._goal = graph, name, goal
        self._points = graph.points if goal >= 0 else graph.points[:0]
        self._delta = _MEAN_EDGES_PER_PILE * graph.mean_cost or 1.0
        self.g = np.full(graph.nodes, inf)
        self._links = np.full((graph.nodes, 2), _NO_PILE, np.int32)
        self._piles = np.empty((levels, graph.nodes), np.int32)
        self._sizes = np.zeros(levels, np.int64)
        self._frontier = np.empty(graph.nodes + 1, np.int32)
        # Where threads list their improvements. They serve only a search to everywhere.
        self._found = np.empty((threads, len(graph.costs) * (threads > 1), 2), np.int32)
        self.g[start], self._links[start] = 0, (0, start)
        self.thaw(1, w)
        if start == goal:
            self.phase = Phase.AT_GOAL

    def advance(self, room: int) -> tuple[()]:
        graph, left = self._graph, self.max_expansions - self.expansions
        edges = graph.offsets, graph.targets, graph.costs
        reason, self._waiting, self._level, self._base, done = _run_piles(
            self.g, self._links, self._piles, self._sizes, self._frontier,
            self._waiting, self._level, self._base, self._goal, self._w, self._delta,
            min(left, _STRIDE), _WIDE if len(self._found) > 1 else graph.nodes + 1,
            *edges, self._points, graph.whole,
        )  # fmt: skip
        self.expansions += done
        if reason == _IS_WIDE:
            self._advance_in_threads()
        elif reason != PAUSED:
            self.phase = Phase.AT_GOAL if reason == AT_GOAL else Phase.EXHAUSTED
        elif done == left:
            self.phase = Phase.SPENT
        return ()

    def thaw(self, epsilon: float, w: float) -> None:
        """Put everything in the far pile, to be split by the new f."""
        piled = self._piled()
        far = self._level = len(self._sizes) - 1
        self._sizes[:] = 0
        self._piles[far, : len(piled)], self._sizes[far] = piled, len(piled)
        self._links[piled, _PILE] = far
        self._waiting, self._base, self._w = 0, 0.0, float(w)
        self.phase = Phase.RUNNING

    def best_path(self) -> tuple[list[Any], float]:
        if self.g[self._goal] == inf:
            return [], inf
        return walk(self._graph, self._name, trace(self._links, self._goal))

    def lower_bound(self) -> float:
        piled, points = self._piled(), self._points
        h = np.linalg.norm(points[piled] - points[self._goal], axis=1) if len(points) else 0
        return typed(self._graph, float((self.g[piled] + h).min(initial=inf)))

    def explored(self) -> list[Any]:
        return self._name(np.flatnonzero((self.g < inf) & (self._links[:, _PILE] == _NO_PILE)))

    def _advance_in_threads(self) -> None:
        from para.kernels.advance import advance, one_at_a_time

        graph, frontier = self._graph, self._frontier[: self._waiting]
        edges = graph.targets, graph.costs
        with one_at_a_time:
            counts = advance(self.g, frontier, self._found, graph.offsets, *edges, graph.whole)
        self._links[frontier, _PILE] = _NO_PILE
        self._waiting = 0
        self.expansions += len(frontier)
        piles = self.g, self._links, self._piles, self._sizes
        for found, count in zip(self._found, counts, strict=True):
            _apply(*piles, found[:count], self._level, self._base, self._delta, *edges)

    def _piled(self) -> Array:
        return np.flatnonzero(self._links[:, _PILE] != _NO_PILE)
