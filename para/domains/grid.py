"""Grids of square cells."""

from __future__ import annotations

import array
import math
import operator
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from para.core.ends import BlockedError
from para.core.numeric import HUGE, SQUARABLE
from para.core.search import Search
from para.domain import Domain, Estimate
from para.domains.compiled import Compilable
from para.domains.grid_moves import DIRECTIONS, LENGTHS, Cell, GridMoves
from para.errors import brief
from para.kernels.sparse import Sparse
from para.kernels.table import Steps, Table, blocks
from para.space import Actions, Evaluate, MapPicture, Patience, forever

Array = NDArray[Any]
_MOST_CELLS = 2**31 - 1  # Kernels number states in 32 bits.
_BLOCK = 2**13  # Cells in one step of listing the edges.


class Grid(Domain[Cell]):
    """A map whose states are cells `(x, y)`, with x the column and y the row.

    Make one with `Grid.from_obstacles`, `Grid.from_costs` or `para.load`. A straight move has
    length 1. A diagonal has length √2, and needs both cells beside it to be passable.

    Attributes:
        passable: A read-only boolean array, indexed [y, x].
        width, height: The size in cells.
    """

    def __init__(self, _terrain: Array, _costs: Array | None = None, neighbors: int = 8) -> None:
        self._describe(GridSpace(_terrain, _costs, neighbors))

    def _describe(self, space: GridSpace) -> None:
        super().__init__(space.moves, pairwise=space.distance, min_edge_cost=space.cheapest)
        self._state_space = space
        self.passable, self.width, self.height = space.passable, space.width, space.height

    @staticmethod
    def from_obstacles(obstacles: ArrayLike, *, neighbors: int = 8) -> Grid:
        """A grid from a 2D array, indexed [y, x], in which true or non-zero cells are blocked.

        So are the masked cells of a masked array.

        >>> import para
        >>> grid = para.Grid.from_obstacles([[0, 1, 0], [0, 0, 0]], neighbors=4)
        >>> para.plan(grid, (0, 0), (2, 0)).path
        [(0, 0), (0, 1), (1, 1), (2, 1), (2, 0)]
        """
        values, masked = _plane("obstacles", obstacles)
        return Grid((values == 0) & ~masked, None, neighbors)

    @staticmethod
    def from_costs(costs: ArrayLike, *, neighbors: int = 8) -> Grid:
        """A grid in which a move costs its length times the value of the cell that it enters.

        The array is indexed [y, x]. Values are 0 or more. `inf` or a mask blocks a cell.

        >>> import para
        >>> grid = para.Grid.from_costs([[1, 2, 1, 1], [1, 1, 1, 1]], neighbors=4)
        >>> para.plan(grid, (0, 0), (3, 0)).cost
        4.0
        """
        given, masked = _plane("costs", costs)
        values = np.array(given, dtype=np.float64, order="C")
        values[masked] = np.inf
        if not (values >= 0).all():
            y, x = np.argwhere(~(values >= 0))[0]
            raise ValueError(
                f"the cell ({x}, {y}) costs {values[y, x]}; costs must be at least 0, "
                "and inf or a mask marks an obstacle"
            )
        values[values >= HUGE] = np.inf
        return Grid(np.isfinite(values), values, neighbors)


