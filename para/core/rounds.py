"""Anytime rounds: the best path so far, and the bound that is proven for it."""

from math import inf, nextafter
from typing import Any

from para.core.algorithm import Algorithm
from para.core.numeric import at_most


class Rounds:
    """Takes a search through a schedule of epsilons. Neither `cost` nor `bound` ever rises.

    Args:
        weight: w for every round, or None for each round's epsilon.
        has_slack: With slack or a key, a completed round proves nothing but cost / L.
        inflation: The most by which the edge floor can have raised any path's cost.
    """

    def __init__(
        self,
        search: Algorithm,
        epsilons: list[float],
        weight: float | None = None,
        has_slack: bool = False,
        inflation: float = 1,
    ) -> None:
        self._search, self._weight = search, weight
        self._has_slack, self._inflation = has_slack, inflation
        self.epsilon, self._remaining = epsilons[0], epsilons[:0:-1]  # The next is last.
        self._proven: float = inf
        self._lower_bound: float = 0
        self.path: list[Any] = []
        self.actions: list[Any] | None = None
        self.cost: float = inf
        self.finished = False

    @property
    def bound(self) -> float:
        if self.cost == 0:
            return 1.0
        if self._proven == 1:
            return float(self._inflation)
        return float(max(1, min(self._proven, self._ratio()) * self._inflation))

    def take_path(self) -> None:
        """Keep the search's path if it is cheaper: later back-pointers can be worse."""
        path, cost = self._search.best_path()
        if cost < self.cost:
            self.path, self.cost = self._search.renamed(path), cost
            self.actions = self._search.best_actions()

    def take_lower_bound(self) -> None:
        if self.path and self._proven > 1:
            self._lower_bound = max(self._lower_bound, self._search.lower_bound())

    def complete(self) -> bool:
        """Settle a round whose goal is safe. False means that the search must go on with it."""
        search = self._search
        self.take_path()
        if self._weight is not None and self._order_was_rounded() and not self._has_slack:
            self.take_lower_bound()
            if not self._meets(self.epsilon):
                self._weight = None
                self._thaw()
                return False
        if not search.inconsistency and not self._has_slack:
            self._proven = self.epsilon
        self.take_lower_bound()
        if search.inconsistency:
            if not self._meets(self.epsilon) and search.has_frozen():
                self._thaw()
                return False
            self._proven = self.epsilon
        while self._remaining and self._meets(self._remaining[-1]):
            self._proven = self._remaining.pop()
        self.finished = not self._remaining
        return True

    def begin_next(self) -> None:
        self.epsilon = self._remaining.pop()
        self._thaw()

    def _order_was_rounded(self) -> bool:
        """Whether f was a float too coarse for integer costs, whose comparisons must be exact."""
        w, large = self._weight, type(self.cost) is int and self.cost * self.epsilon > 2**20
        return large and (type(w) is not int or w > self.epsilon)

    def _thaw(self) -> None:
        self._search.thaw(self.epsilon, self.epsilon if self._weight is None else self._weight)

    def _meets(self, epsilon: float) -> bool:
        return at_most(self.cost, epsilon * self._lower_bound)

    def _ratio(self) -> float:
        if not self.path or not self._lower_bound:
            return inf
        if self._meets(1):
            return 1
        return nextafter(self.cost / self._lower_bound, inf)  # Division may round down.
