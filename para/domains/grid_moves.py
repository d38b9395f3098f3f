"""Moves on a grid. Workers load this module, so it does without NumPy."""

from __future__ import annotations

import math
from collections.abc import Sequence

from para.domains.flat import FlatTables

Cell = tuple[int, int]
DIRECTIONS = ((1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (-1, 1), (-1, -1), (1, -1))
LENGTHS = (1.0,) * 4 + (math.sqrt(2),) * 4
SBPL_LENGTHS = (1000,) * 4 + (1414,) * 4
_STEPS = [
    [(*DIRECTIONS[bit], LENGTHS[bit]) for bit in range(8) if mask >> bit & 1] for mask in range(256)
]


class GridMoves(FlatTables):
    """Successors of a cell. Bit i of its mask says whether it may move in `DIRECTIONS[i]`."""

    # Each update raises this, so that a change can be detected without reading the tables.
    revision = 0

    def __init__(self, masks: Sequence[int], width: int, costs: Sequence[float] | None) -> None:
        self._masks, self._width, self._costs = masks, width, costs

    def use(self, masks: Sequence[int], costs: Sequence[float] | None) -> None:
        self._masks, self._costs = masks, costs

    def __call__(self, cell: Cell) -> list[tuple[Cell, float]]:
        x, y = cell
        width, costs = self._width, self._costs
        steps = _STEPS[self._masks[y * width + x]]
        if costs is None:
            return [((x + dx, y + dy), length) for dx, dy, length in steps]
        return [
            ((x + dx, y + dy), length * costs[(y + dy) * width + x + dx])
            for dx, dy, length in steps
        ]

    def evaluate(self, cell: Cell, direction: int) -> tuple[Cell, float] | None:
        if not self._masks[cell[1] * self._width + cell[0]] >> direction & 1:
            return None
        x, y = cell[0] + DIRECTIONS[direction][0], cell[1] + DIRECTIONS[direction][1]
        price = 1 if self._costs is None else self._costs[y * self._width + x]
        return (x, y), LENGTHS[direction] * price


class SbplMoves(GridMoves):
    """Moves priced as SBPL prices them, by the cell entered and the two that a diagonal passes."""

    def __call__(self, cell: Cell) -> list[tuple[Cell, float]]:
        return [edge for direction in range(8) if (edge := self.evaluate(cell, direction))]

    def evaluate(self, cell: Cell, direction: int) -> tuple[Cell, float] | None:
        (x, y), (dx, dy), width, values = cell, DIRECTIONS[direction], self._width, self._costs
        if values is None or not self._masks[y * width + x] >> direction & 1:
            return None
        worst = values[(y + dy) * width + x + dx]
        if dx and dy:
            worst = max(worst, values[y * width + x + dx], values[(y + dy) * width + x])
        return (x + dx, y + dy), SBPL_LENGTHS[direction] * (1 + worst)
