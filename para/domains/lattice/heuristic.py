"""Lower bounds on a lattice, each the exact cost in a simpler graph, and so consistent."""

from __future__ import annotations

import math
import threading
from collections import deque
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from para import kernels
from para.domains.lattice.moves import LatticeMoves, State
from para.kernels.flood import CELL_BITS, UNREACHED, flood

Array = NDArray[Any]
_COMPILED_STRIDE, _PYTHON_STRIDE = 8192, 128  # A few milliseconds each.
_PYTHON_STRIDES = 100  # By now, loading Numba would have been as quick.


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
        self._rate = min(rates, default=0) * (1 - 1e-9)

        turning = np.where(np.eye(count), 0, np.inf)
        planar: dict[tuple[int, ...], int] = {}  # Of motions over the same cells, the cheapest.
        for heading, motion in every:
            moving = motion.base
            if motion.heading != heading:
                moving = math.ceil(self._rate * math.hypot(motion.dx, motion.dy))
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

    def pairwise(self, a: State, b: State) -> float:
        straight = int(self._rate * math.hypot(a[0] - b[0], a[1] - b[1]))
        return straight + self.turning[a[2]][b[2]]


class CostField:
    """The cost from each cell to one goal, for a point that may use any heading's motions.

    It knows of obstacles and cell costs, and is worked out only as far as it is asked about.
    """

    def __init__(self, relaxation: Relaxation, goal: int) -> None:
        self._relaxation = relaxation
        self.distance = np.full(len(relaxation.moves.values), UNREACHED, np.int64)
        self._heap = np.zeros(4096 + 2 * len(relaxation.motions), np.int64)
        self.distance[goal], self._heap[0], self._size = 0, goal, 1
        self.radius = 0  # Distances up to this are final, and no other is below it.
        self._strides = 0
        self._torn = False
        self._lock = threading.Lock()

    def at(self, cell: int) -> float:
        while self.distance.item(cell) > self.radius:
            self.grow()
        cost: int = self.distance.item(cell)
        return math.inf if cost == UNREACHED else cost

    def covers(self, cell: int, margin: float = 1) -> bool:
        return self.radius == UNREACHED or self.radius >= margin * self.distance.item(cell)

    def grow(self, patience: float = 0) -> None:
        """Settle some more cells. It may wait `patience` seconds for Numba, once that would pay."""
        self._strides += 1
        if patience and self._strides > _PYTHON_STRIDES:
            kernels.load("lattice", patience)
        run: Any = flood
        view: Any = memoryview  # Python indexes these faster than arrays.
        stride, relaxation, moves = _PYTHON_STRIDE, self._relaxation, self._relaxation.moves
        if kernel := kernels.loaded("lattice"):
            run, view, stride = kernel.flood, np.asarray, _COMPILED_STRIDE
        with self._lock:
            if self._torn:
                self._rebuild_heap()
            self._torn = True  # Ctrl-C may land anywhere below, and the field outlives its query.
            if 2 * (self._size + len(relaxation.motions)) > len(self._heap):
                self._heap = np.concatenate([self._heap, self._heap])
            self._size = run(
                view(self.distance), view(self._heap), self._size, stride,
                view(moves.values), *moves.thresholds[:2],
                view(relaxation.motions), view(relaxation.offsets),
            )  # fmt: skip
            self.radius = self._heap.item(0) >> CELL_BITS if self._size else UNREACHED
            self._torn = False

    def grow_toward(self, cell: int, patience: float) -> bool:
        if not self.covers(cell):
            self.grow(patience)
        return self.covers(cell)

    def _rebuild_heap(self) -> None:
        """Queue every reached cell that may not be settled. To settle one twice does no harm."""
        cells = np.flatnonzero((self.distance >= self.radius) & (self.distance < UNREACHED))
        entries = np.sort(self.distance[cells] << CELL_BITS | cells)
        self._heap, self._size = np.concatenate([entries, np.zeros_like(self._heap)]), len(cells)


class Fields:
    """A field for each goal: kept while some query holds it, and for the last two goals."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        self._alive: WeakValueDictionary[int, CostField] = WeakValueDictionary()
        self._recent: deque[CostField] = deque(maxlen=2)

    def to(self, goal: int) -> CostField:
        field = self._alive.get(goal)
        if field is None:
            field = self._alive.setdefault(goal, CostField(self._relaxation, goal))
            self._recent.append(field)
        return field
