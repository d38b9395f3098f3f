"""Lower bounds on a lattice, each the exact cost in a simpler graph, and so consistent."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from para import kernels
from para.domains.lattice.moves import LatticeMoves, State
from para.kernels.flood import CELL_BITS, UNREACHED, flood
from para.space import TimeLeft

Array = NDArray[Any]
Cells = tuple[int, ...]  # In ascending order, so that they already form a heap.
# The cells to settle in one step, which takes a few milliseconds.
_COMPILED_STEP, _PYTHON_STEP = 8192, 128
_STEPS_BEFORE_NUMBA = 100  # This many steps in Python take about as long as loading Numba.
_BLOCK = 2**19  # Cells that are cleared in one step.
_CAP_FACTOR = 4  # A query works out the field up to this many times the start's distance.


class Relaxation:
    """Splits each motion's cost into a part for moving and a part for turning.

    The first prices a graph of cells with no headings and no footprint. The second prices a graph
    of headings with no map. As no cost is counted twice, their distances may be added.
    """

    def __init__(self, moves: LatticeMoves) -> None:
        self.moves = moves
        count = len(moves.motions)
        every = [(heading, m) for heading in range(count) for m in moves.motions[heading]]
        rates = [m.base / math.hypot(m.dx, m.dy) for _, m in every if m.dx or m.dy]
        self.rate = min(rates, default=0) * (1 - 1e-9)

        turning = np.where(np.eye(count), 0, np.inf)
        # The least cost among the motions that cross the same cells.
        planar: dict[tuple[int, ...], int] = {}
        for heading, motion in every:
            moving = motion.base
            if motion.heading != heading:
                moving = math.ceil(self.rate * math.hypot(motion.dx, motion.dy))
                turn = heading, motion.heading
                turning[turn] = min(turning[turn], motion.base - moving)
            key = (motion.centres[0], *sorted(set(motion.centres)))
            planar[key] = min(moving, planar.get(key, moving))
        for via in range(count):
            turning = np.minimum(turning, turning[:, [via]] + turning[[via]])
        self.turning: list[list[float]] = [
            [int(cost) if cost < math.inf else cost for cost in row] for row in turning.tolist()
        ]

        rows: list[tuple[int, int, int, int]] = []
        offsets: list[int] = []
        for (step, *cells), base in planar.items():
            if step:
                rows.append((step, base, len(offsets), len(offsets) + len(cells)))
                offsets += cells
        self.motions = np.array(rows or [(0, 0, 0, 0)], np.int64)
        self.offsets = np.array(offsets or [0], np.int64)

    def straight(self, a: State, b: State) -> int:
        return int(self.rate * math.hypot(a[0] - b[0], a[1] - b[1]))

    def pairwise(self, a: State, b: State) -> float:
        return self.straight(a, b) + self.turning[a[2]][b[2]]

    def turning_to(self, headings: Iterable[int]) -> list[float]:
        """The cost of turning from each heading to the nearest of these."""
        wanted = set(headings)
        return [min(row[heading] for heading in wanted) for row in self.turning]


class CostField:
    """The cost from each cell to the nearest goal, for a point with every heading's motions.

    It knows of obstacles and cell costs, and is worked out only as far as it is asked about.
    """

    def __init__(self, relaxation: Relaxation, goals: Cells) -> None:
        # The compiled flood checks no index.
        if goals[0] < 0 or goals[-1] >= len(relaxation.moves.values):
            raise ValueError("the goal is outside the lattice")
        self._relaxation, self._goals = relaxation, np.array(goals)
        self.distance = np.zeros(len(relaxation.moves.values), np.int64)
        self._heap = np.zeros(4096 + 2 * (len(goals) + len(relaxation.motions)), np.int64)
        self._heap[: len(goals)], self._size = goals, len(goals)
        self.radius = -1  # Distances up to this are final, and no other is below it.
        self._cleared = 0
        self._steps = 0
        self._interrupted = False
        self._lock = threading.Lock()
        self._clear_a_block()

    def at(self, cell: int) -> float:
        while self.radius < self.distance.item(cell):
            self.grow()
        cost: int = self.distance.item(cell)
        return math.inf if cost == UNREACHED else cost

    def covers(self, cells: Array, margin: float, extra: float = 0) -> bool:
        """Whether distances are final up to `margin` times the least of `cells`, plus `extra`."""
        nearest = int(self.distance[cells].min())
        return self.radius == UNREACHED or self.radius >= margin * nearest + extra

    def grow(self, time_left: float = 0) -> None:
        """Settle more cells. It may wait `time_left` seconds for Numba, once that would pay."""
        if self.radius < 0:
            self._clear_a_block()
            return
        self._steps += 1
        if time_left and self._steps > _STEPS_BEFORE_NUMBA:
            kernels.load("lattice", time_left)
        run: Any = flood
        view: Any = memoryview  # Python indexes these faster than arrays.
        budget, relaxation, moves = _PYTHON_STEP, self._relaxation, self._relaxation.moves
        if kernel := kernels.loaded("lattice"):
            run, view, budget = kernel.flood, np.asarray, _COMPILED_STEP
        with self._lock:
            if self._interrupted:
                self._rebuild_heap()
            # The field outlives its query, so after a Ctrl-C below, the heap must be rebuilt.
            self._interrupted = True
            if 2 * (self._size + len(relaxation.motions)) > len(self._heap):
                self._heap = np.concatenate([self._heap, self._heap])
            self._size = run(
                view(self.distance), view(self._heap), self._size, budget,
                view(moves.values), *moves.thresholds[:2],
                view(relaxation.motions), view(relaxation.offsets),
            )  # fmt: skip
            self.radius = self._heap.item(0) >> CELL_BITS if self._size else UNREACHED
            self._interrupted = False

    def _clear_a_block(self) -> None:
        with self._lock:
            self.distance[self._cleared : self._cleared + _BLOCK] = UNREACHED
            self._cleared += _BLOCK
            if self.radius < 0 and self._cleared >= len(self.distance):
                self.distance[self._goals] = 0
                self.radius = 0

    def _rebuild_heap(self) -> None:
        """Queue every reached cell that may not be settled. To settle one twice does no harm."""
        cells = np.flatnonzero((self.distance >= self.radius) & (self.distance < UNREACHED))
        entries = np.sort(self.distance[cells] << CELL_BITS | cells)
        self._heap, self._size = np.concatenate([entries, np.zeros_like(self._heap)]), len(cells)


class CappedField:
    """A field as one query sees it, with its distances capped. Capping preserves consistency.

    Without the cap, asking about one costly cell beside the path could flood the whole map. If time
    runs out, the cap drops to the field's radius, which is no less than any earlier answer.
    """

    def __init__(
        self, field: CostField, starts: Sequence[int], extra: float, time_left: TimeLeft
    ) -> None:
        self._field, self._time_left, self._cap = field, time_left, UNREACHED
        cells = np.array(starts)
        while not field.covers(cells, 1) and (seconds := time_left()) > 0:
            field.grow(seconds / 2)
        nearest = self.at(int(cells[field.distance[cells].argmin()]))
        self.is_unreachable = nearest == math.inf
        self._cap = int(min(_CAP_FACTOR * nearest + extra, self._cap))

    def at(self, cell: int) -> float:
        field = self._field
        while field.radius < min(field.distance.item(cell), self._cap):
            if (seconds := self._time_left()) > 0:
                field.grow(seconds / 2)
            else:
                self._cap = min(self._cap, field.radius)
        cost: int = min(field.distance.item(cell), self._cap)
        return math.inf if cost == UNREACHED else cost


class FieldCache:
    """A field for each set of goals. It keeps those that queries still use, and the last two."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        self._alive: WeakValueDictionary[Cells, CostField] = WeakValueDictionary()
        self._recent: deque[CostField] = deque(maxlen=2)

    def to(self, cells: Iterable[int]) -> CostField:
        goals = tuple(sorted(set(cells)))
        field = self._alive.get(goals)
        if field is None:
            field = self._alive.setdefault(goals, CostField(self._relaxation, goals))
            self._recent.append(field)
        return field
