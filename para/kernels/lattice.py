"""Weighted A* on a state lattice."""

from collections.abc import Sequence
from math import inf
from typing import Any, Protocol

import numpy as np

from para.kernels import astar, flood as plain
from para.kernels.astar import OUTCOME, SEARCH, Array, ToStates
from para.kernels.flood import UNREACHED
from para.kernels.goals import least_in_space
from para.kernels.jit import inlined, kernel, prefetch
from para.kernels.nearest import NO_TREE
from para.kernels.search import KernelSearch, Workspace

flood = kernel("i8(i8[::1], i8[::1], i8, i8, u2[::1], i8, i8, i8[:, ::1], i8[::1])")(plain.flood)

# The columns of the table of motions. `offsets[CENTRES:SWEPT]` are the cells under the robot's
# centre, and `offsets[SWEPT:END]` are those that its footprint sweeps.
STEP, HEADING, BASE, CENTRES, SWEPT, END = range(6)
_LATTICE = "u2[::1], UniTuple(i8, 4), i8[::1], i8[:, ::1], i8[::1]"
# The heuristic's field is computed out to this multiple of the start's distance.
_FIELD_MARGIN = 1.25


@inlined
def _edge_cost(
    values: Array, limits: Any, motions: Array, offsets: Array, here: int, motion: int
) -> float:
    obstacle, inscribed, circumscribed, infinite_cost = limits
    there = values[here + motions[motion, STEP]]
    worst = 0
    for k in range(motions[motion, CENTRES], motions[motion, SWEPT]):
        worst = max(worst, values[here + offsets[k]])
    blocked = max(values[here], there) >= obstacle or max(worst, there) >= inscribed
    if not blocked and worst >= circumscribed:
        for k in range(motions[motion, SWEPT], motions[motion, END]):
            if values[here + offsets[k]] >= obstacle:
                blocked = True
                break
    cost = motions[motion, BASE] * (1 + max(worst, values[here], there))
    return inf if blocked or cost >= infinite_cost else float(cost)


