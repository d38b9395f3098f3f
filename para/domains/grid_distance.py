"""A grid's heuristic."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from para.core.estimates import least_over
from para.core.numeric import TOLERANCE
from para.domains.grid_moves import Cell
from para.kernels import nearest
from para.space import Heuristic

# This estimate vanishes beside any cost from `LEAST_RANKED_COST` up, even at the largest weight.
_NEGLIGIBLE, LEAST_RANKED_COST = 2.0**-900, 1e-200


class GridDistance:
    """The cost of crossing an empty grid.

    An update lowers it in place, so that existing planners see the change. `rates` holds the least
    cost of a straight move, and what a diagonal move adds to that. `diagonal` is the length of
    the shortest way to a diagonal neighbour.
    """

    may_rank = True  # Whether every cost is 0, or at least `LEAST_RANKED_COST`.

    def __init__(self, unit: float, extra: float, diagonal: float = math.sqrt(2)) -> None:
        self.rates, self.diagonal = (unit, extra), diagonal

    def for_ranking(self) -> "GridDistance | _Ranking":
        """If a cell costs nothing, every estimate is 0. This form still tells near from far."""
        if self.rates[0] or not self.may_rank:
            return self
        return _Ranking(GridDistance(1.0, self.diagonal - 1))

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


class _Ranking:
    """Estimates that are as good as 0, and in the order of the plain distance.

    Neighbours differ by less than the tolerance, so they are consistent along an edge of cost 0.
    """

    def __init__(self, distance: Heuristic) -> None:
        self._distance = distance

    def __call__(self, cell: Cell, goal: Any) -> float:
        return _NEGLIGIBLE * (1 + self._distance(cell, goal) * TOLERANCE / 4)

    def toward_any(self, goals: Sequence[Cell]) -> Heuristic:
        assert isinstance(self._distance, GridDistance)
        return _Ranking(self._distance.toward_any(goals))
