"""Near-far piles on a sparse graph, after Gunrock's design, with two piles or several levels.

Pile i holds the states whose f lies in the i-th interval of width delta above a base, and the last
pile holds all the rest. The nearest pile is relaxed a frontier at a time until it stays empty.
When only the far pile is left, the base moves up to its least f, and it is split again.

No one width suits every graph: piles that are too wide expand the same states over and over, and
with narrow ones the far pile is split over and over. So a round has credit for a few passes
over the graph. If that runs out, the search stops and says that it is wasteful.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from math import inf
from typing import Any

import numpy as np

from para.core.algorithm import Algorithm, Phase
from para.core.numeric import STRETCH
from para.kernels.astar import (
    AT_GOAL,
    BP,
    EXHAUSTED,
    PAUSED,
    Array,
    Namer,
    is_among,
    note,
    trace,
)
from para.kernels.graph import AIM, EDGES, aim, estimate, typed, walk
from para.kernels.jit import inlined, kernel, prefetch, unsigned
from para.kernels.search import ascending
from para.kernels.sparse import Sparse

_STRIDE = 32768
_BLOCK = 2**18  # States that are cleared in one step.
_WIDE = 4096  # A narrower frontier is not worth waking another thread for.
_PASSES = 3
_NO_GOAL = -1
_NO_PILE, _IS_WIDE, _WASTEFUL = -1, -4, -5
_PILE = 0  # The column of `links` that says which pile a state is in.


@inlined
def _file(links: Array, piles: Array, sizes: Array, s: int, widths: float, nearest: int) -> None:
    """Filter: a state stands in one pile only. Entries that it left elsewhere are skipped."""
    far = len(sizes) - 1
    level = int(max(widths, nearest)) if widths < far else far  # Even a NaN names a pile.
    if links[s, _PILE] != level:
        links[s, _PILE] = level
        piles[level, sizes[level]] = s
        sizes[level] += 1


@kernel(
    "Tuple((i8, i8, i8, f8, i8, i8, i8))(f8[::1], i4[:, ::1], i4[:, ::1], i8[::1], i4[::1], "
    f"f8[::1], i8[::1], i8, i8, f8, i8, i8, f8, f8, i8, i8, {EDGES}, {AIM})"
)
def _run_piles(
    g: Array, links: Array, piles: Array, sizes: Array, frontier: Array,
    nearest: Array, goals: Array,
    waiting: int, level: int, base: float, credit: int, goal: int, w: float, delta: float,
    budget: int, wide: int, offsets: Array, targets: Array, costs: Array,
    points: Array, tree: Array, unit: float, extra: float, whole: bool,
) -> tuple[int, int, int, float, int, int, int]:  # fmt: skip
    """`goal` is the one of `goals` that has the least g so far."""
    far, done, stretch = len(sizes) - 1, 0, 1.0 if whole else STRETCH
    least_h = nearest[0] if goal >= 0 else -1.0
    while True:
        if waiting:  # Advance.
            s = frontier[waiting - 1]
            ahead = frontier[max(waiting - 5, 0)]
            if offsets[ahead] < offsets[ahead + 1]:
                prefetch(g, targets[offsets[ahead]])
                prefetch(g, targets[offsets[ahead + 1] - 1])
            if s != goal:
                if done == budget:
                    return PAUSED, waiting, level, base, credit, goal, done
                done += 1
                credit -= 1 + offsets[s + 1] - offsets[s]
                links[s, _PILE] = _NO_PILE
                g_s = g[s]
                for edge in range(offsets[s], offsets[s + 1]):
                    t, g_t = unsigned(targets[np.uint64(edge)]), g_s + costs[np.uint64(edge)]
                    if g_t * stretch < g[t]:
                        g[t], links[t, BP] = g_t, s
                        h = estimate(t, goal, points, tree, unit, extra, whole)
                        _file(links, piles, sizes, t, (g_t + w * h - base) / delta, level)
                        if h <= least_h:
                            note(nearest, g, t, h)
                            least_h = h
                            if h == 0 and g_t < g[goal] and is_among(goals, t):
                                goal = t
            waiting -= 1
        elif credit < 0:
            return _WASTEFUL, 0, level, base, credit, goal, done
        elif level < far and sizes[level]:  # The near pile becomes the frontier.
            for i in range(sizes[level] - 1, -1, -1):
                s = frontier[waiting] = piles[level, i]
                waiting += links[s, _PILE] == level
                prefetch(targets, offsets[s])  # Cache misses are most of the time, so overlap them.
                prefetch(costs, offsets[s])
                prefetch(g, s)
            sizes[level] = 0
            if waiting >= wide:
                return _IS_WIDE, waiting, level, base, credit, goal, done
        elif level < far:
            level += 1
            if goal >= 0 and g[goal] <= base + level * delta:  # No f in the piles is below this.
                return AT_GOAL, 0, level, base, credit, goal, done
        else:  # Bisect the far pile.
            count, base = 0, inf
            credit -= sizes[far]
            for i in range(sizes[far]):
                s = piles[far, i]
                if links[s, _PILE] == far and s != goal:
                    frontier[count] = s
                    count += 1
                    h = estimate(s, goal, points, tree, unit, extra, whole)
                    base = min(base, g[s] + w * h)
            if goal >= 0 and g[goal] < inf and g[goal] <= base:
                return AT_GOAL, 0, level, base, credit, goal, done
            if count == 0:
                return EXHAUSTED, 0, level, base, credit, goal, done
            level = sizes[far] = 0
            for i in range(count):
                s = frontier[i]
                links[s, _PILE] = _NO_PILE
                f = g[s] + w * estimate(s, goal, points, tree, unit, extra, whole)
                _file(links, piles, sizes, s, (f - base) / delta, 0)


@kernel(f"void(f8[::1], i4[::1], i8, {AIM})")
def _estimate_each(
    h: Array, states: Array, goal: int,
    points: Array, tree: Array, unit: float, extra: float, whole: bool,
) -> None:  # fmt: skip
    for i in range(len(states)):
        h[i] = estimate(states[i], goal, points, tree, unit, extra, whole)


@kernel(f"i8(f8[::1], i4[::1], i8[:, ::1], {EDGES}, b1)")
def _find(
    g: Array, states: Array, found: Array,
    offsets: Array, targets: Array, costs: Array, whole: bool,
) -> int:  # fmt: skip
    """List the (source, edge) pairs that improve g. Threads share g, so it is only read."""
    count, stretch = 0, 1.0 if whole else STRETCH
    for i in range(len(states)):
        s = states[i]
        for edge in range(offsets[s], offsets[s + 1]):
            if (g[s] + costs[edge]) * stretch < g[targets[edge]]:
                found[count, 0], found[count, 1] = s, edge
                count += 1
    return count


@kernel("void(f8[::1], i4[:, ::1], i4[:, ::1], i8[::1], i8[:, ::1], i8, f8, f8, i4[::1], f8[::1])")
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


class Piles(Algorithm):
    wasteful = False

    def __init__(
        self, graph: Sparse, name: Namer, starts: Sequence[int], goals: Sequence[int], w: float,
        levels: int, threads: int,
    ) -> None:  # fmt: skip
        self._graph, self._name, self._w, self._aim = graph, name, w, aim(graph, goals)
        self._starts, self._goals = ascending(starts).astype(np.int32), ascending(goals)
        arrived = set(starts).intersection(goals)
        self._goal = min(arrived or goals, default=_NO_GOAL)
        h = self._estimates(self._starts)
        self._nearest = np.array([h.min(), self._starts[h.argmin()]])
        self._delta, self._stride = graph.typical_cost, graph.stride(_STRIDE)
        self._g = np.empty(graph.nodes)
        self._links = np.empty((graph.nodes, 2), np.int32)
        self._piles = np.empty((levels, graph.nodes), np.int32)
        self._sizes = np.zeros(levels, np.int64)
        self._frontier = np.empty(graph.nodes + 1, np.int32)
        self._waiting = 0  # States in the frontier.
        self._level = levels - 1  # The near pile.
        self._base = 0.0
        self._credit = self._allowance = int(_PASSES * (graph.nodes + len(graph.costs)))
        # Not Numba's own threads: once they have run, GNU OpenMP kills any forked child.
        self._threads, self._pool = threads, ThreadPoolExecutor(threads) if threads > 1 else None
        self._cleared = 0
        self._g[self._goal], self._sizes[-1] = inf, len(self._starts)
        self._piles[-1, : len(self._starts)] = self._starts
        self._clear_a_block()
        if arrived:
            self.phase = Phase.AT_GOAL

    def advance(self, room: int) -> tuple[()]:
        graph, left = self._graph, self.max_expansions - self.expansions
        if self._cleared < graph.nodes:
            self._clear_a_block()
            return ()
        reason, self._waiting, self._level, self._base, self._credit, self._goal, done = _run_piles(
            self._g, self._links, self._piles, self._sizes, self._frontier,
            self._nearest, self._goals,
            self._waiting, self._level, self._base, self._credit, self._goal, self._w, self._delta,
            min(left, self._stride), _WIDE if self._pool else graph.nodes + 1,
            graph.offsets, graph.targets, graph.costs, *self._aim,
        )  # fmt: skip
        self.expansions += done
        if reason == _IS_WIDE:
            self._advance_in_threads()
        elif reason == _WASTEFUL:
            self.wasteful = True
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
        self._waiting, self._base, self._w, self._credit = 0, 0.0, w, self._allowance
        self.phase = Phase.RUNNING

    def best_path(self) -> tuple[list[Any], float]:
        if self._g[self._goal] == inf:
            return [], inf
        return walk(self._graph, self._name, trace(self._links, self._goal))

    def nearness(self) -> tuple[float, float]:
        """The h and g at the end of `closest`."""
        return self._nearest[0], self._g[int(self._nearest[1])]

    def lower_bound(self) -> float:
        piled = self._piled()
        return typed(self._graph, float((self._g[piled] + self._estimates(piled)).min(initial=inf)))

    def closest(self) -> list[Any]:
        return self._name(trace(self._links, int(self._nearest[1])))

    def explored(self) -> list[Any]:
        g, piles = self._g[: self._cleared], self._links[: self._cleared, _PILE]
        return self._name(np.flatnonzero((g < inf) & (piles == _NO_PILE)))

    def costs(self) -> Array:
        return self._g

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()

    def _clear_a_block(self) -> None:
        block = slice(self._cleared, self._cleared + _BLOCK)
        self._g[block], self._links[block], self._cleared = inf, _NO_PILE, block.stop
        starts = self._starts
        self._g[starts], self._links[starts, _PILE], self._links[starts, BP] = (
            0,
            self._level,
            starts,
        )

    def _estimates(self, states: Array) -> Array:
        h = np.empty(len(states))
        _estimate_each(h, states, self._goal, *self._aim)
        return h

    def _advance_in_threads(self) -> None:
        assert self._pool is not None
        graph, frontier = self._graph, self._frontier[: self._waiting]
        offsets, edges = graph.offsets, (graph.targets, graph.costs)

        def improvements(states: Array) -> Array:
            found = np.empty(((offsets[states + 1] - offsets[states]).sum(), 2), np.int64)
            return found[: _find(self._g, states, found, offsets, *edges, graph.whole)]

        shares = np.array_split(frontier, min(self._threads, 2 * len(frontier) // _WIDE))
        everything = list(self._pool.map(improvements, shares))
        self._links[frontier, _PILE] = _NO_PILE
        self._waiting = 0
        self.expansions += len(frontier)
        self._credit -= int((1 + offsets[frontier + 1] - offsets[frontier]).sum())
        piles = self._g, self._links, self._piles, self._sizes
        for found in everything:
            _apply(*piles, found, self._level, self._base, self._delta, *edges)

    def _piled(self) -> Array:
        """Every state that awaits expansion, and the goal, which is never expanded."""
        runs = [pile[:size] for pile, size in zip(self._piles, self._sizes, strict=True)]
        goal = np.array([self._goal] * bool(self._g[self._goal] < inf), np.int32)
        listed = np.concatenate([*runs, self._frontier[: self._waiting], goal])
        piled: Array = np.unique(listed[self._links[listed, _PILE] != _NO_PILE])
        return piled
