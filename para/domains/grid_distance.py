"""A grid's heuristic."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from para.core.estimates import least_over
from para.domains.grid_moves import Cell
from para.kernels import nearest
from para.space import Heuristic


class GridDistance:
    """The cost of crossing an empty grid.

    An update lowers it in place, so that existing planners see the change. `rates` holds the least
    cost of a straight move, and what a diagonal move adds to that.
    """

    def __init__(self, unit: float, extra: float) -> None:
        self.rates = unit, extra

    def __call__(self, a: Cell, b: Cell) -> float:
        unit, extra = self.rates
        dx, dy = abs(a[0] - b[0]), abs(a[1] - b[1])
        return dx * unit + dy * extra if dx > dy else dy * unit + dx * extra

    def toward_any(self, goals: Sequence[Cell]) -> Heuristic:
        if len(goals) <= nearest.FEW:
            return least_over(goals, self)
        x, y = (np.array([goal[axis] for goal in goals], np.float64) for axis in (0, 1))
        tree, kind = nearest.tree_on_grid(x, y).data, type(self.rates[0])

        def least(cell: Cell, _: Any) -> float:
            return kind(nearest.least_on_grid(tree, cell[0], cell[1], *self.rates))

        return least
