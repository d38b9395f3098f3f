"""Lazy search with a guide."""

from collections.abc import Sequence
from math import inf
from typing import Any

from para.core.algorithm import Phase
from para.core.guided import LEAD, pilot_weight
from para.core.lazy.graph import BelievedGraph
from para.core.lazy.search import LazySearch
from para.core.numeric import at_most


class GuidedLazySearch(LazySearch):
    """Takes turns with a pilot that follows the guide on the same believed graph.

    This search is the anchor, and makes at least a third of the checks. It adopts the pilot's path,
    and its own tree gives L. Expansions are rationed too, since a pilot can wander without checks.
    """

    def __init__(self, graph: BelievedGraph, epsilons: Sequence[float], w: float) -> None:
        super().__init__(graph, epsilons[0], w)
        self._pilot = LazySearch(graph, self.epsilon, pilot_weight(self.epsilon), graph.guidance)
        self._pilot._sure, self._last_epsilon = self._sure, epsilons[-1]
        self._piloting = self.phase is Phase.RUNNING
        self._check_credit = LEAD
        self._expansion_credit: float = LEAD
        self._until_proof = 0.0  # In expansions. L takes a pass over OPEN.

    def advance(self, room: int) -> Sequence[int]:
        if self._is_proven():
            self.phase = Phase.AT_GOAL
            return ()
        before, price = self.expansions, max(1, self.price)
        if self._is_pilots_turn():
            needed = self._advance_pilot(min(room, self._check_credit))
            self._check_credit -= len(needed)
            self._expansion_credit -= self.expansions - before
        else:
            needed = super().advance(room)
            self._check_credit += LEAD * len(needed)
            self._expansion_credit += LEAD * (self.expansions - before + price * len(needed))
        self._until_proof -= self.expansions - before + price * len(needed)
        return needed

    def fail(self, e: int, error: BaseException) -> None:
        super().fail(e, error)
        self._pilot.fail(e, error)

    def confirmed(self) -> int:
        return self._required + self._pilot._required

    def thaw(self, epsilon: float, w: float) -> None:
        super().thaw(epsilon, w)
        self._pilot.thaw(epsilon, pilot_weight(epsilon))
        self._piloting, self._until_proof = self.graph.guide is not None, 0

    def best_path(self) -> tuple[list[Any], float]:
        self._adopt()
        return super().best_path()

    def _hear(self, e: int, cost: float, dearer: bool) -> None:
        super()._hear(e, cost, dearer)
        self._pilot._hear(e, cost, dearer)

    def _is_proven(self) -> bool:
        if self._best_cost == inf or self._until_proof > 0:
            return False
        self._until_proof = len(self.tree.open) // 8
        return at_most(self._best_cost, self.epsilon * self.lower_bound())

    def _is_pilots_turn(self) -> bool:
        may_go_on = self._expansion_credit > 0 or bool(self._pilot._awaited)
        return self._piloting and self._check_credit > 0 and may_go_on

    def _advance_pilot(self, room: int) -> Sequence[int]:
        pilot, before = self._pilot, self._pilot.expansions
        pilot.price, pilot.side_by_side = self.price, self.side_by_side
        pilot.by_edges = self.by_edges
        pilot.closed_in, pilot.calls = self.closed_in, self.calls
        pilot.max_expansions = before + self.max_expansions - self.expansions
        pilot.used_calls = 0
        needed = pilot.advance(room)
        self.expansions += pilot.expansions - before
        self.used_calls += pilot.used_calls
        self._piloting = pilot.phase not in (Phase.AT_GOAL, Phase.EXHAUSTED)
        self.phase = pilot.phase if self._piloting else Phase.RUNNING
        if not self._piloting:
            self._adopt()
            if self.epsilon == self._last_epsilon:
                self.graph.guide = None  # No more calls of it.
        return needed

    def _adopt(self) -> None:
        if (cost := self._pilot.best_path()[1]) < self._best_cost:
            self._best, self._best_cost = self._pilot._best, cost
