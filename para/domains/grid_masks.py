"""Cells' allowed moves, as bits. Terrain 0 is blocked, and any other connects only to itself."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para.domains.grid_moves import DIRECTIONS


def move_masks(terrain: NDArray[Any], neighbors: int) -> NDArray[np.uint8]:
    (height, width), padded = terrain.shape, np.pad(terrain, 1)
    return masks_of(lambda dx, dy: padded[1 + dy :, 1 + dx :][:height, :width], neighbors)


def masks_of(terrain_at: Callable[[int, int], NDArray[Any]], neighbors: int) -> NDArray[np.uint8]:
    """The masks of some cells. `terrain_at(dx, dy)` gives the terrain at that offset from each."""
    own = terrain_at(0, 0)
    same = {step: terrain_at(*step) == own for step in DIRECTIONS[:neighbors]}
    masks = np.zeros(own.shape, np.uint8)
    for bit, (dx, dy) in enumerate(DIRECTIONS[:neighbors]):
        allowed = same[dx, dy] & same[dx, 0] & same[0, dy] if dx and dy else same[dx, dy]
        # Multiplying is faster than shifting, which NumPy does one byte at a time.
        # A true bool may be any byte but 0, so it is converted and never viewed as a number.
        masks |= allowed * np.uint8(1 << bit)
    masks *= own.astype(bool, copy=False)
    return masks
