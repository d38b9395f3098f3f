"""Widening obstacles by a robot's radius."""

import math

import numpy as np
from numpy.typing import NDArray

Window = tuple[slice, slice]  # Rows and columns.


def widened(window: Window, margin: int, shape: tuple[int, ...]) -> Window:
    """A window with so many more cells on each side, as far as an array of that shape has them."""
    rows, columns = (
        slice(max(0, part.start - margin), min(size, part.stop + margin))
        for part, size in zip(window, shape, strict=True)
    )
    return rows, columns


def inside(window: Window, outer: Window) -> Window:
    """Where a window lies within a larger one."""
    rows, columns = (
        slice(part.start - whole.start, part.stop - whole.start)
        for part, whole in zip(window, outer, strict=True)
    )
    return rows, columns


def inflate(blocked: NDArray[np.bool_], radius: float) -> NDArray[np.bool_]:
    """Also block each cell whose centre is within `radius` cells of a blocked cell's centre."""
    height, width = blocked.shape
    radius = min(radius * (1 + 1e-9), height + width)
    wide, inflated, half_width = blocked.copy(), blocked.copy(), 0
    for dy in range(min(int(radius), height - 1), -1, -1):  # The disc's rows, narrowest first.
        while half_width < min(int(math.sqrt(radius**2 - dy**2)), width - 1):
            half_width += 1
            wide[:, half_width:] |= blocked[:, :-half_width]
            wide[:, :-half_width] |= blocked[:, half_width:]
        inflated[dy:] |= wide[: height - dy]
        inflated[: height - dy] |= wide[dy:]
    return inflated
