"""Weighted A* interleaved with an optimal search, whose answer meets any epsilon."""

from collections.abc import Callable
from typing import Any

from para.core.algorithm import Algorithm, Phase
from para.kernels.search import KernelSearch

_FIRST_TURN = 512  # The expansions in a search's first turn. Later turns may be longer.
_OPTIMAL_SHARE = 2  # The optimal search makes this many expansions for each one of weighted A*.


class Race(Algorithm):
    """Jump points usually reach the optimum before weighted A* has any path, but not in clutter.

    So the two take turns, and the optimal search goes first. Turns are counted in expansions, so
    timing cannot change the answer. There is no `max_expansions`, `explored` or `closest`.
    """

    def __init__(self, optimal: KernelSearch, begin_weighted: Callable[[], KernelSearch]) -> None:
        self._optimal, self._begin_weighted = optimal, begin_weighted
        self._searches = [optimal]
        self._latest, self._weighted_is_next, self._racing = optimal, False, True
        self.phase = optimal.phase

    def advance(self, room: int) -> tuple[()]:
        if self._weighted_is_next and len(self._searches) == 1:
            self._searches.append(self._begin_weighted())
        search = self._latest = self._searches[self._weighted_is_next]
        before = search.expansions
        search.max_expansions = before + max(_FIRST_TURN, before // 4)
        search.advance(room)
        if search.phase is Phase.SPENT:
            search.phase = Phase.RUNNING
        self.phase, self.expansions = search.phase, self.expansions + search.expansions - before
        weighted = self.expansions - self._optimal.expansions
        self._weighted_is_next = (
            self._racing and _OPTIMAL_SHARE * weighted < self._optimal.expansions
        )
        return ()

    def thaw(self, epsilon: float, w: float) -> None:
        self._racing = w > 1 and self._latest is not self._optimal
        self._weighted_is_next &= self._racing
        if self._racing:
            self._latest.thaw(epsilon, w)
        self.phase = self._optimal.phase

    def best_path(self) -> tuple[list[Any], float]:
        if self.phase is Phase.AT_GOAL:
            return self._latest.best_path()
        return min((search.best_path() for search in self._searches), key=lambda path: path[1])

    def lower_bound(self) -> float:
        if self._optimal.phase is Phase.AT_GOAL:
            return self._optimal.lower_bound()
        return max(search.lower_bound() for search in self._searches)

    def explored(self) -> list[Any]:
        raise NotImplementedError

    def close(self) -> None:
        for search in self._searches:
            search.close()
