"""The heuristic for one query's goals. An estimate takes the same time however many there are."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from para.domains.lattice.heuristic import Array, CappedField, FieldCache, Relaxation
from para.domains.lattice.moves import State
from para.kernels import nearest
from para.space import Heuristic, TimeLeft


class GoalHeuristic:
    """The cost of moving to the nearest goal cell, plus that of turning to a goal's heading.

    With `closest` it also ranks the states that have no way to a goal.

    Attributes:
        extra: How far beyond the start's distance the field must be exact. With `closest`, a state
            past the field's edge must not seem nearer than the start for its better heading.
    """

    def __init__(
        self, relaxation: Relaxation, fields: FieldCache, goals: Sequence[State], closest: bool
    ) -> None:
        self._moves, self.rate, self.closest = relaxation.moves, relaxation.rate, closest
        self._places = {(x, y) for x, y, _ in goals}
        self.field = fields.to(map(self._moves.cell, self._places))
        self.turning = relaxation.turning_to(heading for _, _, heading in goals)
        self.extra: float = 0
        if closest:
            longest = max(turn for turn in self.turning if turn < math.inf)
            self.turning, self.extra = [min(turn, longest) for turn in self.turning], longest + 1

    def exact(self, state: State) -> float:
        return self.field.at(self._moves.cell(state)) + self.turning[state[2]]

    def estimator(self, starts: Sequence[State], time_left: TimeLeft) -> Heuristic:
        """The heuristic for a search from these starts.

        Beyond the computed field, it uses the straight line to the goals' bounding box.
        """
        cell, turning, rate = self._moves.cell, self.turning, self.rate
        planar = CappedField(self.field, list(map(cell, starts)), self.extra, time_left)
        if self.closest and planar.is_unreachable:
            return self._straight_line_estimator()
        (left, right), (bottom, top) = (
            (min(ns), max(ns)) for ns in zip(*self._places, strict=True)
        )

        def estimate(state: State, _: Any) -> float:
            x, y, heading = state
            dx = left - x if x < left else x - right if x > right else 0
            dy = bottom - y if y < bottom else y - top if y > top else 0
            return max(planar.at(cell(state)), int(rate * math.hypot(dx, dy))) + turning[heading]

        return estimate

    def tree(self) -> Array:
        """The goals' cells, at their columns and rows in the padded map."""
        cells = np.array(list(map(self._moves.cell, self._places)))
        rows, columns = np.divmod(cells, self._moves.stride)
        return nearest.tree_in_space(np.column_stack([columns, rows, np.zeros(len(cells))]))

    def _straight_line_estimator(self) -> Heuristic:
        tree, moves, known = self.tree().tolist(), self._moves, dict[int, int]()

        def estimate(state: State, _: Any) -> float:
            if (cell := moves.cell(state)) not in known:
                row, column = divmod(cell, moves.stride)
                known[cell] = int(self.rate * nearest.least_in_space(tree, column, row, 0, 0))
            return known[cell]

        return estimate
