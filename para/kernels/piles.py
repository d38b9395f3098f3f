"""Near-far piles on a sparse graph, after Gunrock's design, with two piles or several levels.

Pile i holds the states whose f lies in the i-th interval of width delta above a base, and the last
pile holds all the rest. The nearest pile is relaxed a frontier at a time until it stays empty.
When only the far pile is left, the base moves up to its least f, and it is split again.

No one width suits every graph: piles that are too wide expand the same states over and over, and
with narrow ones the far pile is split over and over. So a round may do only as much work as a
few passes over the graph. If that runs out, the search stops and sets `wasteful`.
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
    ToStates,
    is_among,
    trace,
    update_nearest,
)
from para.kernels.graph import (
    EDGES,
    HEURISTIC,
    estimate,
    heuristic_arguments,
    path_and_cost,
    python_cost,
)
from para.kernels.jit import inlined, kernel, prefetch, unsigned
from para.kernels.search import ascending
from para.kernels.sparse import Sparse

_EXPANSIONS_PER_STEP = 32768
_BLOCK = 2**18  # States that are cleared in one step.
_WIDE_FRONTIER = 4096  # A narrower frontier is not worth waking another thread for.
_PASSES = 3  # Over the graph, in one round. With this limit, skewed costs never make it quadratic.
_NO_GOAL = -1
_NO_PILE, _IS_WIDE, _WASTEFUL = -1, -4, -5
_PILE = 0  # The column of `links` that says which pile a state is in.


@inlined
def _put_in_pile(
    links: Array, piles: Array, sizes: Array, s: int, widths: float, nearest: int
) -> None:
    """Gunrock's filter step: put s in the pile for an f that is `widths` deltas above the base.

    A state belongs to one pile only. Its entries in other piles stay there, and are skipped later.
    """
    far = len(sizes) - 1
    # A NaN fails the comparison and goes to the far pile, so the index is always valid.
    level = int(max(widths, nearest)) if widths < far else far
    if links[s, _PILE] != level:
        links[s, _PILE] = level
        piles[level, sizes[level]] = s
        sizes[level] += 1


@kernel(
    "Tuple((i8, i8, i8, f8, i8, i8, i8))(f8[::1], i4[:, ::1], i4[:, ::1], i8[::1], i4[::1], "
    f"f8[::1], i8[::1], i8, i8, f8, i8, i8, f8, f8, i8, i8, {EDGES}, {HEURISTIC})"
)
def _run_piles(
    g: Array, links: Array, piles: Array, sizes: Array, frontier: Array,
    nearest: Array, goals: Array,
    waiting: int, level: int, base: float, work_left: int, goal: int, w: float, delta: float,
    budget: int, wide: int, offsets: Array, targets: Array, costs: Array,
    points: Array, tree: Array, unit: float, extra: float, whole: bool,
) -> tuple[int, int, int, float, int, int, int]:  # fmt: skip
    """`goal` is the one of `goals` that has the least g so far."""
    far, done, stretch = len(sizes) - 1, 0, 1.0 if whole else STRETCH
    least_h = nearest[0] if goal >= 0 else -1.0
    while True:
        if waiting:  # Gunrock's advance step: expand one state of the frontier.
            s = frontier[waiting - 1]
            ahead = frontier[max(waiting - 5, 0)]
            if offsets[ahead] < offsets[ahead + 1]:
                prefetch(g, targets[offsets[ahead]])
                prefetch(g, targets[offsets[ahead + 1] - 1])
            if s != goal:
                if done == budget:
                    return PAUSED, waiting, level, base, work_left, goal, done
                done += 1
                work_left -= 1 + offsets[s + 1] - offsets[s]
                links[s, _PILE] = _NO_PILE
                g_s = g[s]
                for edge in range(offsets[s], offsets[s + 1]):
                    t, g_t = unsigned(targets[np.uint64(edge)]), g_s + costs[np.uint64(edge)]
                    if g_t * stretch < g[t]:
                        g[t], links[t, BP] = g_t, s
                        h = estimate(t, goal, points, tree, unit, extra, whole)
                        _put_in_pile(links, piles, sizes, t, (g_t + w * h - base) / delta, level)
                        if h <= least_h:
                            update_nearest(nearest, g, t, h)
                            least_h = h
                            if h == 0 and g_t < g[goal] and is_among(goals, t):
                                goal = t
            waiting -= 1
        elif work_left < 0:
            return _WASTEFUL, 0, level, base, work_left, goal, done
        elif level < far and sizes[level]:  # The near pile becomes the frontier.
            for i in range(sizes[level] - 1, -1, -1):
                s = frontier[waiting] = piles[level, i]
                waiting += links[s, _PILE] == level
                prefetch(targets, offsets[s])  # Cache misses are most of the time, so overlap them.
                prefetch(costs, offsets[s])
                prefetch(g, s)
            sizes[level] = 0
            if waiting >= wide:
                return _IS_WIDE, waiting, level, base, work_left, goal, done
        elif level < far:
            level += 1
            if goal >= 0 and g[goal] <= base + level * delta:  # No f in the piles is below this.
                return AT_GOAL, 0, level, base, work_left, goal, done
        else:  # Bisect the far pile.
            count, base = 0, inf
            work_left -= sizes[far]
            for i in range(sizes[far]):
                s = piles[far, i]
                if links[s, _PILE] == far and s != goal:
                    frontier[count] = s
                    count += 1
                    h = estimate(s, goal, points, tree, unit, extra, whole)
                    base = min(base, g[s] + w * h)
            if goal >= 0 and g[goal] < inf and g[goal] <= base:
                return AT_GOAL, 0, level, base, work_left, goal, done
            if count == 0:
                return EXHAUSTED, 0, level, base, work_left, goal, done
            level = sizes[far] = 0
            for i in range(count):
                s = frontier[i]
                links[s, _PILE] = _NO_PILE
                f = g[s] + w * estimate(s, goal, points, tree, unit, extra, whole)
                _put_in_pile(links, piles, sizes, s, (f - base) / delta, 0)


@kernel(f"void(f8[::1], i4[::1], i8, {HEURISTIC})")
def _estimate_each(
    h: Array, states: Array, goal: int,
    points: Array, tree: Array, unit: float, extra: float, whole: bool,
) -> None:  # fmt: skip
    for i in range(len(states)):
        h[i] = estimate(states[i], goal, points, tree, unit, extra, whole)


@kernel(f"i8(f8[::1], i4[::1], i8[:, ::1], {EDGES}, b1)")
def _find_improvements(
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
def _apply_improvements(
    g: Array, links: Array, piles: Array, sizes: Array, found: Array,
    level: int, base: float, delta: float, targets: Array, costs: Array,
) -> None:  # fmt: skip
    """Relax the (source, edge) pairs that one thread found."""
    for i in range(len(found)):
        s, edge = found[i, 0], found[i, 1]
        t, g_t = targets[edge], g[s] + costs[edge]
        if g_t < g[t]:
            g[t], links[t, BP] = g_t, s
            _put_in_pile(links, piles, sizes, t, (g_t - base) / delta, level)


class Piles(Algorithm):
    wasteful = False

    def __init__(
        self, graph: Sparse, to_states: ToStates, starts: Sequence[int], goals: Sequence[int],
        w: float, levels: int, threads: int,
    ) -> None:  # fmt: skip
        self._graph, self._to_states, self._w = graph, to_states, w
        self._heuristic = heuristic_arguments(graph, goals)
        self._starts, self._goals = ascending(starts).astype(np.int32), ascending(goals)
        arrived = set(starts).intersection(goals)
        self._goal = min(arrived or goals, default=_NO_GOAL)
        h = self._estimates(self._starts)
        self._nearest = np.array([h.min(), self._starts[h.argmin()]])
        self._delta = graph.typical_cost  # A pile is one typical edge wide.
        self._expansions_per_step = graph.scaled_step(_EXPANSIONS_PER_STEP)
        self._g = np.empty(graph.nodes)
        self._links = np.empty((graph.nodes, 2), np.int32)
        self._piles = np.empty((levels, graph.nodes), np.int32)
        self._sizes = np.zeros(levels, np.int64)
        self._frontier = np.empty(graph.nodes + 1, np.int32)
        self._waiting = 0  # States in the frontier.
        self._level = levels - 1  # The index of the near pile.
        self._base = 0.0
        self._work_left = self._work_limit = int(_PASSES * (graph.nodes + len(graph.costs)))
        # Numba's own threads are avoided: once they have run, GNU OpenMP kills any forked child.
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
        outcome = _run_piles(
            self._g, self._links, self._piles, self._sizes, self._frontier,
            self._nearest, self._goals,
            self._waiting, self._level, self._base, self._work_left, self._goal,
            self._w, self._delta,
            min(left, self._expansions_per_step), _WIDE_FRONTIER if self._pool else graph.nodes + 1,
            graph.offsets, graph.targets, graph.costs, *self._heuristic,
        )  # fmt: skip
        reason, self._waiting, self._level, self._base, self._work_left, self._goal, done = outcome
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
        states = self._unexpanded()
        far = self._level = len(self._sizes) - 1
        self._sizes[:] = 0
        self._piles[far, : len(states)], self._sizes[far] = states, len(states)
        self._links[states, _PILE] = far
        self._waiting, self._base, self._w, self._work_left = 0, 0.0, w, self._work_limit
        self.phase = Phase.RUNNING

    def best_path(self) -> tuple[list[Any], float]:
        if self._g[self._goal] == inf:
            return [], inf
        return path_and_cost(self._graph, self._to_states, trace(self._links, self._goal))

    def closest_h_and_g(self) -> tuple[float, float]:
        """The h and g at the end of `closest`."""
        return self._nearest[0], self._g[int(self._nearest[1])]

    def lower_bound(self) -> float:
        states = self._unexpanded()
        least = (self._g[states] + self._estimates(states)).min(initial=inf)
        return python_cost(self._graph, float(least))

    def closest(self) -> list[Any]:
        return self._to_states(trace(self._links, int(self._nearest[1])))

    def explored(self) -> list[Any]:
        g, piles = self._g[: self._cleared], self._links[: self._cleared, _PILE]
        return self._to_states(np.flatnonzero((g < inf) & (piles == _NO_PILE)))

    def costs(self) -> Array:
        return self._g

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()

    def _clear_a_block(self) -> None:
        block = slice(self._cleared, self._cleared + _BLOCK)
        self._g[block], self._links[block], self._cleared = inf, _NO_PILE, block.stop
        starts = self._starts
        self._g[starts] = 0
        self._links[starts, _PILE], self._links[starts, BP] = self._level, starts

    def _estimates(self, states: Array) -> Array:
        h = np.empty(len(states))
        _estimate_each(h, states, self._goal, *self._heuristic)
        return h

    def _advance_in_threads(self) -> None:
        assert self._pool is not None
        graph, frontier = self._graph, self._frontier[: self._waiting]
        offsets, edges = graph.offsets, (graph.targets, graph.costs)

        def improvements(states: Array) -> Array:
            found = np.empty(((offsets[states + 1] - offsets[states]).sum(), 2), np.int64)
            return found[: _find_improvements(self._g, states, found, offsets, *edges, graph.whole)]

        shares = np.array_split(frontier, min(self._threads, 2 * len(frontier) // _WIDE_FRONTIER))
        everything = list(self._pool.map(improvements, shares))
        self._links[frontier, _PILE] = _NO_PILE
        self._waiting = 0
        self.expansions += len(frontier)
        self._work_left -= int((1 + offsets[frontier + 1] - offsets[frontier]).sum())
        piles = self._g, self._links, self._piles, self._sizes
        for found in everything:
            _apply_improvements(*piles, found, self._level, self._base, self._delta, *edges)

    def _unexpanded(self) -> Array:
        """Every state that awaits expansion, and the goal, which is never expanded."""
        runs = [pile[:size] for pile, size in zip(self._piles, self._sizes, strict=True)]
        goal = np.array([self._goal] * bool(self._g[self._goal] < inf), np.int32)
        listed = np.concatenate([*runs, self._frontier[: self._waiting], goal])
        states: Array = np.unique(listed[self._links[listed, _PILE] != _NO_PILE])
        return states
