"""Cells' allowed moves, as bits. Terrain 0 is blocked."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para.domains.grid_moves import DIRECTIONS


def move_masks(
    terrain: NDArray[Any], neighbors: int, admits: np.ufunc = np.equal
) -> NDArray[np.uint8]:
    (height, width), padded = terrain.shape, np.pad(terrain, 1)
    return masks_of(lambda dx, dy: padded[1 + dy :, 1 + dx :][:height, :width], neighbors, admits)


def masks_of(
    terrain_at: Callable[[int, int], NDArray[Any]], neighbors: int, admits: np.ufunc = np.equal
) -> NDArray[np.uint8]:
    """The masks of some cells. `terrain_at(dx, dy)` gives the terrain at that offset from each.

    `admits(there, here)` says whether a move from one terrain may touch another.
    """
    own = terrain_at(0, 0)
    same = {step: admits(terrain_at(*step), own) for step in DIRECTIONS[:neighbors]}
    masks = np.zeros(own.shape, np.uint8)
    for bit, (dx, dy) in enumerate(DIRECTIONS[:neighbors]):
        allowed = same[dx, dy] & same[dx, 0] & same[0, dy] if dx and dy else same[dx, dy]
        # Multiplying is faster than shifting, which NumPy does one byte at a time.
        # A true bool may be any byte but 0, so it is converted and never viewed as a number.
        masks |= allowed * np.uint8(1 << bit)
    masks *= own.astype(bool, copy=False)
    return masks
