"""Changes to a grid's cells: checking them, and remembering where they were."""

import operator
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para.core.numeric import HUGE, plain
from para.domains.grid_moves import Cell
from para.errors import brief
from para.space import StateSpace

_MOST_UPDATES, _MOST_CELLS = 4096, 2**20
# All maps share this lock, since a map with its own could not be pickled.
UPDATE_LOCK = threading.RLock()


def checked_cell(role: str, value: Any, width: int, height: int) -> Cell:
    try:
        x, y = value
        if type(x) is not int or type(y) is not int:
            x, y = operator.index(x), operator.index(y)
    except (TypeError, ValueError):
        raise ValueError(
            f"the {role} must be a cell (x, y) of whole numbers, not {brief(value)}"
        ) from None
    if not (0 <= x < width and 0 <= y < height):
        raise ValueError(f"the {role} {x, y} is outside the {width} x {height} map")
    return x, y


def checked_changes(cells: Any, width: int, height: int) -> dict[Cell, float]:
    if not isinstance(cells, Mapping):
        raise TypeError(f"update takes a mapping from (x, y) to a cost, not {brief(cells)}")
    changes = {}
    for key, given in cells.items():
        cell, cost = checked_cell("place to update", key, width, height), plain(given)
        # True would read as "blocked" to a user of `from_obstacles`, and count as a cost of 1.
        if isinstance(given, bool | np.bool_) or not cost >= 0:
            raise ValueError(
                f"the cell {cell} cannot cost {brief(given)}; a cost is a number of at least 0, "
                "and inf marks an obstacle"
            )
        changes[cell] = inf if cost >= HUGE else float(cost)
    return changes


class History:
    """The numbers of the cells whose moves each of the latest updates may have changed."""

    def __init__(self) -> None:
        self.revision = 0
        self._updates: deque[NDArray[Any]] = deque()
        self._cells = 0

    def add(self, numbers: NDArray[Any]) -> None:
        self.revision += 1
        self._updates.append(numbers)
        self._cells += len(numbers)
        while len(self._updates) > _MOST_UPDATES or self._cells > _MOST_CELLS:
            self._cells -= len(self._updates.popleft())

    def numbers_since(self, revision: int) -> NDArray[np.int64] | None:
        """In ascending order, or None if that revision is too old."""
        count = self.revision - revision
        if not 0 <= count <= len(self._updates):
            return None
        latest = [self._updates[-1 - i] for i in range(count)]
        return np.unique(np.concatenate([np.empty(0, np.int64), *latest]))


class Updatable(StateSpace, ABC):
    """A map that records its updates in a `History`, while it holds `UPDATE_LOCK`."""

    _history: History

    @abstractmethod
    def _cell_number(self, state: Any) -> int:
        """The number that a state's cell has in the history."""

    @property
    def revision(self) -> int:  # type: ignore[override]
        # Waiting for the lock ensures that a query which overlaps an update ends on a new revision.
        with UPDATE_LOCK:
            return self._history.revision

    def changed_since(self, revision: int) -> Callable[[Any], bool] | None:
        with UPDATE_LOCK:
            numbers = self._history.numbers_since(revision)
        if numbers is None:
            return None
        changed = set(numbers.tolist())
        return lambda state: self._cell_number(state) in changed


def despite_ctrl_c(write: Callable[[], None]) -> None:
    """Repeat a write that was cut short, so that arrays are never left at odds with one another."""
    try:
        write()
    except BaseException:
        write()
        raise
