"""The robot benchmark of Mukherjee's `parallel_search`: a square robot on scaled game maps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import pairwise
from pathlib import Path

import numpy as np

import para

NAMES = ("den520d", "brc203d", "hrt201n")
_SCALE, _HALF_WIDTH, _REACH, _TOLERANCE = 5, 16, 24, 25
_MOVES = [
    (dx, dy, _REACH * math.hypot(dx, dy)) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy
]
Position = tuple[int, int]


class World:
    """Where the robot fits. The guess tests the last pose of a move, and the check all 25."""

    def __init__(self, free: np.ndarray) -> None:
        blocked = np.pad(
            ~free.repeat(_SCALE, 0).repeat(_SCALE, 1), _HALF_WIDTH, constant_values=True
        )
        sums, side = np.pad(blocked.cumsum(0).cumsum(1), (1, 0)), 2 * _HALF_WIDTH + 1
        under = (
            sums[side:, side:] - sums[:-side, side:] - sums[side:, :-side] + sums[:-side, :-side]
        )
        fits = np.pad(under == 0, (0, _REACH))  # A move off any edge wraps around into this margin.
        self._fits, self._stride = fits.tobytes(), fits.shape[1]

    def guess(self, position: Position) -> list[tuple[Position, float]]:
        (x, y), fits, stride = position, self._fits, self._stride
        return [
            ((to_x, to_y), length)
            for dx, dy, length in _MOVES
            if fits[(to_y := y + _REACH * dy) * stride + (to_x := x + _REACH * dx)]
        ]

    def check(self, a: Position, b: Position) -> bool:
        first, last = sorted(y * self._stride + x for x, y in (a, b))
        return all(self._fits[first : last + 1 : (last - first) // _REACH])

    def domain(self) -> para.Domain:
        return para.Domain.lazy(self.guess, self.check, _distance_left, is_goal=_has_arrived)


@dataclass(frozen=True)
class Trip:
    start: Position
    goal: Position
    optimum: float

    def validate(self, world: World, result: para.Result) -> None:
        assert result.path[0] == self.start
        assert _has_arrived(result.path[-1], self.goal)
        assert all(world.check(a, b) for a, b in pairwise(result.path))
        assert math.isclose(sum(math.dist(a, b) for a, b in pairwise(result.path)), result.cost)
        assert self.optimum - 1e-3 <= result.cost <= result.bound * (self.optimum + 1e-3)


def load(folder: Path) -> Iterator[tuple[World, list[Trip]]]:
    for name in NAMES:
        rows = (folder / f"{name}.map").read_text().split("map", 1)[1].split()
        world = World(np.isin([list(row) for row in rows], list(".GST")))
        trips = [
            Trip((int(x), int(y)), (int(to_x), int(to_y)), cost)
            for x, y, to_x, to_y, cost in np.loadtxt(folder / f"{name}.queries").tolist()
        ]
        yield world, trips


def small_world() -> tuple[World, list[Trip]]:
    """A room with a wall in it, for when there is no data."""
    free = np.ones((40, 60), bool)
    free[:25, 30] = False
    world, start, goal = World(free), (30, 30), (260, 30)
    return world, [Trip(start, goal, para.plan(world.domain(), start, goal, algorithm="edge").cost)]


def plain_astar(world: World, trip: Trip) -> list[Position]:
    """The loop that a user would write. It believes every guess, and checks nothing."""
    start, goal, guess = trip.start, trip.goal, world.guess
    g, parent, closed = {start: 0.0}, {}, set()
    heap = [(_distance_left(start, goal), start)]
    while not _has_arrived(position := heappop(heap)[1], goal):
        if position in closed:
            continue
        closed.add(position)
        so_far = g[position]
        for other, cost in guess(position):
            if so_far + cost < g.get(other, math.inf):
                g[other], parent[other] = so_far + cost, position
                heappush(heap, (so_far + cost + _distance_left(other, goal), other))
    path = [position]
    while path[-1] != start:
        path.append(parent[path[-1]])
    return path[::-1]


def _distance_left(position: Position, goal: Position) -> float:
    left = math.dist(position, goal) - _TOLERANCE
    return left if left > 0 else 0.0


def _has_arrived(position: Position, goal: Position) -> bool:
    return math.dist(position, goal) <= _TOLERANCE