class GridSpace(Compilable):
    """A grid's arrays. Terrain 0 is blocked, 1 is land and 2 is water."""

    kernel_name: str | None = "grid"
    _water: NDArray[np.bool_] | None = None

    def __init__(self, terrain: Array, costs: Array | None, neighbors: int) -> None:
        if neighbors not in (4, 8):
            raise ValueError(f"neighbors must be 4 or 8, not {neighbors!r}")
        self.height, self.width = terrain.shape
        self.passable: NDArray[np.bool_] = terrain != 0
        self.passable.flags.writeable = False
        if terrain.max() > 1:
            self._water = terrain > 1
        self._neighbors, self._costs = int(neighbors), costs
        self._masks = move_masks(terrain, neighbors)
        prices = None if costs is None else array.array("d", costs.tobytes())
        self.moves = GridMoves(self._masks.tobytes(), self.width, prices)
        cheapest = 1.0 if costs is None or not self.passable.any() else float(costs.min())
        if costs is not None and costs.max(where=self.passable, initial=0) > SQUARABLE[1]:
            self.kernel_name = None
        # An estimate must neither reach HUGE, which means a dead end, nor be rounded up near 0.
        unit = 0.0 if cheapest < SQUARABLE[0] else min(cheapest, HUGE / sum(terrain.shape))
        # What a straight move costs at least, and what a diagonal step adds to that.
        self._rates = unit, (math.sqrt(2) - 1 if neighbors == 8 else 1) * unit
        self._kernel: Any = None
        self._edges: Table[Sparse] | None = None
        self.distance, self.cheapest = distance_with(*self._rates), cheapest

    def picture(self) -> MapPicture:
        return MapPicture(self.passable, self._costs, water=self._water)

    def guesses(self) -> Actions:
        """The moves of an empty grid, each at its cheapest."""
        width, height = self.width, self.height
        steps = list(enumerate(DIRECTIONS[: self._neighbors]))
        moves = [(dx, dy, self.distance((0, 0), (dx, dy)), d) for d, (dx, dy) in steps]
        return lambda cell: [
            ((x, y), cost, direction)
            for dx, dy, cost, direction in moves
            if 0 <= (x := cell[0] + dx) < width and 0 <= (y := cell[1] + dy) < height
        ]

    def edges(self) -> tuple[Actions, Evaluate]:
        directions = range(self._neighbors)
        return lambda cell: directions, self.moves.evaluate

    def number(self, state: Any) -> int:
        number: int = state[1] * self.width + state[0]
        return number

    def states(self, numbers: NDArray[Any]) -> list[Any]:
        y, x = np.divmod(numbers, self.width)
        return list(zip(x.tolist(), y.tolist(), strict=True))

    def prepare(self, kernel: ModuleType, optimum: bool, patience: Patience) -> bool:
        if self._kernel is None:
            if self._masks.size > _MOST_CELLS:
                return False
            self._kernel = kernel.GridKernel(self._masks, self._costs, *self._rates, self.states)
        if optimum:
            self._kernel.prepare_jumps(patience)
        return True

    def search(
        self, kernel: ModuleType, starts: list[int], goals: list[int], w: float, optimum: bool
    ) -> Search:
        search: Search = self._kernel.search(starts, goals, w, optimum)
        return search

    def sparse(self, patience: Patience = forever) -> Sparse | None:
        if self._masks.size > _MOST_CELLS:
            return None
        self._edges = self._edges or Table()
        return self._edges.build(self._list_edges, patience)

    def _list_edges(self) -> Steps[Sparse]:
        masks, steps = self._masks.reshape(-1, 1), np.array(DIRECTIONS) @ (1, self.width)
        most = self._neighbors * len(masks)  # Only the pages that are written take memory.
        targets, costs = np.empty(most, np.int32), np.empty(most)
        offsets, points = np.zeros(len(masks) + 1, np.int64), np.zeros((len(masks), 3))
        for block in blocks(len(masks), _BLOCK):
            if block.start:
                yield
            allowed = np.unpackbits(masks[block], axis=1, bitorder="little")
            offsets[1:][block] = offsets[block.start] + allowed.sum(1, np.int64).cumsum()
            sources, directions = np.nonzero(allowed)
            sources += block.start
            edges = slice(offsets[block.start], offsets[block.stop])
            targets[edges] = ends = sources + steps[directions]
            costs[edges] = prices = self._edge_costs(sources, directions, ends)
            y, x = np.divmod(np.arange(block.start, block.stop), self.width)
            points[block, 0], points[block, 1] = x, y
        count, whole = offsets[-1], prices.dtype.kind == "i"
        graph = Sparse(offsets, targets[:count], costs[:count], points, whole, self._rates)
        graph.degree = self._neighbors  # To count would take another pass over the map.
        return graph

    def _edge_costs(self, sources: Array, directions: Array, targets: Array) -> Array:
        lengths = np.array(LENGTHS)[directions]
        return lengths if self._costs is None else lengths * self._costs.ravel()[targets]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_kernel": None, "_edges": None}

    def state(self, role: str, value: Any) -> Cell:
        try:
            x, y = map(operator.index, value)
        except (TypeError, ValueError):
            raise ValueError(
                f"the {role} must be a cell (x, y) of whole numbers, not {brief(value)}"
            ) from None
        if not (0 <= x < self.width and 0 <= y < self.height):
            raise ValueError(f"the {role} {x, y} is outside the {self.width} x {self.height} map")
        if not self.passable[y, x]:
            raise BlockedError(f"the {role} {x, y} is on an obstacle", (x, y))
        return x, y


def move_masks(terrain: NDArray[Any], neighbors: int) -> NDArray[np.uint8]:
    """Each cell's allowed moves. Terrain 0 is blocked, and every other connects only to itself."""
    height, width = terrain.shape
    padded = np.pad(terrain, 1)

    def same(dx: int, dy: int) -> Any:
        return padded[1 + dy : 1 + dy + height, 1 + dx : 1 + dx + width] == terrain

    masks = np.zeros(terrain.shape, np.uint8)
    for bit, (dx, dy) in enumerate(DIRECTIONS[:neighbors]):
        allowed = (terrain != 0) & same(dx, dy) & same(dx, 0) & same(0, dy)
        masks |= allowed.astype(np.uint8) << bit
    return masks


def distance_with(unit: float, extra: float) -> Estimate:
    def distance(a: Cell, b: Cell) -> float:
        dx, dy = abs(a[0] - b[0]), abs(a[1] - b[1])
        return dx * unit + dy * extra if dx > dy else dy * unit + dx * extra

    return distance


def _plane(name: str, values: ArrayLike) -> tuple[Array, Array]:
    """The values, and which of them are masked."""
    plane: Array = np.ma.asarray(values)
    if plane.ndim != 2 or not plane.size or plane.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must be a 2D array of numbers, not one of shape {plane.shape} "
            f"and type {plane.dtype}"
        )
    return np.asarray(plane), np.asarray(np.ma.getmaskarray(plane))
