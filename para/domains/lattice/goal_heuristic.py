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

    The first part is a backward Dijkstra search over cells, for a point that may use the motions of
    any heading. It counts against `time_limit`, and is kept for the last two sets of goals.

    `goals` has a row (x, y, heading) for each. With `closest` it also ranks the states that have
    no way to a goal.

    Attributes:
        extra: How far beyond the start's distance the field must be exact. With `closest`, a state
            past the field's edge must not seem nearer than the start for its better heading.
    """

    def __init__(
        self, relaxation: Relaxation, fields: FieldCache, goals: Array, closest: bool
    ) -> None:
        self._moves, self.rate, self.closest = relaxation.moves, relaxation.rate, closest
        cells = self._moves.cell(goals.T)
        self._cells = np.unique(cells[np.diff(cells, prepend=-1) != 0])  # A region repeats cells.
        self.field = fields.to(self._cells)
        self.turning = relaxation.turning_to(np.flatnonzero(np.bincount(goals[:, 2])).tolist())
        self.extra: float = 0
        if closest:
            longest = max(turn for turn in self.turning if turn < math.inf)
            self.turning, self.extra = [min(turn, longest) for turn in self.turning], longest + 1

    def give_up(self) -> None:
        """Make every state a dead end."""
        self.turning = [math.inf] * len(self.turning)

    def exact(self, state: State) -> float:
        return self.field.at(self._moves.cell(state)) + self.turning[state[2]]

    def estimator(self, starts: Sequence[State], time_left: TimeLeft) -> Heuristic:
        """The heuristic for a search from these starts.

        Beyond the computed field, it uses the straight line to the goals' bounding box.
        """
        cell, turning, rate = self._moves.cell, self.turning, self.rate
        if min(turning) == math.inf:
            return lambda state, _: math.inf
        planar = CappedField(self.field, list(map(cell, starts)), self.extra, time_left)
        if self.closest and planar.is_unreachable:
            return self._straight_line_estimator()
        rows, columns = np.divmod(self._cells - self._moves.corner, self._moves.stride)
        left, right, bottom, top = map(int, (columns.min(), columns.max(), rows[0], rows[-1]))

        def estimate(state: State, _: Any) -> float:
            x, y, heading = state
            dx = left - x if x < left else x - right if x > right else 0
            dy = bottom - y if y < bottom else y - top if y > top else 0
            return max(planar.at(cell(state)), int(rate * math.hypot(dx, dy))) + turning[heading]

        return estimate

    def tree(self) -> Array:
        """The goals' cells, at their columns and rows in the padded map."""
        rows, columns = np.divmod(self._cells, self._moves.stride)
        return nearest.tree_in_space(np.column_stack([columns, rows, np.zeros(len(rows))]))

    def _straight_line_estimator(self) -> Heuristic:
        tree, moves, known = self.tree().tolist(), self._moves, dict[int, int]()

        def estimate(state: State, _: Any) -> float:
            if (cell := moves.cell(state)) not in known:
                row, column = divmod(cell, moves.stride)
                known[cell] = int(self.rate * nearest.least_in_space(tree, column, row, 0, 0))
            return known[cell]

        return estimate
