"""Which points of a path to test, and in which order."""

from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np

from para.continuous.lines import BLOCKED, FREE, Path, Spot, points_at
from para.continuous.space import Box, Vector

T = TypeVar("T")
Waves = Generator[list[Vector], list[bool], T]

_REMEMBERED = 256  # Collisions. The latest are those near the path that is being worked on.
_NARROW = 8  # Up to this width, the rest of a detour has whole waves to itself.
_CHUNK = 4096  # Points whose distances to them are taken at once.
# A detour that comes within so many resolutions of a known collision, for each axis, is not tested.
# The more axes there are, the less likely it is to come so near by chance.
_TOO_CLOSE = 0.25


class Tester:
    """Tests the points that are likeliest to be blocked first, and stops at the first that is.

    Args:
        width: How many points can be tested at once.

    Attributes:
        tests: How many points have been tested.
        too_close: The clearance below which a point is not worth testing.
    """

    def __init__(self, box: Box, width: Callable[[], int]) -> None:
        self.box, self.width, self.tests = box, width, 0
        self._collisions = np.empty((_REMEMBERED, box.size))
        self._squares = np.empty(_REMEMBERED)
        self._blocked = 0
        self.too_close = _TOO_CLOSE * box.size * box.resolution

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
        spots, points, gaps = _untested(path, stride)
        if not spots:
            return None
        order = self._by_risk(gaps, self.clearance(points))
        return (yield from self._test_spots(spots, points, order, at_once or self.width()))

    def test_detour(
        self,
        detour: Path,
        corners: list[Spot],
        ends: list[Spot],
        stride: int,
        is_wanted: Callable[[], object] = lambda: True,
    ) -> Waves[bool | None]:
        """Whether new lines are free, with their corners and the spots where they join a path.

        None if the detour is no longer wanted by the time that its riskiest points have passed.
        """
        verdicts = [line.verdicts[index] for line, index in ends]
        if BLOCKED in verdicts:
            return False
        ends = [spot for spot, verdict in zip(ends, verdicts, strict=True) if verdict != FREE]
        spots, points, gaps = _untested(detour, stride, corners + ends)
        if not spots:
            return True
        clearance = self.clearance(points)
        if stride > 1 and clearance.min() < self.too_close:
            return False
        order = self._by_risk([2 * stride] * len(corners) + [0] * len(ends) + gaps, clearance)
        # Most detours fail at their riskiest point, so several share a wave until that has passed.
        width = self.width()
        first, at_once = 1 + width // 16, max(min(width, _NARROW), width // 2)
        if (yield from self._test_spots(spots, points, order[:first], first)) is not None:
            return False
        for begin in range(first, len(order), at_once):
            if width > 1 and not is_wanted():
                return None
            wave = order[begin : begin + at_once]
            if (yield from self._test_spots(spots, points, wave, at_once)) is not None:
                return False
        return True

    def _by_risk(self, gaps: Sequence[float], clearance: Vector) -> list[int]:
        """A point is likelier to be blocked in a wide gap, and near a known collision."""
        risk = np.divide(gaps, clearance + self.box.resolution)
        return (-risk).argsort(kind="stable").tolist()  # type: ignore[no-any-return]

    def _test_spots(
        self, spots: list[Spot], points: Vector, order: list[int], at_once: int
    ) -> Waves[Spot | None]:
        done = 0
        while done < len(order):
            wave = order[done : done + at_once]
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


def _untested(
    path: Path, stride: int, also: Sequence[Spot] = ()
) -> tuple[list[Spot], Vector, list[float]]:
    """The fewest spots that leave no gap wider than `stride`, after `also`, with their points.

    With each but those of `also` comes the gap that it would split, if gaps were halved in turn.
    """
    spots, gaps = list(also), list[float]()
    for line, first, last in path:
        low, high = (first, last) if first < last else (last, first)
        while high - low > stride:
            gap = line.verdicts.find(FREE, low + 1) - low
            parts = -(-gap // stride)
            for part in range(1, parts):
                spots.append((line, low + part * gap // parts))
                gaps.append(min(part & -part, parts - part) * gap / parts)
            low += gap
    return spots, points_at(spots) if spots else np.empty(0), gaps


def side_by_side(
    begin: Callable[[], Waves[None]], width: Callable[[], int], is_over: Callable[[], object]
) -> Waves[None]:
    """Fill each wave from as many generators as it takes, until `is_over`."""
    running: list[tuple[Waves[None], list[Vector]]] = []
    while not is_over():
        if not running and width() == 1:
            yield from begin()
            continue
        if sum([len(points) for _, points in running]) < width():
            if points := next(strand := begin(), None):
                running.append((strand, points))
            continue
        # Those that would overfill the wave wait for the next one.
        room, taken = width(), 0
        while taken < len(running) and (not taken or len(running[taken][1]) <= room):
            room, taken = room - len(running[taken][1]), taken + 1
        asking, running = running[:taken], running[taken:]
        answers = yield [q for _, points in asking for q in points]
        for strand, points in asking:
            own, answers = answers[: len(points)], answers[len(points) :]
            with suppress(StopIteration):
                running.append((strand, strand.send(own)))
