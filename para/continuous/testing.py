"""Which points of a path to test, and in which order."""

from collections.abc import Callable, Generator
from typing import TypeVar

import numpy as np

from para.continuous.lines import BLOCKED, FREE, Path, Spot
from para.continuous.space import Box, Vector

T = TypeVar("T")
Waves = Generator[list[Vector], list[bool], T]

_REMEMBERED = 256  # Collisions. The latest are those near the path that is being worked on.
_CHUNK = 4096  # Points whose distances to them are taken at once.
P = dict(order=1.0)


class Tester:
    """Tests the points that are likeliest to be blocked first, and stops at the first that is.

    Args:
        width: How many points can be tested at once.

    Attributes:
        tests: How many points have been tested.
    """

    def __init__(self, box: Box, width: Callable[[], int]) -> None:
        self.box, self.width, self.tests = box, width, 0
        self._collisions = np.empty((_REMEMBERED, box.size))
        self._squares = np.empty(_REMEMBERED)
        self._blocked = 0

    def hear(self, wave: list[Vector], free: list[bool]) -> None:
        self.tests += len(wave)
        for q, is_free in zip(wave, free, strict=True):
            if not is_free:
                row = self._blocked % _REMEMBERED
                x = self._collisions[row] = self.box.scaled(q)
                self._squares[row] = x.dot(x)
                self._blocked += 1

    def clearance(self, points: Vector) -> Vector:
        """Each point's distance from the nearest known collision."""
        if not (known := min(self._blocked, _REMEMBERED)):
            return np.full(len(points), self.box.diagonal)
        if len(points) > _CHUNK:
            return np.concatenate([self.clearance(half) for half in np.array_split(points, 2)])
        x = self.box.scaled(points)
        squares = (self._squares[:known] - (2 * x) @ self._collisions[:known].T).min(1)
        return np.sqrt(np.maximum(squares + (x * x).sum(1), 0))  # type: ignore[no-any-return]

    def test(self, path: Path, stride: int, at_once: int | None = None) -> Waves[Spot | None]:
        """Leave no gap wider than `stride` steps. Returns a blocked spot, if one is found."""
        for line, first, last in path:
            if (index := line.verdicts.find(BLOCKED, min(first, last), max(first, last))) >= 0:
                return line, index
        spots, points, gaps = untested(path, stride)
        if not spots:
            return None
        risk = np.array(gaps) ** P["order"] / (self.clearance(points) + self.box.resolution)
        order = np.argsort(-risk, kind="stable").tolist()
        return (yield from self.test_spots(spots, points, order, at_once))

    def test_spots(
        self, spots: list[Spot], points: Vector, order: list[int], at_once: int | None
    ) -> Waves[Spot | None]:
        done = 0
        while done < len(order):
            wave = order[done : done + (at_once or self.width())]
            done += len(wave)
            blocked = None
            for k, is_free in zip(wave, (yield [points[k] for k in wave]), strict=True):
                line, index = spots[k]
                line.verdicts[index] = FREE if is_free else BLOCKED
                if not is_free and blocked is None:
                    blocked = spots[k]
            if blocked is not None:
                return blocked
        return None


def untested(path: Path, stride: int) -> tuple[list[Spot], Vector, list[float]]:
    """The fewest spots that leave no gap wider than `stride`, with their points.

    With each comes the gap that it would split, if gaps were halved one after another.
    """
    spots: list[Spot] = []
    blocks, gaps = [], []
    for line, first, last in path:
        (low, high), indices = sorted((first, last)), []
        while low < high:
            gap = line.verdicts.find(FREE, low + 1) - low
            parts = -(-gap // stride)
            for part in range(1, parts):
                indices.append(low + part * gap // parts)
                gaps.append(min(part & -part, parts - part) * gap / parts)
            low += gap
        if indices:
            spots += [(line, index) for index in indices]
            blocks.append(line.inner_points(indices))
    return spots, np.concatenate(blocks) if blocks else np.empty(0), gaps


def side_by_side(
    begin: Callable[[], Waves[None] | None], width: Callable[[], int], is_over: Callable[[], object]
) -> Waves[None]:
    """Fill each wave from as many generators as it takes, until `is_over` or there are no more."""
    running: list[tuple[Waves[None], list[Vector]]] = []
    while not is_over():
        size = sum([len(points) for _, points in running])
        while size < width() and not is_over() and (strand := begin()) is not None:
            if points := next(strand, None):
                running.append((strand, points))
                size += len(points)
        if not running or is_over():
            return
        # Those that would overfill the wave wait for the next one.
        room, taken = width(), 0
        while taken < len(running) and (not taken or len(running[taken][1]) <= room):
            room, taken = room - len(running[taken][1]), taken + 1
        asking, running = running[:taken], running[taken:]
        answers = yield [q for _, points in asking for q in points]
        for strand, points in asking:
            own, answers = answers[: len(points)], answers[len(points) :]
            try:
                running.append((strand, strand.send(own)))
            except StopIteration:
                continue
