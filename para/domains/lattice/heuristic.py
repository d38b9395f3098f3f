"""Lower bounds on a lattice, each the exact cost in a simpler graph, and so consistent."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from para import kernels
from para.domains.grid_changes import UPDATE_LOCK, History
from para.domains.lattice.moves import LatticeMoves, State
from para.kernels import flood as plain
from para.kernels.flood import CELL_BITS, UNREACHED
from para.space import TimeLeft

Array = NDArray[Any]
Cells = tuple[int, ...]  # In ascending order, so that they already form a heap.
# The cells to settle in one step, which takes a few milliseconds.
_COMPILED_STEP, _PYTHON_STEP = 8192, 128
_STEPS_BEFORE_NUMBA = 100  # This many steps in Python take about as long as loading Numba.
_BLOCK = 2**19  # Cells that are cleared in one step.
_MOST_CHORES = 8  # With more unfinished repairs than this, a field starts again.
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
    After an update, it forgets only the distances that depended on the changed motions.

    Each finite distance is that of a real way to a goal, and every cell from which another's
    distance could still be lowered is in the heap. So distances up to the heap's least are final.
    """

    def __init__(self, relaxation: Relaxation, goals: Cells) -> None:
        # The compiled flood checks no index.
        if goals[0] < 0 or goals[-1] >= len(relaxation.moves.values):
            raise ValueError("the goal is outside the lattice")
        self._relaxation, self._goals = relaxation, np.array(goals)
        self.distance = np.zeros(len(relaxation.moves.values), np.int64)
        self._via = np.zeros(len(self.distance), np.int32)
        self._heap, self._size = np.zeros(0, np.int64), 0
        self.radius = -1  # Distances up to this are final, and no other is below it.
        self.revision = 0  # The last of the map's revisions that it has heard of.
        # The work that must be done, in steps, before the flood can go on.
        self._chores: deque[Iterator[bool]] = deque([self._clear()])
        self._steps = 0
        self._interrupted = self._was_interrupted = False
        self._lock = threading.Lock()
        self._do_a_chore()

    def follow(self, history: History) -> None:
        """Hear of the map's updates. The work is left to `grow`, which can keep a deadline."""
        with self._lock:
            if self.revision != history.revision:
                self.radius, changed = -1, history.numbers_since(self.revision)
                is_torn = self._interrupted or self._was_interrupted
                if changed is None or is_torn or len(self._chores) > _MOST_CHORES:
                    self._start_again()
                else:
                    self._chores.append(self._repair(changed))
                self.revision = history.revision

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
        self._steps += 1
        if time_left and self._steps > _STEPS_BEFORE_NUMBA:
            kernels.load("lattice", time_left)
        with self._lock:
            if self._interrupted:
                self._recover()
            # The field outlives its query, so it must know of a Ctrl-C in the middle of a step.
            self._interrupted = True
            if self._chores:
                self._do_a_chore()
            else:
                if 2 * (self._size + len(self._relaxation.motions)) > len(self._heap):
                    self._heap = np.concatenate([self._heap, self._heap])
                self._size = self._run("flood", self._heap, self._size, _step())
                self._take_radius()
            self._interrupted = False

    def _run(self, name: str, *arguments: Any) -> int:
        """Call a function of `kernels.flood`, in its compiled form if that is loaded."""
        relaxation, kernel = self._relaxation, kernels.loaded("lattice")
        view: Any = np.asarray if kernel else memoryview  # Python indexes these faster than arrays.
        size: int = getattr(kernel or plain, name)(
            view(self.distance), view(self._via),
            *(part if isinstance(part, int) else view(part) for part in arguments),
            view(relaxation.moves.values), tuple(relaxation.moves.thresholds),
            view(relaxation.motions), view(relaxation.offsets),
        )  # fmt: skip
        return size

    def _take_radius(self) -> None:
        self.radius = self._heap.item(0) >> CELL_BITS if self._size else UNREACHED

    def _start_again(self) -> None:
        self.radius = -1
        self._chores = deque([self._clear()])
        self._interrupted = self._was_interrupted = False

    def _recover(self) -> None:
        """Go on after Ctrl-C. Other queries may rely on the final distances, so those must stay."""
        if self.radius < 0:
            self._start_again()
        else:
            self._was_interrupted, self._size, self._chores = True, 0, deque()
            # To settle a cell twice does no harm.
            self._queue(
                np.flatnonzero((self.distance >= self.radius) & (self.distance < UNREACHED))
            )

    def _do_a_chore(self) -> None:
        if not next(self._chores[0], False):
            self._chores.popleft()
            if not self._chores:
                self._take_radius()

    def _clear(self) -> Iterator[bool]:
        for first in range(0, len(self.distance), _BLOCK):
            if first:
                yield True
            self.distance[first : first + _BLOCK] = UNREACHED
            self._via[first : first + _BLOCK] = 0
        self.distance[self._goals], self._size = 0, 0
        self._queue(self._goals)

    def _repair(self, changed: Array) -> Iterator[bool]:
        """Restore the invariant, given the cells whose motions may have changed."""
        # A cell enters each list at most once, and only the pages that are written take memory.
        dropped, lowered = np.empty((2, len(self.distance)), np.int64)
        count = done = gained = 0
        for cells in _in_steps(changed):
            count = self._run("drop_dearer", cells, dropped, count)
            yield True
        while done < count:
            cells = dropped[done : min(count, done + _step())]
            count, done = self._run("drop_behind", cells, dropped, count), done + len(cells)
            yield True
        for cells in _in_steps(np.union1d(changed, dropped[:count])):
            gained = self._run("reconnect", cells, lowered, gained)
            yield True
        self._queue(lowered[:gained])

    def _queue(self, cells: Array) -> None:
        entries = np.concatenate(
            [self._heap[: self._size], self.distance[cells] << CELL_BITS | cells]
        )
        room = np.zeros(4096 + len(entries) + 2 * len(self._relaxation.motions), np.int64)
        self._heap, self._size = np.concatenate([np.sort(entries), room]), len(entries)


def _step() -> int:
    return _COMPILED_STEP if kernels.loaded("lattice") else _PYTHON_STEP


def _in_steps(cells: Array) -> Iterator[Array]:
    while len(cells):
        step = _step()
        yield cells[:step]
        cells = cells[step:]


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

    def __init__(self, relaxation: Relaxation, history: History) -> None:
        self._relaxation, self._history = relaxation, history
        self._alive: WeakValueDictionary[Cells, CostField] = WeakValueDictionary()
        self._recent: deque[CostField] = deque(maxlen=2)

    def to(self, cells: Array) -> CostField:
        """The field of these goal cells, on the map as it is now."""
        goals = tuple(np.unique(cells).tolist())
        with UPDATE_LOCK:
            if (field := self._alive.get(goals)) is None:
                field = CostField(self._relaxation, goals)
                field.revision = self._history.revision
                self._alive[goals] = field
                self._recent.append(field)
            field.follow(self._history)
        return field
