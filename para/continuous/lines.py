"""Straight lines with the verdicts on their points, and paths made of parts of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from para.continuous.space import Box, Vector

UNTESTED, FREE, BLOCKED = range(3)
_ROUNDING = 1 + 1e-9  # Keeps a gap below the resolution, however its length is computed.
_NEARLY_HALF = 0.49  # Of the way round a wrapped axis.


class Line:
    """Joins two free points. Between them lie evenly spaced ones, a resolution apart at most.

    Attributes:
        steps: The number of gaps, and so the index of the far end.
        verdicts: For each index.
    """

    __slots__ = ("a", "b", "box", "spacing", "step", "steps", "verdicts")

    def __init__(self, box: Box, a: Vector, b: Vector) -> None:
        self.box, self.a, self.b = box, a, b
        offset = box.offset(a, b)
        length = box.length(offset)
        self.steps = max(1, math.ceil(length / box.resolution * _ROUNDING))
        self.step, self.spacing = offset / self.steps, length / self.steps
        self.verdicts = bytearray(self.steps + 1)
        self.verdicts[0] = self.verdicts[-1] = FREE

    def point(self, index: int) -> Vector:
        """To the last bit, the point that is tested."""
        if 0 < index < self.steps:
            return self.box.wrapped(self.a + index * self.step)
        return self.b if index else self.a

    def inner_points(self, indices: Sequence[int]) -> Vector:
        return self.box.wrapped(self.a + np.multiply.outer(indices, self.step))

    def whole(self) -> Piece:
        return Piece(self, 0, self.steps)


class Piece(NamedTuple):
    """A line from one index to another, in either direction. Both of those points are free.

    Pieces of one line share its verdicts, so cutting a path loses no test.
    """

    line: Line
    first: int
    last: int

    @property
    def steps(self) -> int:
        return abs(self.last - self.first)

    @property
    def length(self) -> float:
        return abs(self.last - self.first) * self.line.spacing

    def reversed(self) -> Piece:
        return Piece(self.line, self.last, self.first)

    def holds(self, line: Line, index: int) -> bool:
        return line is self.line and (index - self.first) * (self.last - index) >= 0

    def free_index_near(self, share: float) -> int:
        """The index of the free point that is nearest to this share of the way."""
        verdicts, (low, high) = self.line.verdicts, sorted((self.first, self.last))
        wanted = min(max(self.first + share * (self.last - self.first), low), high)
        below = verdicts.rfind(FREE, low, int(wanted) + 1)
        above = verdicts.find(FREE, math.ceil(wanted), high + 1)
        return below if wanted - below <= above - wanted else above


Path = list[Piece]
Spot = tuple[Line, int]  # A point of a line.


def length_of(path: Path) -> float:
    return sum([piece.length for piece in path])


def find(path: Path, spot: Spot) -> int | None:
    """The position of the piece that holds a spot."""
    return next((k for k, piece in enumerate(path) if piece.holds(*spot)), None)


def spliced(path: Path, leave: Spot, detour: Path, rejoin: Spot) -> Path | None:
    """The path with a detour between two of its spots, or None if they are not both on it."""
    k, m = find(path, leave), find(path, rejoin)
    if k is None or m is None or k > m:
        return None
    before, after = Piece(*path[k][:2], leave[1]), Piece(*rejoin, path[m].last)
    return [piece for piece in (*path[:k], before, *detour, after, *path[m + 1 :]) if piece.steps]


def through(box: Box, corners: Sequence[Vector]) -> Path:
    return [Line(box, corners[k], corners[k + 1]).whole() for k in range(len(corners) - 1)]


def corners_of(path: Path) -> list[Vector]:
    """Of a path whose points are all free. Each is a new array."""
    corners = [path[0].line.point(path[0].first)]
    for line, first, last in path:
        box = line.box
        turn = np.abs((last - first) * line.step) / box.span
        if (turn[box.is_wrapped] > _NEARLY_HALF).any() and abs(last - first) > 1:
            corners.append(line.point((first + last) // 2))  # Leaves no doubt of the way round.
        corners.append(line.point(last))
    return [corner.copy() for corner in corners]
