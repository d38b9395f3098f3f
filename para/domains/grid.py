"""Grids of square cells."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from para.core.algorithm import Algorithm
from para.core.ends import BlockedError
from para.core.numeric import HUGE, SQUARABLE
from para.domain import Domain
from para.domains.compiled import Compilable
from para.domains.grid_changes import (
    UPDATE_LOCK,
    History,
    Updatable,
    checked_cell,
    checked_changes,
    despite_ctrl_c,
)
from para.domains.grid_distance import LEAST_RANKED_COST, GridDistance
from para.domains.grid_masks import masks_of, move_masks
from para.domains.grid_moves import DIRECTIONS, LENGTHS, Cell, GridMoves
from para.kernels.sparse import Sparse
from para.kernels.table import Steps, Table, blocks
from para.query import Query
from para.space import Actions, Evaluate, MapPicture, TimeLeft, forever

Array = NDArray[Any]
_MOST_CELLS = 2**31 - 1  # Kernels number states in 32 bits.
_BLOCK = 2**13  # Cells in one step of listing the edges.
_AROUND = np.array([(0, 0), *DIRECTIONS])


class Grid(Domain[Cell]):
    """A map whose states are cells `(x, y)`, with x the column and y the row.

    Make one with `Grid.from_obstacles`, `Grid.from_costs` or `load`. A straight move has length 1.
    A diagonal has length √2, and needs both cells beside it to be passable. With the extra `fast`,
    a compiled kernel searches it.

    Attributes:
        width (int): The number of columns.
        height (int): The number of rows.
    """

    def __init__(self, _terrain: Array, _costs: Array | None = None, neighbors: int = 8) -> None:
        self._init_from_space(GridSpace(_terrain, _costs, neighbors))

    def _init_from_space(self, space: GridSpace) -> None:
        super().__init__(space.moves, pairwise=space.distance, min_edge_cost=space.cheapest)
        self._state_space = self._cells = space
        self.width, self.height = space.width, space.height

    @property
    def passable(self) -> NDArray[np.bool_]:
        """A read-only boolean array, indexed `[y, x]`. It follows `update`."""
        return self._cells.passable

    def update(self, cells: Mapping[Cell, float]) -> None:
        """Give some cells new costs.

        Every planner on this grid sees the change at its next query, with no `Planner.update`. A
        query that is under way raises `RuntimeError`. The heuristic falls with the cheapest cell,
        and never rises again. Water stays water. A grid from an SBPL file cannot be updated.

        Args:
            cells: A mapping from `(x, y)` to a cost as in `from_costs`. A plain cell costs 1, and
                `inf` blocks one.

        Examples:
            >>> import math, para
            >>> grid = para.Grid.from_obstacles([[0, 0, 0], [0, 0, 0]], neighbors=4)
            >>> grid.update({(1, 0): math.inf, (1, 1): 5})
            >>> para.plan(grid, (0, 0), (2, 0)).cost
            8.0
        """
        self._cells.update(cells)

    @staticmethod
    def from_obstacles(obstacles: ArrayLike, *, neighbors: int = 8) -> Grid:
        """Make a grid in which a move costs its length.

        Args:
            obstacles: A 2D array, indexed `[y, x]`. True, non-zero and masked cells are blocked.
            neighbors: 8 with diagonal moves, or 4 without.

        Examples:
            >>> import para
            >>> grid = para.Grid.from_obstacles([[0, 1, 0], [0, 0, 0]], neighbors=4)
            >>> para.plan(grid, (0, 0), (2, 0)).path
            [(0, 0), (0, 1), (1, 1), (2, 1), (2, 0)]
        """
        values, masked = _checked_2d("obstacles", obstacles)
        return Grid((values == 0) & ~masked, None, neighbors)

    @staticmethod
    def from_costs(costs: ArrayLike, *, neighbors: int = 8) -> Grid:
        """Make a grid in which a move costs its length times the value of the cell that it enters.

        Args:
            costs: A 2D array, indexed `[y, x]`, of values from 0 up. `inf` or a mask blocks a cell.
                The heuristic scales with the cheapest cell, so a single 0 turns it off.
            neighbors: 8 with diagonal moves, or 4 without.

        Examples:
            >>> import para
            >>> grid = para.Grid.from_costs([[1, 2, 1, 1], [1, 1, 1, 1]], neighbors=4)
            >>> para.plan(grid, (0, 0), (3, 0)).cost
            4.0
        """
        given, masked = _checked_2d("costs", costs)
        values = np.array(given, dtype=np.float64, order="C")
        if masked is not np.ma.nomask:
            values[masked] = np.inf
        if not values.min() >= 0:
            y, x = np.argwhere(~(values >= 0))[0]
            raise ValueError(
                f"the cell ({x}, {y}) costs {values[y, x]}; costs must be at least 0, "
                "and inf or a mask marks an obstacle"
            )
        passable = values < HUGE
        if not passable.all():
            np.putmask(values, ~passable, np.inf)
        return Grid(passable, values, neighbors)


class GridSpace(Compilable, Updatable):
    """A grid's arrays. Terrain 0 is blocked, 1 is land and 2 is water."""

    kernel_name: str | None = "grid"
    _water: NDArray[np.bool_] | None = None
    _admits: np.ufunc = np.equal  # A move stays on one terrain.

    def __init__(self, terrain: Array, costs: Array | None, neighbors: int) -> None:
        if neighbors not in (4, 8):
            raise ValueError(f"neighbors must be 4 or 8, not {neighbors!r}")
        self.height, self.width = terrain.shape
        self._passable: NDArray[np.bool_] = terrain.astype(bool)
        if terrain.dtype != bool and terrain.max() > 1:
            self._water = terrain > 1
        self._neighbors, self._costs = int(neighbors), costs
        self._masks = move_masks(terrain, neighbors, self._admits)
        self.moves = GridMoves(b"", self.width, None)
        self._share_tables()
        self.cheapest = 1.0 if costs is None or not self._passable.any() else float(costs.min())
        if costs is not None and ((costs > SQUARABLE[1]) & self._passable).any():
            self.kernel_name = None
        self.distance = GridDistance(*self._rates(), math.sqrt(2) if neighbors == 8 else 2)
        if costs is not None:
            self._note_tiny(costs)
        self._kernel: Any = None
        self._edges: Table[Sparse] = Table()
        self._history = History()

    def _share_tables(self) -> None:
        """Make the arrays views of the tables of `moves`, so that one write changes both."""
        masks, prices = bytearray(self._masks.tobytes()), None
        self._masks = np.frombuffer(masks, np.uint8).reshape(self._masks.shape)
        if self._costs is not None:
            prices = self._costs.reshape(-1).data
        self.moves.use(masks, prices)
        self._shares_tables = True

    def _note_tiny(self, costs: Array) -> None:
        if self.cheapest < LEAST_RANKED_COST and costs[costs < LEAST_RANKED_COST].any():
            self.distance.may_rank = False

    def _rates(self) -> tuple[float, float]:
        # An estimate must neither reach HUGE, which means a dead end, nor be rounded up near 0.
        most = HUGE / (self.width + self.height)
        unit = 0.0 if self.cheapest < SQUARABLE[0] else min(self.cheapest, most)
        return unit, (math.sqrt(2) - 1 if self._neighbors == 8 else 1) * unit

    @property
    def passable(self) -> NDArray[np.bool_]:
        view = self._passable.view()
        view.flags.writeable = False
        return view

    def _cell_number(self, state: Any) -> int:
        return self.number(state)

    def update(self, cells: Mapping[Cell, float]) -> None:
        changes = checked_changes(cells, self.width, self.height)
        with UPDATE_LOCK:
            changes = {cell: cost for cell, cost in changes.items() if cost != self._cost(*cell)}
            if changes:
                self._change(np.array(list(changes)), np.array(list(changes.values())))

    def _change(self, places: Array, costs: Array) -> None:
        """Make a new revision, given a row (x, y) for each cost. The caller holds the lock."""
        around = (places[:, None] + _AROUND).reshape(-1, 2)
        around = np.clip(around, 0, (self.width - 1, self.height - 1))
        numbers = np.unique(around @ (1, self.width))
        self._history.add(numbers)
        self.moves.revision = self._history.revision
        despite_ctrl_c(lambda: self._write(places, costs, numbers))

    def _cost(self, x: int, y: int) -> float:
        if not self._passable[y, x]:
            return math.inf
        return 1.0 if self._costs is None else self._costs.item(y, x)

    def _write(self, places: Array, costs: Array, around: Array) -> None:
        """Set the cells and all that derives from them. It is safe to repeat after Ctrl-C."""
        finite, (x, y) = costs[costs < math.inf], places.T
        if self._costs is None and (finite != 1).any():
            self._shares_tables, self._costs = False, np.where(self._passable, 1.0, np.inf)
        if not self._shares_tables:
            self._passable = self._passable.copy()
            self._costs = None if self._costs is None else self._costs.copy()
            self._share_tables()
        self.cheapest = float(finite.min(initial=self.cheapest))
        self.distance.rates = self._rates()
        self._note_tiny(finite)
        if finite.max(initial=0) > SQUARABLE[1]:
            self.kernel_name = None
        self._passable[y, x] = costs < math.inf
        if self._costs is not None:
            self._costs[y, x] = costs
        y, x = np.divmod(around, self.width)
        self._masks[y, x] = masks_of(
            lambda dx, dy: self._terrain(x + dx, y + dy), self._neighbors, self._admits
        )
        self._edges = Table()
        if self._kernel is not None:
            self._kernel = self._kernel.changed(self._masks, self._costs, *self.distance.rates)

    def _terrain(self, x: Array, y: Array) -> Array:
        inside = (x >= 0) & (x < self.width) & (y >= 0) & (y < self.height)
        x, y = x * inside, y * inside
        kind = 1 if self._water is None else 1 + self._water[y, x]
        terrain: Array = kind * (inside & self._passable[y, x])
        return terrain

    def picture(self) -> MapPicture:
        water = None if self._water is None else self._water & self._passable
        return MapPicture(self.passable, self._costs, water=water)

    def guesses(self) -> Actions:
        """The moves of an empty grid, each at its cheapest."""
        width, height, distance = self.width, self.height, self.distance
        steps = [(dx, dy, d) for d, (dx, dy) in enumerate(DIRECTIONS[: self._neighbors])]

        def guess(cell: Cell) -> list[tuple[Cell, float, int]]:
            straight, extra = distance.rates  # An update may have lowered them.
            diagonal = straight + extra
            return [
                ((x, y), straight if direction < 4 else diagonal, direction)
                for dx, dy, direction in steps
                if 0 <= (x := cell[0] + dx) < width and 0 <= (y := cell[1] + dy) < height
            ]

        return guess

    def edges(self) -> tuple[Actions, Evaluate]:
        directions = range(self._neighbors)
        return lambda cell: directions, self.moves.evaluate

    def number(self, state: Any) -> int:
        number: int = state[1] * self.width + state[0]
        return number

    def states(self, numbers: NDArray[Any]) -> list[Any]:
        return _cells_at(self.width, numbers)

    def prepare(self, kernel: ModuleType, optimum: bool, time_left: TimeLeft) -> bool:
        if self._kernel is None:
            if self._masks.size > _MOST_CELLS:
                return False
            with UPDATE_LOCK:
                # A bound method would make a cycle, and a dropped grid would keep its memory.
                rates, to_states = self.distance.rates, partial(_cells_at, self.width)
                self._kernel = kernel.GridKernel(
                    self._masks, self._costs, *rates, to_states, self.distance.diagonal
                )
        if optimum:
            self._kernel.prepare_jumps(time_left)
        return True

    def compiled_search(
        self, start: Any, goal: Any, query: Query, nearfar: bool, time_left: TimeLeft
    ) -> Algorithm | None:
        if nearfar and query.keep_closest and not self.distance.rates[0]:
            return None  # That kernel cannot rank cells by an estimate that is always 0.
        kernel, width = self._kernel, self.width
        is_ready = kernel is not None and kernel.is_prepared and self.kernel_name
        if nearfar or not (is_ready and type(start) is tuple is type(goal)):
            return super().compiled_search(start, goal, query, nearfar, time_left)
        # This short cut for the usual query saves the smallest ones a tenth of their time.
        starts, goals = [start[1] * width + start[0]], [goal[1] * width + goal[0]]
        search: Algorithm = kernel.search(starts, goals, query.first_weight, query.may_prune)
        return search

    def search(
        self, kernel: ModuleType, starts: list[int], goals: list[int], w: float, optimum: bool
    ) -> Algorithm:
        search: Algorithm = self._kernel.search(starts, goals, w, optimum)
        return search

    def sparse(self, time_left: TimeLeft = forever) -> Sparse | None:
        if self._masks.size > _MOST_CELLS:
            return None
        return self._edges.build(self._list_edges, time_left)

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
        graph = Sparse(offsets, targets[:count], costs[:count], points, whole, self.distance.rates)
        # This upper bound saves the pass over the map that the exact degree would take.
        graph.degree = self._neighbors
        return graph

    def _edge_costs(self, sources: Array, directions: Array, targets: Array) -> Array:
        lengths = np.array(LENGTHS)[directions]
        return lengths if self._costs is None else lengths * self._costs.ravel()[targets]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_kernel": None, "_edges": Table(), "_shares_tables": False}

    def state(self, role: str, value: Any) -> Cell:
        x, y = checked_cell(role, value, self.width, self.height)
        if not self._passable[y, x]:
            raise BlockedError(f"the {role} {x, y} is on an obstacle", (x, y))
        return x, y


def _cells_at(width: int, numbers: Array) -> list[Cell]:
    y, x = np.divmod(numbers, width)
    return list(zip(x.tolist(), y.tolist(), strict=True))


def _checked_2d(name: str, values: ArrayLike) -> tuple[Array, Any]:
    """The values, and which of them are masked, or `nomask`."""
    array: Array = np.ma.asarray(values)
    if array.ndim != 2 or not array.size or array.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must be a 2D array of numbers, not one of shape {array.shape} "
            f"and type {array.dtype}"
        )
    return np.asarray(array), np.ma.getmask(array)
