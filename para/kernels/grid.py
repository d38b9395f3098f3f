"""Weighted A* on a grid, and jump point search for uniform ones.

Jump points are due to Harabor and Grastien, and the table of jump distances to Rabin (JPS+).
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from para.core.algorithm import Algorithm
from para.kernels import astar, buckets, nearest as plain
from para.kernels.astar import BP, OUTCOME, SEARCH, Array, ToStates
from para.kernels.buckets import Buckets
from para.kernels.cells import DX, DY, ROOT_2, distance, search_cells, search_cells_unsorted
from para.kernels.goals import least_on_grid
from para.kernels.jit import inlined, kernel
from para.kernels.race import Race
from para.kernels.search import KernelSearch, Workspace
from para.kernels.table import Steps, Table, blocks
from para.space import TimeLeft

_DIRECTION = np.array([6, 3, 7, 2, -1, 0, 5, 1, 4])  # Indexed by 3 * sign(dy) + sign(dx) + 4.
_LONGEST_JUMP = 2**15 - 1
_BLOCK = 2**17  # Cells in one step of building the table.
_LONG_SEARCH = 4096  # Buckets save time only in a search of at least this many expansions.
_PER_SORTED_BUCKET, _PER_UNSORTED_BUCKET = 1.5, 32  # How many expansions one bucket should yield.
_QUEUE_SIZE = 2048  # The most rows in a bucket that is drained unsorted.
_TOO_LARGE_TO_SHARE = 2**22  # The workspaces of a grid with this many cells are freed with it.
_CELLS_PER_EXPANSION = 4  # The jump table gains about this many cells in the time of one expansion.


@inlined
def _opened_sides(masks: Array, behind: int, cell: int, d: int) -> Any:
    """The sideways moves that become possible on stepping straight into a cell."""
    return masks[cell] & ~masks[behind] & (0b1010 if d % 2 == 0 else 0b0101)


@kernel("void(i2[:, ::1], u1[::1], i8, i8, i8, i8)")
def _fill_jumps(jumps: Array, masks: Array, width: int, d: int, first: int, last: int) -> None:
    """Fill in one block of the jump table for direction d.

    Cells are visited against that direction, since each entry depends on the next cell's.
    """
    offset = DY[d] * width + DX[d]
    for i in range(first, last):
        s = len(masks) - 1 - i if offset > 0 else i
        if masks[s] >> d & 1:
            t = s + offset
            if d < 4:
                stops = _opened_sides(masks, s, t, d) != 0
            else:
                stops = jumps[t, d - 4] > 0 or jumps[t, (d - 3) % 4] > 0
            jumps[s, d] = 1 if stops else jumps[t, d] + (1 if jumps[t, d] > 0 else -1)


@inlined
def _onward_directions(masks: Array, width: int, parent: int, s: int) -> Any:
    """A mask of the moves from s that no path avoiding s could make as cheaply."""
    d = _DIRECTION[
        3 * np.sign(s // width - parent // width) + np.sign(s % width - parent % width) + 4
    ]
    if d < 0:
        onward = 0xFF
    elif d >= 4:
        onward = 1 << d | 1 << (d - 4) | 1 << (d - 3) % 4
    else:
        sides = _opened_sides(masks, s - DY[d] * width - DX[d], s, d)
        onward = 1 << d | sides
        onward |= (sides >> (d + 1) % 4 & 1) << (4 + d)
        onward |= (sides >> (d + 3) % 4 & 1) << (4 + (d + 3) % 4)
    return onward & masks[s]


@kernel(f"{OUTCOME}({SEARCH}, u1[::1], i2[:, ::1], i8)")
def _search_jump_points(
    g: Array, links: Array, heap: Array, nearest: Array, size: int, seen: int, closed: int,
    starts: Array, goals: Array, w: float, budget: int,
    masks: Array, jumps: Array, width: int,
) -> tuple[int, int, int]:  # fmt: skip
    goal_x, goal_y = goals[0] % width, goals[0] // width
    for i in range(len(starts)):
        start = starts[i]
        h = distance(start % width - goal_x, start // width - goal_y, 1.0, ROOT_2 - 1)
        size = astar.begin(g, links, heap, size, seen, start, h, w)
    done = 0
    while True:
        s, size = astar.claim(g, links, heap, nearest, size, closed, goals, budget - done, 8)
        if s < 0:
            return s, size, done
        done += 1
        onward = _onward_directions(masks, width, links[s, BP], s)
        to_x, to_y = goal_x - s % width, goal_y - s // width
        for d in range(8):
            if onward >> d & 1:
                steps = np.int64(jumps[s, d])
                # A jump also stops at the goal, or where it crosses the goal's row or column.
                if d >= 4:
                    to_goal = min(to_x * DX[d], to_y * DY[d])
                else:
                    to_goal = to_x * DX[d] + to_y * DY[d] if to_x * DY[d] == to_y * DX[d] else 0
                if 0 < to_goal <= abs(steps):
                    steps = to_goal
                t = s + steps * (DY[d] * width + DX[d])
                g_t = g[s] + steps * (1.0 if d < 4 else ROOT_2)
                if steps > 0 and astar.improves(g, links, seen, t, g_t, False):
                    h = distance(to_x - steps * DX[d], to_y - steps * DY[d], 1.0, ROOT_2 - 1)
                    size = astar.lower(g, links, heap, size, seen, closed, s, t, g_t, h, w, False)


@kernel("Tuple((i8[:, ::1], f8))(i4[:, ::1], i8, f8[::1], i8)", allocates=True)
def _path_cells(links: Array, end: int, costs: Array, width: int) -> tuple[Array, float]:
    """The x and y of every cell on the way to the end, jumps filled in, and the walk's cost."""
    corners = astar.trace(links, end)
    length = 1
    for i in range(1, len(corners)):
        a, b = corners[i - 1], corners[i]
        length += max(abs(a % width - b % width), abs(a // width - b // width))
    cells = np.empty((2, length), np.int64)
    x, y, corner, cost = corners[0] % width, corners[0] // width, 0, 0.0
    dx = dy = 0
    for i in range(length):
        cells[0, i], cells[1, i] = x, y
        if i:
            cost += (ROOT_2 if dx and dy else 1.0) * (costs[y * width + x] if len(costs) else 1.0)
        if y * width + x == corners[corner] and i + 1 < length:
            corner += 1
            dx, dy = np.sign(corners[corner] % width - x), np.sign(corners[corner] // width - y)
        x, y = x + dx, y + dy
    return cells, cost


@kernel("f8[::1](f8[::1], i8[::1], i8, f8)", allocates=True)
def _lengths_to(tree: Array, cells: Array, width: int, diagonal: float) -> Array:
    lengths = np.empty(len(cells))
    for i in range(len(cells)):
        lengths[i] = least_on_grid(tree, cells[i] % width, cells[i] // width, 1.0, diagonal - 1)
    return lengths


@lru_cache(maxsize=2)
def _shared_workspaces(bits: int) -> list[Workspace]:
    """The spare workspaces of all grids whose count of cells has so many bits. They outlive them.

    Touching fresh memory can take as long as the search, and many programs make a grid per query.
    """
    return []


class GridKernel:
    """A grid's arrays, with whatever is kept from one query to the next."""

    def __init__(
        self,
        masks: Array,
        costs: Array | None,
        unit: float,
        extra: float,
        to_states: ToStates,
        diagonal: float,
    ) -> None:
        self.diagonal = diagonal
        self.masks, self.width = masks.ravel(), masks.shape[1]
        self.costs = np.empty(0) if costs is None else costs.ravel()
        self.unit, self.extra, self.to_states = unit, extra, to_states
        self.spare_workspaces = (
            _shared_workspaces(masks.size.bit_length()) if masks.size < _TOO_LARGE_TO_SHARE else []
        )
        self.jumps: Table[Array] = Table()
        self._can_jump = costs is None and extra < unit and max(masks.shape) <= _LONGEST_JUMP
        self.is_prepared = not self._can_jump  # Whether nothing is left to prepare.
        self.jump_table_delay = 0  # Expansions to make without the jump table before it is built.

    def changed(self, masks: Array, costs: Array | None, unit: float, extra: float) -> "GridKernel":
        """The kernel for the updated grid.

        Another update may come soon, so the jump table is rebuilt only after searches have taken
        about as long as building it would.
        """
        new = GridKernel(masks, costs, unit, extra, self.to_states, self.diagonal)
        new.spare_workspaces = self.spare_workspaces
        new.jump_table_delay = masks.size // _CELLS_PER_EXPANSION
        return new

    def prepare_jumps(self, time_left: TimeLeft) -> None:
        if self.jumps.value is None and self._can_jump and self.jump_table_delay <= 0:
            self.is_prepared = self.jumps.build(self._jump_table, time_left) is not None

    def search(
        self, starts: Sequence[int], goals: Sequence[int], w: float, prune: bool
    ) -> Algorithm:
        """Jump points prune correctly only in a search for one goal, optimal from the outset."""
        if prune and self.jumps.value is None and w > 1:
            # Build only one step of the table, since weighted A* may finish before all of it could.
            self.prepare_jumps(lambda: 0)
        if not prune or self.jumps.value is None:
            return (_UnsortedCellSearch if prune else _CellSearch)(self, starts, goals, w)
        optimal = _JumpSearch(self, starts, goals, 1)
        return Race(optimal, lambda: _CellSearch(self, starts, goals, w)) if w > 1 else optimal

    def _jump_table(self) -> Steps[Array]:
        """For each cell and direction: the steps to a jump point, or minus those to a wall."""
        jumps = np.zeros((len(self.masks), 8), np.int16)
        for d in range(8):
            for block in blocks(len(jumps), _BLOCK):
                _fill_jumps(jumps, self.masks, self.width, d, block.start, block.stop)
                if len(jumps) > _BLOCK:
                    yield
        return jumps


class _GridSearch(KernelSearch):
    def __init__(
        self, grid: GridKernel, starts: Sequence[int], goals: Sequence[int], w: float
    ) -> None:
        self._grid, self._tree = grid, plain.NO_TREE
        if len(goals) > 1:
            y, x = np.divmod(goals, grid.width)
            self._tree = plain.tree_on_grid(x, y)
        super().__init__(grid.spare_workspaces, len(grid.masks), grid.to_states, starts, goals, w)

    def _path_to(self, end: int) -> tuple[list[Any], float]:
        cells, cost = _path_cells(self._space.links, end, self._grid.costs, self._grid.width)
        return list(zip(*cells.tolist())), cost  # noqa: B905

    def _nearest(self) -> tuple[float, int]:
        grid = self._grid
        if grid.unit:
            return super()._nearest()
        # A cell costs nothing, so every estimate is 0 and only the plain distance can rank cells.
        reached = np.flatnonzero(self.costs() < np.inf)
        goal_y, goal_x = np.divmod(self._goals, grid.width)
        lengths = _lengths_to(
            plain.tree_on_grid(goal_x, goal_y), reached, grid.width, grid.diagonal
        )
        tied = reached[lengths == lengths.min()]
        return 0, tied[self._space.g[tied].argmin()]

    def close(self) -> None:
        self._grid.jump_table_delay -= self.expansions
        super().close()


class _CellSearch(_GridSearch):
    _buckets: Buckets | None = None

    def _run(self, *search: Any) -> tuple[int, int, int]:
        grid, filled = self._grid, buckets.NONE
        if (
            self.expansions >= _LONG_SEARCH
            and self.max_expansions - self.expansions >= _LONG_SEARCH
        ):
            search, filled = self._fill_buckets(search, _PER_SORTED_BUCKET)
        cells = grid.masks, grid.costs, grid.width, grid.unit, grid.extra
        return search_cells(*search, *cells, self._tree, *filled)  # type: ignore[call-arg]

    def _fill_buckets(
        self, search: tuple[Any, ...], per_bucket: float
    ) -> tuple[tuple[Any, ...], Any]:
        """Move the heap's rows into buckets if that helps. Returns `SEARCH` and `BUCKETS`."""
        self._buckets = self._buckets or Buckets()
        filled = self._buckets.distribute(self._space.heap, self._size, self.expansions, per_bucket)
        if filled is buckets.NONE:
            return search, filled
        budget = min(self.max_expansions - self.expansions, buckets.EXPANSIONS_PER_STEP)
        return (*search[:4], 0, *search[5:-1], budget), filled


class _UnsortedCellSearch(_CellSearch):
    """Expands buckets unsorted. After a step that ends early, the next one uses the heap."""

    _stalled = False

    def _run(self, *search: Any) -> tuple[int, int, int]:
        if self.expansions < _LONG_SEARCH or self._stalled:
            self._stalled = False
            return super()._run(*search)
        grid, space = self._grid, self._space
        cells = grid.masks, grid.costs, grid.width, grid.unit, grid.extra
        search, filled = self._fill_buckets(search, min(_PER_UNSORTED_BUCKET, 1 + self._size / 16))
        if filled is buckets.NONE:
            return search_cells(*search, *cells, self._tree, *filled)  # type: ignore[call-arg]
        if len(space.heap) < buckets.ROWS + _QUEUE_SIZE:
            space.resize_heap(buckets.ROWS + _QUEUE_SIZE)
        search = (*search[:2], space.heap, *search[3:])
        outcome = search_cells_unsorted(*search, *cells, np.empty(_QUEUE_SIZE, np.int32), *filled)  # type: ignore[call-arg]
        self._stalled = outcome[2] < _LONG_SEARCH
        return outcome


class _JumpSearch(_GridSearch):
    def thaw(self, epsilon: float, w: float) -> None:
        """Do nothing, since the first round's path is already optimal."""

    def _run(self, *search: Any) -> tuple[int, int, int]:
        grid = self._grid
        return _search_jump_points(*search, grid.masks, grid.jumps.value, grid.width)  # type: ignore[call-arg]
