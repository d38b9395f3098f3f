"""Weighted A* on a grid, and jump point search for uniform ones.

Jump points are due to Harabor and Grastien, and the table of jump distances to Rabin (JPS+).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from para.kernels import astar, nearest as plain
from para.kernels.astar import BP, OUTCOME, SEARCH, Array, KernelSearch, Namer, Workspace
from para.kernels.goals import least_on_grid
from para.kernels.jit import inlined, kernel, unsigned
from para.kernels.table import Steps, Table, blocks
from para.space import Patience

# The order of the bits in a cell's mask. Diagonal 4 + i lies between straights i and i + 1.
DX = np.array([1, 0, -1, 0, 1, -1, -1, 1])
DY = np.array([0, 1, 0, -1, 1, 1, -1, -1])
_DIRECTION = np.array([6, 3, 7, 2, -1, 0, 5, 1, 4])  # By 3 * sign(dy) + sign(dx) + 4.
_ROOT_2 = math.sqrt(2)
_LONGEST_JUMP = 2**15 - 1
_BLOCK = 2**17  # Cells in one step of building the table.
_CELLS_PER_EXPANSION = 4  # The table covers about so many in the time of one expansion.


@inlined
def _distance(dx: int, dy: int, unit: float, extra: float) -> float:
    return max(abs(dx), abs(dy)) * unit + min(abs(dx), abs(dy)) * extra


@kernel(f"{OUTCOME}({SEARCH}, u1[::1], f8[::1], i8, f8, f8, f8[::1])")
def _search_cells(
    g: Array, links: Array, heap: Array, nearest: Array, size: int, seen: int, closed: int,
    starts: Array, goals: Array, w: float, budget: int,
    masks: Array, costs: Array, width: int, unit: float, extra: float, tree: Array,
) -> tuple[int, int, int]:  # fmt: skip
    goal_x, goal_y = goals[0] % width, goals[0] // width
    for i in range(len(starts)):
        start = starts[i]
        if len(tree):
            h = least_on_grid(tree, start % width, start // width, unit, extra)
        else:
            h = _distance(start % width - goal_x, start // width - goal_y, unit, extra)
        size = astar.begin(g, links, heap, size, seen, start, h, w)
    done = 0
    while True:
        s, size = astar.claim(g, links, heap, nearest, size, closed, goals, budget - done, 8)
        if s < 0:
            return s, size, done
        done += 1
        x, y = s % width - goal_x, s // width - goal_y
        for d in range(8):
            if masks[s] >> d & 1:
                t = unsigned(s + DY[d] * width + DX[d])
                g_t = g[s] + (1.0 if d < 4 else _ROOT_2) * (costs[t] if len(costs) else 1.0)
                if astar.improves(g, links, seen, t, g_t, False):
                    if len(tree):
                        h = least_on_grid(tree, goal_x + x + DX[d], goal_y + y + DY[d], unit, extra)
                    else:
                        h = _distance(x + DX[d], y + DY[d], unit, extra)
                    size = astar.lower(g, links, heap, size, seen, closed, s, t, g_t, h, w, False)


@inlined
def _opened_sides(masks: Array, behind: int, cell: int, d: int) -> Any:
    """The sideways moves that become possible on stepping straight into a cell."""
    return masks[cell] & ~masks[behind] & (0b1010 if d % 2 == 0 else 0b0101)


@kernel("void(i2[:, ::1], u1[::1], i8, i8, i8, i8)")
def _fill_jumps(jumps: Array, masks: Array, width: int, d: int, first: int, last: int) -> None:
    """One stretch of the sweep against direction d."""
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
    """As a mask: the moves that no path avoiding s could make as cheaply."""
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
        h = _distance(start % width - goal_x, start // width - goal_y, 1.0, _ROOT_2 - 1)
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
                g_t = g[s] + steps * (1.0 if d < 4 else _ROOT_2)
                if steps > 0 and astar.improves(g, links, seen, t, g_t, False):
                    h = _distance(to_x - steps * DX[d], to_y - steps * DY[d], 1.0, _ROOT_2 - 1)
                    size = astar.lower(g, links, heap, size, seen, closed, s, t, g_t, h, w, False)


@kernel("Tuple((i8[:, ::1], f8))(i8[::1], f8[::1], i8)", allocates=True)
def _walk_cells(corners: Array, costs: Array, width: int) -> tuple[Array, float]:
    """The x and y of every cell on the straight lines between corners, and the cost of the walk."""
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
            cost += (_ROOT_2 if dx and dy else 1.0) * (costs[y * width + x] if len(costs) else 1.0)
        if y * width + x == corners[corner] and i + 1 < length:
            corner += 1
            dx, dy = np.sign(corners[corner] % width - x), np.sign(corners[corner] // width - y)
        x, y = x + dx, y + dy
    return cells, cost


class GridKernel:
    """A grid's arrays, with whatever is kept from one query to the next."""

    def __init__(
        self, masks: Array, costs: Array | None, unit: float, extra: float, name: Namer
    ) -> None:
        self.masks, self.width = masks.ravel(), masks.shape[1]
        self.costs = np.empty(0) if costs is None else costs.ravel()
        self.unit, self.extra, self.name = unit, extra, name
        self.spares: list[Workspace] = []
        self.jumps: Table[Array] = Table()
        self._can_jump = costs is None and extra < unit and max(masks.shape) <= _LONGEST_JUMP
        self.wait = 0  # Expansions to make without the jump table before it is built.

    def changed(self, masks: Array, costs: Array | None, unit: float, extra: float) -> "GridKernel":
        """The kernel after an update, whose jump table waits until it would have paid."""
        new = GridKernel(masks, costs, unit, extra, self.name)
        new.spares, new.wait = self.spares, masks.size // _CELLS_PER_EXPANSION
        return new

    def prepare_jumps(self, patience: Patience) -> None:
        if self._can_jump and self.wait <= 0:
            self.jumps.build(self._jump_table, patience)

    def search(
        self, starts: Sequence[int], goals: Sequence[int], w: float, only_optimum: bool
    ) -> KernelSearch:
        """Jump points prune correctly only in a search for one goal, optimal from the outset."""
        if only_optimum and self.jumps.value is not None:
            return _JumpSearch(self, starts, goals, 1)
        return _CellSearch(self, starts, goals, w)

    def _jump_table(self) -> Steps[Array]:
        """For each cell and direction: the steps to a jump point, or minus those to a wall."""
        jumps = np.zeros((len(self.masks), 8), np.int16)
        for d in range(8):
            for block in blocks(len(jumps), _BLOCK):
                _fill_jumps(jumps, self.masks, self.width, d, block.start, block.stop)
                if len(jumps) > _BLOCK:
                    yield
        return jumps


class _CellSearch(KernelSearch):
    def __init__(
        self, grid: GridKernel, starts: Sequence[int], goals: Sequence[int], w: float
    ) -> None:
        self._grid, self._tree = grid, plain.NO_TREE
        if len(goals) > 1:
            y, x = np.divmod(goals, grid.width)
            self._tree = plain.tree_on_grid(x, y)
        super().__init__(grid.spares, len(grid.masks), grid.name, starts, goals, w)

    def _run(self, *search: Any) -> tuple[int, int, int]:
        grid = self._grid
        cells = grid.masks, grid.costs, grid.width
        return _search_cells(*search, *cells, grid.unit, grid.extra, self._tree)  # type: ignore[call-arg]

    def _walk(self, numbers: Array) -> tuple[list[Any], float]:
        cells, cost = _walk_cells(numbers, self._grid.costs, self._grid.width)
        return list(zip(*cells.tolist())), cost  # noqa: B905

    def close(self) -> None:
        self._grid.wait -= self.expansions
        super().close()


class _JumpSearch(_CellSearch):
    def _run(self, *search: Any) -> tuple[int, int, int]:
        grid = self._grid
        return _search_jump_points(*search, grid.masks, grid.jumps.value, grid.width)  # type: ignore[call-arg]
