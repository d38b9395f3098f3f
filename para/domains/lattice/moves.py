"""A lattice's edges. Workers load this module, so it does without NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from para.domains.flat import FlatTables

State = tuple[int, int, int]
OFF_MAP = 256  # The value of the cells that pad the map. No threshold is above it.
INFINITE_COST = 10**9  # To SBPL, an edge that costs this much is absent.


class Motion(NamedTuple):
    """A primitive as offsets into the padded map, from the source cell."""

    dx: int
    dy: int
    heading: int
    base: int
    centres: tuple[int, ...]  # The cells under the robot's centre. The target comes first.
    swept: tuple[int, ...]


class Action(NamedTuple):
    """A primitive's place in its file, from 0, and whether the robot backs up along it."""

    primitive: int
    reverse: bool


class Thresholds(NamedTuple):
    """SBPL's three thresholds on a cell's value, and one more.

    From a cell below `escapable`, the centre may also cross cells up to that cell's own value.
    """

    obstacle: int
    inscribed: int
    circumscribed: int
    escapable: int = 0


class LatticeMoves(FlatTables):
    """Successors of (x, y, heading), on a map that is padded so that no motion can leave it."""

    revision = 0  # As in `GridMoves`.

    def __init__(
        self,
        values: Sequence[int],
        stride: int,
        padding: int,
        thresholds: Thresholds,
        motions: list[list[Motion]],
    ) -> None:
        self.values, self.stride = values, stride
        self.thresholds, self.motions = thresholds, motions
        self.corner = padding * stride + padding  # Where the cell (0, 0) is.

    def __call__(self, state: State) -> list[tuple[State, float]]:
        return [edge for action in self.actions(state) if (edge := self.evaluate(state, action))]

    def cell(self, place: Any) -> Any:
        """Where a state, or just its (x, y), is in `values`. The parts may be arrays."""
        return self.corner + place[1] * self.stride + place[0]

    def actions(self, state: State) -> range:
        return range(len(self.motions[state[2]]))

    def guesses(self, state: State) -> list[tuple[State, float, int]]:
        """The motions that the robot's centre can make. Only its footprint is left to check."""
        edges = (
            (self.evaluate(state, action, sweep=False), action) for action in self.actions(state)
        )
        return [(*edge, action) for edge, action in edges if edge]

    def evaluate(self, state: State, action: int, sweep: bool = True) -> tuple[State, float] | None:
        x, y, heading = state
        dx, dy, turned, base, centres, swept = self.motions[heading][action]
        values, here = self.values, self.corner + y * self.stride + x
        obstacle, inscribed, circumscribed, escapable = self.thresholds
        if inscribed <= values[here] < escapable:
            inscribed = values[here] + 1
        if values[here] >= obstacle or values[here + centres[0]] >= min(obstacle, inscribed):
            return None
        worst = max([values[here + offset] for offset in centres[1:]])
        if worst >= inscribed:
            return None
        near = sweep and swept and worst >= circumscribed
        if near and max([values[here + offset] for offset in swept]) >= obstacle:
            return None
        cost = base * (1 + max(worst, values[here], values[here + centres[0]]))
        return ((x + dx, y + dy, turned), cost) if cost < INFINITE_COST else None
