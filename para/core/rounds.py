"""Anytime rounds: the best path so far, and the bound that is proven for it."""

from dataclasses import dataclass
from math import inf, nextafter
from typing import Any

from para.core.algorithm import Algorithm
from para.core.numeric import GREEDY, at_most


@dataclass(slots=True)
class Best:
    """A path with what belongs to it. It is only replaced whole, so Ctrl-C cannot mix two paths."""

    path: list[Any]
    cost: float
    actions: list[Any] | None


_NO_PATH = Best([], inf, None)


class Rounds:
    """Takes an algorithm through a schedule of epsilons. Neither cost nor `bound` ever rises.

    Args:
        weight: w for every round, or None for each round's epsilon.
        has_slack: With slack, as with a key, a completed round proves nothing but cost / L.
        inflation: The most by which the edge floor can have raised any path's cost.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        epsilons: list[float],
        weight: float | None = None,
        has_slack: bool = False,
        inflation: float = 1,
    ) -> None:
        self.algorithm, self._weight = algorithm, weight
        self._has_slack, self._inflation = has_slack, inflation
        self.epsilon, self._remaining = epsilons[0], epsilons[:0:-1]  # The next is last.
        self._proven: float = inf
        self._lower_bound: float = 0
        self._observed: float = 0  # L for the statistics, on which no outcome may depend.
        self.best = _NO_PATH
        self.finished = False

    @property
    def bound(self) -> float:
        if self.best.cost == 0:
            return 1.0
        if self._proven == 1:
            return float(self._inflation)
        return float(max(1, min(self._proven, self._ratio()) * self._inflation))

    def outcome(self) -> tuple[Best, float]:
        """The path of the round that is complete, and its bound."""
        return self.best, self.bound

    def lower_bound(self) -> float:
        """The most that the optimum is proven to be at least, in the domain's own costs."""
        cost = self.best.cost
        if self._proven == 1 == self._inflation:
            return cost
        least = max(self._lower_bound, self._observed)
        if self._proven < inf:
            least = max(least, nextafter(cost / self._proven, 0))  # Division may round up.
        if self._inflation != 1 and least < inf:
            least = nextafter(least / self._inflation, 0)
        return min(least, cost)

    def observe(self) -> None:
        """Bring `lower_bound` up to date, in a time that grows with OPEN."""
        algorithm = self.algorithm
        self._observed = max(self._observed, min(algorithm.lower_bound(), algorithm.best_cost()))

    def observe_at_once(self) -> None:
        """The same after `take_path` and `take_lower_bound`, as far as a deadline allows."""
        if not self.best.path:
            self._observed = max(self._observed, self.algorithm.quick_lower_bound())

    def take_path(self) -> None:
        """Keep the algorithm's path if it is cheaper: later back-pointers can be worse."""
        algorithm = self.algorithm
        path, cost = algorithm.best_path()
        if cost < self.best.cost:
            self.best = Best(algorithm.renamed(path), cost, algorithm.best_actions())

    def take_lower_bound(self) -> None:
        if self.best.path and self._proven > 1:
            self._lower_bound = max(self._lower_bound, self.algorithm.lower_bound())

    def complete(self) -> bool:
        """Settle a round whose goal is safe. False means that the algorithm must go on with it."""
        self.take_path()
        if self.epsilon != GREEDY and not self._prove_epsilon():
            self._thaw()
            return False
        if self._proven > 1:
            self.take_lower_bound()
        while self._remaining and self._meets(self._remaining[-1]):
            self._proven = self._remaining.pop()
        self.finished = not self._remaining
        return True

    def begin_next(self) -> None:
        self.epsilon = self._remaining.pop()
        self._thaw()

    def _prove_epsilon(self) -> bool:
        """False if the order of expansions cannot be trusted, and L does not prove it either."""
        algorithm = self.algorithm
        exact = not (self._has_slack or algorithm.prunes)
        if exact and self._weight is not None and self._order_was_rounded():
            self.take_lower_bound()
            if not self._meets(self.epsilon):
                self._weight = None
                return False
        if algorithm.inconsistency:
            self.take_lower_bound()
            if not self._meets(self.epsilon) and algorithm.has_frozen():
                return False
        if exact or algorithm.inconsistency:
            self._proven = self.epsilon
        return True

    def _order_was_rounded(self) -> bool:
        """Whether f was a float too coarse for integer costs, whose comparisons must be exact."""
        w, cost = self._weight, self.best.cost
        large = type(cost) is int and cost * self.epsilon > 2**20
        return large and (type(w) is not int or w > self.epsilon)

    def _thaw(self) -> None:
        self.algorithm.thaw(self.epsilon, self.epsilon if self._weight is None else self._weight)

    def _meets(self, epsilon: float) -> bool:
        return at_most(self.best.cost, epsilon * self._lower_bound)

    def _ratio(self) -> float:
        if not self.best.path or not self._lower_bound:
            return inf
        if self._meets(1):
            return 1
        return nextafter(self.best.cost / self._lower_bound, inf)  # Division may round down.


class OpenRounds(Rounds):
    """For an algorithm that cannot aim at an epsilon. A round ends with each shorter path.

    Only L proves anything, and the rounds go on until the last epsilon is met.
    """

    def complete(self) -> bool:
        self.take_path()
        self.take_lower_bound()
        while self._remaining and self._meets(self._remaining[-1]):
            self.epsilon = self._remaining.pop()
        self.finished = not self._remaining and self._is_met()
        return True

    def begin_next(self) -> None:
        if self._is_met():
            self.epsilon = self._remaining.pop()
        self._thaw()

    def _is_met(self) -> bool:
        return self.epsilon == GREEDY or self._meets(self.epsilon)
