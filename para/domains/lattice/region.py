"""The cells that count as a goal, given a tolerance."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from para.query import number

_MAX_RADIUS = 100  # In cells. It is limited because a query lists every state of its goal region.


def tolerance_in_cells(metres: float, resolution: float) -> float:
    cells = number("goal_tolerance", metres, 0, 1e6) / resolution
    if cells > _MAX_RADIUS * (1 + 1e-9):
        raise ValueError(
            f"goal_tolerance is over the limit of {_MAX_RADIUS} cells, "
            f"or {_MAX_RADIUS * resolution:g} m on this map; is it in metres?"
        )
    return cells


def free_cells_near(
    free: NDArray[np.bool_], x: float, y: float, radius: float
) -> list[tuple[int, int]]:
    """The free cells whose centres are within `radius` of a point. Centres are whole numbers."""
    radius *= 1 + 1e-9
    left, bottom = max(0, math.floor(x - radius)), max(0, math.floor(y - radius))
    ys, xs = np.nonzero(free[bottom : math.ceil(y + radius) + 1, left : math.ceil(x + radius) + 1])
    xs, ys = xs + left, ys + bottom
    near = np.hypot(xs - x, ys - y) <= radius
    return list(zip(xs[near].tolist(), ys[near].tolist(), strict=True))
