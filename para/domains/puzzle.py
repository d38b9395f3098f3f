"""Sliding-tile puzzles."""

from __future__ import annotations

import operator
from bisect import bisect_left
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

from para.domain import Domain
from para.errors import brief
from para.space import ActionNamer, StateSpace

Board = tuple[int, ...]
_HEURISTICS = ("linear_conflicts", "manhattan")


class SlidingPuzzle(Domain[Board]):
    """The sliding-tile puzzle, on a board of any size.

    A state is a tuple of the tiles row by row, with 0 for the blank. A start or goal may also be a
    list, a list of rows, or a string such as "134802765". A start that cannot reach the goal raises
    `ValueError` at once. `puzzle.goal` is 1, 2 and so on, and then 0. An action is the way that the
    blank moves: "up", "down", "left" or "right".

    Args:
        width: The number of columns.
        height: The number of rows, which by default is the width.
        heuristic: Either "linear_conflicts" or the weaker "manhattan".

    Examples:
        >>> import para
        >>> para.plan(para.SlidingPuzzle(3), "134802765", "123804765").cost
        4
    """

    def __init__(
        self, width: int, height: int | None = None, *, heuristic: str = "linear_conflicts"
    ) -> None:
        self.width = width = operator.index(width)
        self.height = height = width if height is None else operator.index(height)
        if min(width, height) < 1:
            raise ValueError(f"a board of {width} x {height} has no squares")
        if heuristic not in _HEURISTICS:
            raise ValueError(f"heuristic must be one of {_HEURISTICS}, not {heuristic!r}")
        self.goal = (*range(1, width * height), 0)
        super().__init__(
            _slides(width, height),
            _estimate(width, height, conflicts=heuristic == "linear_conflicts"),
            pairwise=lambda a, b: _manhattan(a, b, width),
            min_edge_cost=1,
        )
        self._state_space = _Boards(width, height)


class _Boards(StateSpace):
    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height

    def actions(self) -> ActionNamer:
        # In a single column the later entries win, since there a step of one square is vertical.
        names = {-1: "left", 1: "right", -self.width: "up", self.width: "down"}
        return lambda path: [names[b.index(0) - a.index(0)] for a, b in pairwise(path)]

    def require_solvable(self, start: Any, goal: Any) -> None:
        if not self._connected(start, goal):
            raise ValueError(
                f"the board {brief(start)} is unsolvable: it cannot reach {brief(goal)}"
            )

    def state(self, role: str, value: Any) -> Board:
        size = self.width * self.height
        try:
            if isinstance(value, str):
                words = value.replace(",", " ").split()
                board = tuple(map(int, words if len(words) == size else "".join(words)))
            else:
                rows = [row if hasattr(row, "__len__") else [row] for row in value]
                board = tuple(operator.index(tile) for row in rows for tile in row)
        except (TypeError, ValueError):
            board = ()
        if sorted(board) != list(range(size)):
            raise ValueError(f"the {role} {brief(value)} must hold each of 0 to {size - 1} once")
        return board

    def _connected(self, a: Board, b: Board) -> bool:
        if min(self.width, self.height) == 1:  # Tiles in a line cannot pass each other.
            return list(filter(None, a)) == list(filter(None, b))
        # Each move swaps two tiles and moves the blank one step, so the permutation and the blank's
        # distance must have the same parity.
        board, swaps = list(a), 0
        home = {tile: square for square, tile in enumerate(b)}
        for square in range(len(board)):
            while (other := home[board[square]]) != square:
                board[square], board[other] = board[other], board[square]
                swaps += 1
        return swaps % 2 == _steps(a.index(0), b.index(0), self.width) % 2


def _slides(width: int, height: int) -> Callable[[Board], list[tuple[Board, float]]]:
    size = width * height

    def beside(square: int) -> list[int]:
        near = (square - width, square - 1, square + 1, square + width)
        return [o for o in dict.fromkeys(near) if 0 <= o < size and _steps(square, o, width) == 1]

    neighbours = [beside(square) for square in range(size)]

    def successors(board: Board) -> list[tuple[Board, float]]:
        blank = board.index(0)
        moves: list[tuple[Board, float]] = []
        for square in neighbours[blank]:
            tiles = list(board)
            tiles[blank], tiles[square] = tiles[square], 0
            moves.append((tuple(tiles), 1))
        return moves

    return successors


def _steps(a: int, b: int, width: int) -> int:
    return abs(a % width - b % width) + abs(a // width - b // width)


def _manhattan(a: Board, b: Board, width: int) -> int:
    return sum(_steps(square, b.index(tile), width) for square, tile in enumerate(a) if tile)


def _estimate(width: int, height: int, conflicts: bool) -> Callable[[Board, Board], float]:
    """A sum over rows and columns, each of which is worked out once for the tiles that it holds."""

    @lru_cache(4)
    def lines(goal: Board) -> list[tuple[slice, Callable[[Board], int]]]:
        by_row = {tile: divmod(square, width) for square, tile in enumerate(goal)}
        by_column = {tile: (x, y) for tile, (y, x) in by_row.items()}
        rows = [(slice(y * width, (y + 1) * width), y, by_row) for y in range(height)]
        columns = [(slice(x, None, width), x, by_column) for x in range(width)]
        return [(part, _line_cost(line, homes, conflicts)) for part, line, homes in rows + columns]

    def estimate(board: Board, goal: Board) -> float:
        return sum([cost(board[part]) for part, cost in lines(goal)])

    return estimate


def _line_cost(
    line: int, homes: dict[int, tuple[int, int]], conflicts: bool
) -> Callable[[Board], int]:
    """Make the function that counts the moves across one row or column that its tiles need.

    `homes` gives each tile's line in the goal, and its place along that line.
    """

    @lru_cache(2**16)
    def cost(tiles: Board) -> int:
        wanted = [homes[tile] for tile in tiles if tile]
        moves = sum(abs(home - line) for home, _ in wanted)
        # Tiles outside a longest increasing subsequence must leave the line and come back.
        if conflicts:
            places = [place for home, place in wanted if home == line]
            run: list[int] = []
            for place in places:
                at = bisect_left(run, place)
                run[at : at + 1] = [place]
            moves += 2 * (len(places) - len(run))
        return moves

    return cost
