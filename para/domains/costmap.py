"""From a ROS map's occupancy to the value of each cell, for all of the map or for a patch."""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para.domains.grid import Array, GridSpace
from para.domains.inflation import Window, inflate, inside, widened
from para.errors import brief
from para.formats.rosmap import OCCUPIED, UNKNOWN

Occupancy = NDArray[np.int8]
Values = NDArray[np.uint8]
# A move costs its length times one plus a value. Free cells have values below `ESCAPE`. The cells
# that a robot may only leave count up from there, by their depth within its radius.
ESCAPE, INFLATED, OBSTACLE = 5, 253, 254


class Costmap:
    """Holds the occupancy and the values, indexed [y, x]. `radius` and `escape` are in cells."""

    def __init__(
        self, occupancy: Occupancy, radius: float, escape: float, unknown_is_free: bool, free: float
    ) -> None:
        self._occupancy, self._unknown_is_free = occupancy, unknown_is_free
        self._radius, self._escape = radius, min(escape, radius)
        self._most_free = math.floor(free * OCCUPIED + 1e-9)
        self.values = self._values_of(occupancy)

    def window_of(self, patch: Occupancy, at: Any) -> Window:
        try:
            x, y = map(operator.index, at)
        except (TypeError, ValueError):
            raise ValueError(
                f"`at` must be a column and a row in whole numbers, not {brief(at)}"
            ) from None
        (rows, columns), (height, width) = patch.shape, self.values.shape
        if not (0 <= x <= width - columns and 0 <= y <= height - rows):
            raise ValueError(
                f"a patch of {columns} x {rows} cells at {x, y} reaches outside the "
                f"{width} x {height} map; `at` is a column and a row"
            )
        return slice(y, y + rows), slice(x, x + columns)

    def effect_of(self, patch: Occupancy, window: Window) -> tuple[Array, Array, Values]:
        """The x, y and new value of each cell that a patch would change."""
        margin, shape = math.ceil(self._radius), self.values.shape
        reached = widened(window, margin, shape)
        deciding = widened(reached, margin, shape)  # The obstacles that can inflate those cells.
        occupancy = self._occupancy[deciding].copy()
        occupancy[inside(window, deciding)] = patch
        values = self._values_of(occupancy)[inside(reached, deciding)]
        y, x = np.nonzero(values != self.values[reached])
        return x + reached[1].start, y + reached[0].start, values[y, x]

    def write(self, patch: Occupancy, window: Window, x: Array, y: Array, values: Values) -> None:
        self._occupancy[window], self.values[y, x] = patch, values

    def _values_of(self, occupancy: Occupancy) -> Values:
        blocked = occupancy == OCCUPIED
        if not self._unknown_is_free:
            blocked |= occupancy == UNKNOWN
        grades = np.maximum(occupancy, 0).astype(np.uint16) * (ESCAPE - 1) + OCCUPIED // 2
        values = (grades // OCCUPIED).astype(np.uint8)
        values[occupancy <= self._most_free] = 0
        for depth in range(math.ceil(self._escape * (1 - 1e-9))):
            values[inflate(blocked, self._radius - depth)] = ESCAPE + depth
        values[inflate(blocked, self._radius - self._escape)] = INFLATED
        values[blocked] = OBSTACLE
        return values


class CostmapGrid(GridSpace):
    """A costmap's grid. Terrain rises with the distance from obstacles, and no move descends."""

    _admits = np.greater_equal

    def __init__(self, values: Values, resolution: float, neighbors: int) -> None:
        self._resolution, self._levels = resolution, _levels_of(values)
        super().__init__(self._levels, self._costs_of(values), neighbors)
        self._water = None

    def set_values(self, x: Array, y: Array, values: Values) -> None:
        self._levels[y, x] = _levels_of(values)
        self._change(np.column_stack([x, y]), self._costs_of(values))

    def _costs_of(self, values: Values) -> Array:
        return np.where(values < INFLATED, (1.0 + values) * self._resolution, np.inf)

    def _terrain(self, x: Array, y: Array) -> Array:
        terrain: Array = super()._terrain(x, y) * self._levels[y % self.height, x % self.width]
        return terrain


def _levels_of(values: Values) -> Values:
    levels: Values = INFLATED - np.clip(values, ESCAPE - 1, INFLATED)
    return levels


def checked_occupancy(name: str, data: Any) -> Occupancy:
    """A copy of the array. Its masked cells are unknown."""
    try:
        array = np.ma.asarray(data)
    except ValueError:
        raise ValueError(f"{name} must be a 2D array, with rows of one length") from None
    if array.ndim != 2:
        advice = "; reshape a message's data to (height, width)" * (array.ndim == 1)
        raise ValueError(f"{name} must be a 2D array, not one of shape {array.shape}{advice}")
    if array.dtype.kind not in "iuf":
        advice = "; multiply a mask of obstacles by 100" * (array.dtype.kind == "b")
        raise ValueError(f"{name} must hold numbers from -1 to 100, not {array.dtype}{advice}")
    values, masked = np.asarray(array), np.ma.getmaskarray(array)
    is_valid = masked | ((values >= UNKNOWN) & (values <= OCCUPIED) & (values == values.round()))
    if not is_valid.all():
        y, x = np.argwhere(~is_valid)[0]
        advice = "; if it stands for -1, read the data as int8" * bool(values[y, x] == 255)
        raise ValueError(
            f"{name} has {values[y, x]} in column {x} of row {y}, but occupancy is a whole number "
            f"from 0 to 100, or -1 for unknown{advice}"
        )
    occupancy: Occupancy = np.where(masked, 0, values).astype(np.int8, order="C")
    occupancy[masked] = UNKNOWN
    return occupancy
