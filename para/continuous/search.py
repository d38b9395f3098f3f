"""The algorithm for a continuous space."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from para.continuous.dice import Dice
from para.continuous.lines import Line, Path, corners_of, length_of
from para.continuous.shortening import Shortener
from para.continuous.space import Box, Vector
from para.continuous.testing import Tester, Waves
from para.continuous.trees import Trees
from para.core.algorithm import Algorithm, Phase
from para.core.conditions import Conditions
from para.core.ends import each
from para.query import Query

P = dict(step=32, coarse=3, w1=25, g1=1.0, w2=100, g2=0.004, grow=1.0)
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
        self._step = max(box.diagonal / P["step"], 2 * box.resolution)
        self._stride = max(1, round(self._step / P["coarse"] / box.resolution))
        self._best: tuple[list[Vector], float] = [], inf
        self._straight = 0.0
        self._trees: Trees | None = None
        self._tested: list[tuple[Vector, Vector, bool]] = []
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
            self._tested += zip(wave, wave, free, strict=True)

    def confirmed(self) -> int:
        return self._waves

    def thaw(self, epsilon: float, w: float) -> None:
        self.phase = Phase.RUNNING

    def best_path(self) -> tuple[list[Any], float]:
        return self._best

    def lower_bound(self) -> float:
        return self._straight

    def closest(self) -> list[Any]:
        return [self._starts[0].copy()]  # No other point has a way to it that is known to be free.

    def explored(self) -> list[Any]:
        return [] if self._trees is None else [q.copy() for q in self._trees.points]

    def checked(self) -> list[tuple[Any, Any, bool]]:
        return [(q.copy(), q.copy(), is_free) for q, _, is_free in self._tested]

    def _width(self) -> int:
        """Only one point of a wave is sure to be needed."""
        return int(min(self._conditions.width, 1 + self._query.speculation))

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
            least_gain = P["g2"] * length_of(shortener.path)
            pays = yield from shortener.shorten(
                P["w2"], least_gain, P["grow"] * max(tester.tests, 6 * P["w2"])
            )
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
            if (blocked := (yield from tester.test(route, self._stride))) is None:
                shortener = Shortener(tester, self._dice, route, self._stride)
                yield from shortener.shorten(P["w1"], P["g1"] * P["w1"] * self._box.resolution, inf)
                if (blocked := (yield from shortener.verify())) is None:
                    return shortener
                if route is not straight:  # The obstacles are thinner than the coarse test.
                    self._stride = max(1, self._stride * 2 // 3)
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
