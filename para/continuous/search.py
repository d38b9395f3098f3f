"""The algorithm for a continuous space."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from para.continuous.dice import Dice
from para.continuous.lines import Line, Path, corners_of
from para.continuous.shortening import Shortener
from para.continuous.space import Box, Vector
from para.continuous.testing import Tester, Waves
from para.continuous.trees import Trees
from para.core.algorithm import Algorithm, Phase
from para.core.conditions import Conditions
from para.core.ends import each
from para.query import Query

_STEPS_ACROSS = 24  # Of the trees, along the diagonal of the bounds.
# The fewest steps between the ends, at first, since the bounds may be far wider than needed.
_STEPS_BETWEEN = 4
_DOUBLING = 500  # Tests, by which that limit on the step has doubled.
_COARSE = 4  # Points of a coarse test, for each step of the trees.
_COARSE_ON_PATH = 40  # The fewest on a path that is being tightened.
# Before the first fine test, shortening goes on while it saves that test more points than it takes.
_FIRST_WINDOW = 40
# After that, it goes on while so many tests gain this share of the length.
_WINDOW, _LEAST_GAIN = 80, 0.004
_SHORTEST_ROUND = 1500  # Tests. A round may also take as many as all before it.
_WAITING = Phase.WAITING  # An enum's members are slow to look up.


class ContinuousSearch(Algorithm):
    """Finds a path, and then shorter ones for as long as that pays. A round ends with each.

    Its need is a wave of points to test. It has no L but the straight distance between the ends.

    Attributes:
        wave: The points that it waits for.
    """

    is_serial = True

    def __init__(
        self, box: Box, start: Any, goal: Any, query: Query, conditions: Conditions
    ) -> None:
        self._box, self._query, self._conditions = box, query, conditions
        self._starts, self._goals = list(each(start)), list(each(goal))
        self._tester, self._dice = Tester(box, self._width), Dice(box)
        self._thinness = 1.0  # Rises each time that a coarse test has missed an obstacle.
        self._best: tuple[list[Vector], float] = [], inf
        self._straight, self._epsilon = 0.0, query.epsilons[0]
        self._trees: Trees | None = None
        self._tested: list[tuple[Vector, bool]] = []
        self._steps, self._waves = self._search(), 0
        self.wave: list[Vector] = []
        self._answers: Any = None

    def advance(self, room: int) -> Sequence[int]:
        if not self.wave:
            self.expansions = 0 if self._trees is None else self._trees.grown
            if self.expansions >= self.max_expansions and self._waves:
                self.phase = Phase.SPENT
                return ()
            try:
                self.wave = self._steps.send(self._answers)
            except StopIteration:
                self.phase = Phase.EXHAUSTED
                return ()
            if not self.wave:
                self.phase = Phase.AT_GOAL
                return ()
            self._waves += 1
        self.phase = _WAITING
        return (self._waves,)

    def hear(self, free: list[bool]) -> None:
        """Take in the verdicts on the wave."""
        wave, self.wave, self._answers = self.wave, [], free
        self._tester.hear(wave, free)
        self.failed_checks += free.count(False)
        if self._query.keep_explored:
            self._tested += zip(wave, free, strict=True)

    def confirmed(self) -> int:
        return self._waves

    def thaw(self, epsilon: float, w: float) -> None:
        self._epsilon, self.phase = epsilon, Phase.RUNNING

    def best_path(self) -> tuple[list[Any], float]:
        return self._best

    def lower_bound(self) -> float:
        return self._straight

    def closest(self) -> list[Any]:
        return [self._starts[0].copy()]  # No other point has a way to it that is known to be free.

    def explored(self) -> list[Any]:
        return [] if self._trees is None else [q.copy() for q in self._trees.points]

    def checked(self) -> list[tuple[Any, Any, bool]]:
        return [(q.copy(), q.copy(), is_free) for q, is_free in self._tested]

    def _width(self) -> int:
        """Only one point of a wave is sure to be needed."""
        return int(min(self._conditions.width, 1 + self._query.speculation))

    def _step(self) -> float:
        """The length of the trees' edges."""
        box = self._box
        near = self._straight / _STEPS_BETWEEN * (1 + self._tester.tests / _DOUBLING)
        return max(min(box.diagonal / _STEPS_ACROSS, near), 2 * box.resolution)

    def _stride(self, length: float = inf) -> int:
        """The steps between the points of a coarse test."""
        spacing = min(self._step() / _COARSE / self._thinness, length / _COARSE_ON_PATH)
        return max(1, round(spacing / self._box.resolution))

    def _search(self) -> Waves[None]:
        """An empty wave ends a round."""
        box, tester = self._box, self._tester
        yield from self._test_ends()
        distances = np.array(
            [box.lengths(box.offset(q, np.array(self._goals))) for q in self._starts]
        )
        nearest = np.unravel_index(distances.argmin(), distances.shape)
        start, goal = self._starts[nearest[0]], self._goals[nearest[1]]
        self._straight = float(distances.min())
        if np.array_equal(start, goal):
            self._best = [start.copy()], 0.0
            yield []
            return
        shortener = yield from self._first_path([Line(box, start, goal).whole()])
        yield from self._report(shortener.path)
        pays = True
        while pays:
            shortener.stride = self._stride(shortener.length)
            least_gain, effort = _LEAST_GAIN * shortener.length, max(tester.tests, _SHORTEST_ROUND)
            enough = min(self._epsilon * self._straight, shortener.length * (1 - 1e-9))
            pays = yield from shortener.shorten(_WINDOW, least_gain, effort, enough)
            yield from shortener.verify()
            yield from self._report(shortener.path)

    def _test_ends(self) -> Waves[None]:
        ends = {q.tobytes(): q for q in (*self._starts, *self._goals)}
        free = dict(zip(ends, (yield list(ends.values())), strict=True))
        for role, given in (("start", self._starts), ("goal", self._goals)):
            if not (usable := [q for q in given if free[q.tobytes()]]):
                which = (
                    f"the {role} {given[0].tolist()} is" if len(given) == 1 else f"every {role} is"
                )
                raise ValueError(f"{which} in collision: is_valid returned False")
            given[:] = usable

    def _first_path(self, straight: Path) -> Waves[Shortener]:
        tester, route = self._tester, straight
        while True:
            while (blocked := (yield from tester.test(route, self._stride()))) is None:
                shortener = Shortener(tester, self._dice, route, self._stride())
                least_gain = _FIRST_WINDOW * self._box.resolution
                yield from shortener.shorten(_FIRST_WINDOW, least_gain)
                if (yield from shortener.verify()):
                    return shortener
                # The route itself is now known to be blocked, and the next test says where.
                self._thinness *= 1.5
            if self._trees is None:
                self._trees = Trees(tester, self._dice, self._step, self._starts, self._goals)
            else:
                self._trees.cut(blocked)
            route = yield from self._trees.find_route()

    def _report(self, path: Path) -> Waves[None]:
        corners = np.array(corners_of(path))
        cost = float(self._box.lengths(self._box.offset(corners[:-1], corners[1:])).sum())
        if cost < self._best[1]:
            self._best = list(corners), cost
            yield []