@inlined
def _estimate(
    cell: int, heading: int,
    field: Array, radius: int, turning: Array, tree: Array, stride: int, rate: float,
) -> float:  # fmt: skip
    if len(tree):  # No goal is reachable, so the search seeks only the closest state.
        return float(int(rate * least_in_space(tree, cell % stride, cell // stride, 0.0, 0.0)))
    planar = min(field[cell], radius)
    return inf if planar == UNREACHED else planar + turning[heading]


@kernel(f"{OUTCOME}({SEARCH}, {_LATTICE}, i8[::1], i8, f8[::1], f8[::1], i8, f8)")
def _search_lattice(
    g: Array, links: Array, heap: Array, nearest: Array, size: int, seen: int, closed: int,
    starts: Array, goals: Array, w: float, budget: int,
    values: Array, limits: Any, first: Array, motions: Array, offsets: Array,
    field: Array, radius: int, turning: Array, tree: Array, stride: int, rate: float,
) -> tuple[int, int, int]:  # fmt: skip
    headings = len(turning)
    for i in range(len(starts)):
        start = starts[i]
        here, heading = start // headings, start % headings
        h = _estimate(here, heading, field, radius, turning, tree, stride, rate)
        size = astar.begin(g, links, heap, size, seen, start, h, w)
    done = 0
    while True:
        s, size = astar.claim(
            g, links, heap, nearest, size, closed, goals, budget - done, len(motions)
        )
        if s < 0:
            return s, size, done
        done += 1
        here = s // headings
        leaving = range(first[s - here * headings], first[s - here * headings + 1])
        # Prefetch for all successors first, so that their cache misses overlap.
        for motion in leaving:
            there = here + motions[motion, STEP]
            prefetch(links, there * headings + motions[motion, HEADING])
            prefetch(g, there * headings + motions[motion, HEADING])
            prefetch(field, there)
        for motion in leaving:
            there, heading = here + motions[motion, STEP], motions[motion, HEADING]
            t = there * headings + heading
            # The cells are read only if the motion could help at its very cheapest.
            if astar.improves(g, links, seen, t, g[s] + motions[motion, BASE], True):
                g_t = g[s] + _edge_cost(values, limits, motions, offsets, here, motion)
                h = _estimate(there, heading, field, radius, turning, tree, stride, rate)
                if g_t + h < inf and astar.improves(g, links, seen, t, g_t, True):
                    size = astar.lower(g, links, heap, size, seen, closed, s, t, g_t, h, w, True)


@kernel(f"f8(i8[::1], {_LATTICE})")
def _path_cost(
    path: Array, values: Array, limits: Any, first: Array, motions: Array, offsets: Array
) -> float:
    headings, total = len(first) - 1, 0.0
    for i in range(len(path) - 1):
        here, heading, cheapest = path[i] // headings, path[i] % headings, inf
        for motion in range(first[heading], first[heading + 1]):
            if (here + motions[motion, STEP]) * headings + motions[motion, HEADING] == path[i + 1]:
                cheapest = min(cheapest, _edge_cost(values, limits, motions, offsets, here, motion))
        total += cheapest
    return total


class Field(Protocol):
    distance: Array
    radius: int

    def covers(self, cells: Array, margin: float, extra: float) -> bool: ...

    def grow(self) -> None: ...


class GoalHeuristic(Protocol):
    closest: bool
    extra: float
    rate: float
    turning: list[float]

    @property
    def field(self) -> Field: ...

    def tree(self) -> Array: ...


class LatticeKernel:
    """A lattice's arrays. A state's number is `cell * headings + heading`, in the padded map."""

    def __init__(
        self, values: Array, limits: tuple[int, ...], motions: Any, stride: int, to_states: ToStates
    ) -> None:
        rows = []
        offsets: list[int] = []
        for motion in (motion for leaving in motions for motion in leaving):
            step, *centres = motion.centres
            runs = np.cumsum([len(offsets), len(centres), len(motion.swept)])
            rows.append((step, motion.heading, motion.base, *runs))
            offsets += [*centres, *motion.swept]
        first = np.cumsum([0, *map(len, motions)], dtype=np.int64)
        self.arrays = values, limits, first, np.array(rows, np.int64), np.array(offsets, np.int64)
        self.states, self.stride, self.to_states = len(values) * len(motions), stride, to_states
        self.spare_workspaces: list[Workspace] = []


class LatticeSearch(KernelSearch):
    """Works out the heuristic's field first, in steps short enough for a deadline to be kept."""

    def __init__(
        self,
        lattice: LatticeKernel,
        starts: Sequence[int],
        goals: Sequence[int],
        w: float,
        heuristic: GoalHeuristic,
    ) -> None:
        self._lattice, self._heuristic, self._tree = lattice, heuristic, NO_TREE
        self._turning = np.array(heuristic.turning, float)
        self._start_cells = np.array(starts) // len(heuristic.turning)
        self._radius = -1 if set(starts).isdisjoint(goals) else 0
        super().__init__(
            lattice.spare_workspaces, lattice.states, lattice.to_states, starts, goals, w
        )

    def advance(self, room: int) -> tuple[()]:
        if self._radius < 0:
            heuristic, field = self._heuristic, self._heuristic.field
            if not field.covers(self._start_cells, _FIELD_MARGIN, heuristic.extra):
                field.grow()
                return ()
            self._radius = field.radius  # Fixed now: another query may grow the field.
            if heuristic.closest and field.distance[self._start_cells].min() == UNREACHED:
                self._tree = heuristic.tree()
        return super().advance(room)

    def _run(self, *search: Any) -> tuple[int, int, int]:
        lattice, heuristic = self._lattice, self._heuristic
        field = heuristic.field.distance, self._radius, self._turning
        straight = self._tree, lattice.stride, heuristic.rate
        return _search_lattice(*search, *lattice.arrays, *field, *straight)  # type: ignore[call-arg]

    def _path_to(self, end: int) -> tuple[list[Any], float]:
        numbers = astar.trace(self._space.links, end)
        return self._to_states(numbers), int(_path_cost(numbers, *self._lattice.arrays))

    def _python_cost(self, cost: float) -> float:
        return int(cost) if cost < inf else cost
