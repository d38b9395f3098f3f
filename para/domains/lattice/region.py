"""The cells that count as a goal, given a tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from para.core.ends import AnyOf, each
from para.query import number

if TYPE_CHECKING:
    from para.domains.frame import Frame

_MAX_RADIUS = 100  # In cells. It is limited because a kernel numbers every state of a region.


class Region(Sequence[Any]):
    """Every state with one of these cells and headings. Listing them would outlast a time limit.

    Args:
        cells: A row (x, y) for each cell.
        headings: Empty on a grid.
        frame: Makes the states poses.
    """

    def __init__(
        self, cells: NDArray[Any], headings: Sequence[int], frame: Frame | None = None
    ) -> None:
        self.cells, self.headings, self._frame = cells, headings, frame
        self._places: set[tuple[int, int]] | None = None

    def as_end(self) -> Any:
        if len(self) == 1:
            return self[0]
        end: Any = AnyOf(())
        end.states = self
        return end

    def __len__(self) -> int:
        return len(self.cells) * max(1, len(self.headings))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self[i] for i in range(len(self))[index])
        row, turn = divmod(range(len(self))[index], max(1, len(self.headings)))
        state = (*self.cells[row].tolist(), *self.headings[turn : turn + 1])
        return state if self._frame is None else self._frame.to_pose(state)

    def __iter__(self) -> Iterator[Any]:
        cells = zip(*self.cells.T.tolist(), strict=True)
        if self._frame is not None:
            return self._frame.to_poses(cells, self.headings)
        return ((x, y, h) for x, y in cells for h in self.headings) if self.headings else cells

    def __contains__(self, state: Any) -> bool:
        if self._places is None:
            self._places = set(zip(*self.cells.T.tolist(), strict=True))
        x, y, *heading = state if self._frame is None else self._frame.to_cell(state)
        return (x, y) in self._places and all(h in self.headings for h in heading)


def as_rows(end: Any) -> NDArray[np.int64]:
    """A row (x, y, heading) for each state of a lattice's start or goal."""
    states: Any = each(end)
    if not isinstance(states, Region):
        return np.array(states, np.int64)
    rows = np.empty((len(states.cells), len(states.headings), 3), np.int64)
    rows[..., :2], rows[..., 2] = states.cells[:, None], states.headings
    return rows.reshape(-1, 3)


def tolerance_in_cells(metres: float, resolution: float, name: str = "goal_tolerance") -> float:
    cells = number(name, metres, 0, 1e6) / resolution
    if cells > _MAX_RADIUS * (1 + 1e-9):
        raise ValueError(
            f"{name} is over the limit of {_MAX_RADIUS} cells, "
            f"or {_MAX_RADIUS * resolution:g} m on this map; is it in metres?"
        )
    return cells


def free_cells_near(
    values: NDArray[Any], limit: int, x: float, y: float, radius: float
) -> NDArray[np.int64]:
    """A row (x, y) for each cell below `limit` within `radius` of a point. Centres are whole."""
    radius *= 1 + 1e-9
    left, bottom = max(0, math.floor(x - radius)), max(0, math.floor(y - radius))
    window = values[bottom : math.ceil(y + radius) + 1, left : math.ceil(x + radius) + 1]
    ys, xs = np.nonzero(window < limit)
    xs, ys = xs + left, ys + bottom
    near = np.hypot(xs - x, ys - y) <= radius
    return np.column_stack([xs[near], ys[near]])
