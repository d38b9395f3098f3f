"""Straight lines with the verdicts on their points, and paths made of parts of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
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
    def length(self) -> float:
        return abs(self.last - self.first) * self.line.spacing

    def reversed(self) -> Piece:
        return Piece(self.line, self.last, self.first)


Path = list[Piece]
Spot = tuple[Line, int]  # A point of a line.


def points_at(spots: Sequence[Spot]) -> Vector:
    """`Line.point` for many spots at once, to the last bit."""
    lines = {line: row for row, line in enumerate({line: None for line, _ in spots})}
    rows, indices = np.array([(lines[line], index) for line, index in spots]).T
    origins, steps = np.array([(line.a, line.step) for line in lines])[rows].swapaxes(0, 1)
    points = spots[0][0].box.wrapped(origins + indices[:, None] * steps)
    for k, (line, index) in enumerate(spots):
        if not 0 < index < line.steps:
            points[k] = line.point(index)
    return points


def length_of(path: Path) -> float:
    return sum([abs(last - first) * line.spacing for line, first, last in path])


def find(path: Path, spot: Spot) -> int | None:
    """The position of the piece that holds a spot."""
    for k, (line, first, last) in enumerate(path):
        if line is spot[0] and (spot[1] - first) * (last - spot[1]) >= 0:
            return k
    return None


def spliced(path: Path, leave: Spot, detour: Path, rejoin: Spot) -> Path | None:
    """The path with a detour between two of its spots, or None if they are not both on it."""
    k, m = find(path, leave), find(path, rejoin)
    if k is None or m is None or k > m:
        return None
    before, after = Piece(*path[k][:2], leave[1]), Piece(*rejoin, path[m].last)
    middle = (
        [before] * (before.first != before.last) + detour + [after] * (after.first != after.last)
    )
    return path[:k] + middle + path[m + 1 :]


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
    # A corner that is there twice would give the caller a line with no direction.
    repeated = [False, *(np.array_equal(a, b) for a, b in pairwise(corners))]
    return [q.copy() for q, twice in zip(corners, repeated, strict=True) if not twice]
