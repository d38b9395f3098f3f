"""The cells that a polygon sweeps, drawn cell for cell as SBPL draws them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from para.errors import brief
from para.formats.primitives import MAX_REACH, Pose

Cell = tuple[int, int]
Polygon = list[tuple[float, float]]


def polygon(footprint: Any, resolution: float) -> Polygon:
    """A footprint's corners, given None for a point, (length, width), or (x, y) in metres."""
    try:
        numbers: Any = np.ma.array([] if footprint is None else footprint, dtype=float).filled(
            math.nan
        )
    except (TypeError, ValueError):
        numbers = np.array([math.nan])
    if numbers.shape == (2,) and (numbers > 0).all():
        numbers = numbers / 2 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    if numbers.size and (numbers.shape[1:] != (2,) or not np.isfinite(numbers).all()):
        raise ValueError(
            f"a footprint is (length, width) or a list of (x, y) corners, not {brief(footprint)}"
        )
    corners = [(x, y) for x, y in numbers.tolist()]
    if any(math.hypot(*corner) > MAX_REACH * resolution for corner in corners):
        raise ValueError(f"the footprint reaches over {MAX_REACH} cells; is it in metres?")
    return corners if len(corners) > 1 else []


def placed(corners: Polygon, pose: Pose) -> Polygon:
    x, y, cos, sin = pose[0], pose[1], math.cos(pose[2]), math.sin(pose[2])
    return [(cos * fx - sin * fy + x, sin * fx + cos * fy + y) for fx, fy in corners]


def swept_cells(corners: Polygon, poses: Sequence[Pose], resolution: float) -> list[Cell]:
    """The cells covered at any pose, except those covered at the first."""
    if not corners:
        return []
    outlines = [_outline(corners, pose, resolution) for pose in poses]
    bitmap = _Bitmap([corner for outline in outlines for corner in outline])
    first, *others = map(bitmap.cover, outlines)
    swept = 0
    for cover in others:
        swept |= cover
    return bitmap.cells(swept & ~first)


def covered_cells(corners: Polygon, angle: float, resolution: float) -> list[Cell]:
    """The cells covered by a robot that stands in the cell (0, 0)."""
    outline = _outline(corners, (0, 0, angle), resolution)
    bitmap = _Bitmap(outline)
    return bitmap.cells(bitmap.cover(outline))


def _outline(corners: Polygon, pose: Pose, resolution: float) -> list[Cell]:
    return [(_round(x / resolution), _round(y / resolution)) for x, y in placed(corners, pose)]


def _round(cells: float) -> int:
    return math.trunc(cells + 0.5 if cells > 0 else cells - 0.5)


def _line_cells(a: Cell, b: Cell) -> Iterator[Cell]:
    """A line of cells with no diagonal gaps."""
    if abs(b[1] - a[1]) > abs(b[0] - a[0]):
        yield from ((x, y) for y, x in _line_cells((a[1], a[0]), (b[1], b[0])))
        return
    (x, y), (far_x, far_y) = sorted([a, b])
    major, minor, toward = far_x - x, abs(far_y - y), 1 if far_y > y else -1
    rises = [(i * minor + (major - 1) // 2) // major for i in range(major + 1)] if major else [0]
    for i, k in enumerate(rises):
        yield x + i, y + toward * k
        if i < major and rises[i + 1] > k:
            early = 2 * ((major // 2 - i * minor) % major) < minor
            yield (x + i, y + toward * (k + 1)) if early else (x + i + 1, y + toward * k)


class _Bitmap:
    """A set of cells as the bits of one integer, so that a flood fill needs only a few shifts."""

    def __init__(self, corners: list[Cell]) -> None:
        xs, ys = zip(*corners, strict=True)
        self._left, self._bottom = min(xs) - 1, min(ys) - 1  # A border that is always outside.
        self._width = max(xs) + 2 - self._left
        self._all: int = (1 << self._width * (max(ys) + 2 - self._bottom)) - 1

    def cover(self, outline: list[Cell]) -> int:
        """The outline, and whatever an eight-connected walk from outside cannot reach."""
        marks = 0
        for a, b in pairwise([*outline, outline[0]]):
            for x, y in _line_cells(a, b):
                marks |= 1 << (y - self._bottom) * self._width + x - self._left
        unmarked, outside, before = self._all & ~marks, 1, 0
        while outside != before:
            before, row = outside, outside | outside << 1 | outside >> 1
            outside = (row | row << self._width | row >> self._width) & unmarked
        return self._all & ~outside

    def cells(self, bits: int) -> list[Cell]:
        found = [i for i, bit in enumerate(reversed(f"{bits:b}")) if bit == "1"]
        return [(i % self._width + self._left, i // self._width + self._bottom) for i in found]
