"""Weighted A* on a state lattice."""

from collections.abc import Sequence
from itertools import accumulate
from math import inf
from typing import Any, Protocol

import numpy as np
from numba.extending import register_jitable

from para.kernels import astar, flood as plain
from para.kernels.astar import OUTCOME, SEARCH, Array, ToStates
from para.kernels.flood import UNREACHED
from para.kernels.goals import least_in_space
from para.kernels.jit import inlined, kernel, prefetch
from para.kernels.nearest import NO_TREE
from para.kernels.search import KernelSearch, Workspace

register_jitable(inline="always")(plain.cost_through)
_FIELD, _PLANAR = "i8[::1], i4[::1]", "u2[::1], UniTuple(i8, 4), i8[:, ::1], i8[::1]"
flood = kernel(f"i8({_FIELD}, i8[::1], i8, i8, {_PLANAR})")(plain.flood)
drop_dearer, drop_behind, reconnect = map(
    kernel(f"i8({_FIELD}, i8[::1], i8[::1], i8, {_PLANAR})"),
    (plain.drop_dearer, plain.drop_behind, plain.reconnect),
)

# The columns of the table of motions. `offsets[CENTRES:SWEPT]` are the cells under the robot's
# centre, and `offsets[SWEPT:END]` are those that its footprint sweeps, as pairs: the first cell of
# a run along a row, and the run's length.
STEP, HEADING, BASE, CENTRES, SWEPT, END = range(6)
_LATTICE = "u2[::1], u1[::1], UniTuple(i8, 5), i8[::1], i8[:, ::1], i8[::1]"
# The heuristic's field is computed out to this multiple of the start's distance.
_FIELD_MARGIN = 1.25
_LONGEST_RUN = 255


@kernel("void(u2[::1], u1[::1], i8, i8, i8)")
def _measure_room(values: Array, room: Array, obstacle: int, first: int, last: int) -> None:
    """For each cell, count the cells from it to the next obstacle along its row.

    One look then tests a whole run of a footprint's cells.
    """
    free = int(room[last + 1]) if last + 1 < len(room) else 0
    for cell in range(last, first - 1, -1):
        free = 0 if values[cell] >= obstacle else min(free + 1, _LONGEST_RUN)
        room[cell] = free


def _runs(offsets: Sequence[int]) -> list[int]:
    pairs: list[int] = []
    for offset in sorted(offsets):
        if pairs and offset == pairs[-2] + pairs[-1] and pairs[-1] < _LONGEST_RUN:
            pairs[-1] += 1
        else:
            pairs += offset, 1
    return pairs


@inlined
def _edge_cost(
    values: Array, room: Array, limits: Any, motions: Array, offsets: Array, here: int, motion: int
) -> float:
    obstacle, inscribed, circumscribed, escapable, infinite_cost = limits
    if inscribed <= values[here] < escapable:
        inscribed = values[here] + 1
    there = values[here + motions[motion, STEP]]
    worst = 0
    for k in range(motions[motion, CENTRES], motions[motion, SWEPT]):
        worst = max(worst, values[here + offsets[k]])
    blocked = max(values[here], there) >= obstacle or max(worst, there) >= inscribed
    if not blocked and worst >= circumscribed:
        for k in range(motions[motion, SWEPT], motions[motion, END], 2):
            if room[here + offsets[k]] < offsets[k + 1]:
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
    values: Array, room: Array, limits: Any, first: Array, motions: Array, offsets: Array,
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
                g_t = g[s] + _edge_cost(values, room, limits, motions, offsets, here, motion)
                h = _estimate(there, heading, field, radius, turning, tree, stride, rate)
                if g_t + h < inf and astar.improves(g, links, seen, t, g_t, True):
                    size = astar.lower(g, links, heap, size, seen, closed, s, t, g_t, h, w, True)


@kernel(f"f8(i8[::1], {_LATTICE})")
def _path_cost(
    path: Array,
    values: Array,
    room: Array,
    limits: Any,
    first: Array,
    motions: Array,
    offsets: Array,
) -> float:
    headings, total = len(first) - 1, 0.0
    for i in range(len(path) - 1):
        here, heading, cheapest = path[i] // headings, path[i] % headings, inf
        for motion in range(first[heading], first[heading + 1]):
            if (here + motions[motion, STEP]) * headings + motions[motion, HEADING] == path[i + 1]:
                cheapest = min(
                    cheapest, _edge_cost(values, room, limits, motions, offsets, here, motion)
                )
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

    def __init__(self, values: Array, limits: tuple[int, ...], motions: Any, stride: int) -> None:
        rows = []
        offsets: list[int] = []
        for motion in (motion for leaving in motions for motion in leaving):
            step, *centres = motion.centres
            swept = _runs(motion.swept)
            ends = accumulate([len(offsets), len(centres), len(swept)])
            rows.append((step, motion.heading, motion.base, *ends))
            offsets += [*centres, *swept]
        first = np.cumsum([0, *map(len, motions)], dtype=np.int64)
        tables = first, np.array(rows, np.int64), np.array(offsets, np.int64)
        self.arrays = values, np.zeros(len(values), np.uint8), limits, *tables
        self.follow(0, len(values) - 1)
        self.states, self.stride = len(values) * len(motions), stride
        self.spare_workspaces: list[Workspace] = []

    def follow(self, first: int, last: int) -> None:
        """Catch up with a change to the values of the cells with these numbers, or between."""
        values, room, limits, *_ = self.arrays
        _measure_room(values, room, limits[0], max(0, first - _LONGEST_RUN), last)


class LatticeSearch(KernelSearch):
    """Works out the heuristic's field first, in steps short enough for a deadline to be kept."""

    def __init__(
        self,
        lattice: LatticeKernel,
        to_states: ToStates,
        starts: Sequence[int],
        goals: Array,
        w: float,
        heuristic: GoalHeuristic,
    ) -> None:
        self._lattice, self._heuristic, self._tree = lattice, heuristic, NO_TREE
        self._turning = np.array(heuristic.turning, float)
        self._start_cells = np.array(starts) // len(heuristic.turning)
        arrived = goals[np.isin(goals, starts)]
        self._radius = 0 if len(arrived) or min(heuristic.turning) == inf else -1
        # A region has too many states for the base class's lists, so that is given only one.
        one_goal = (arrived if len(arrived) else goals)[:1].tolist()
        super().__init__(lattice.spare_workspaces, lattice.states, to_states, starts, one_goal, w)
        self._goals = np.sort(goals)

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
        cost = _path_cost(numbers, *self._lattice.arrays)  # An update may have made it infinite.
        return self._to_states(numbers), self._python_cost(cost)

    def _python_cost(self, cost: float) -> float:
        return int(cost) if cost < inf else cost
