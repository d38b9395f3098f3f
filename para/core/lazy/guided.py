"""Lazy search with a guide."""

from collections.abc import Sequence
from math import inf
from typing import Any

from para.core.guided import LEAD, pilot_weight
from para.core.lazy.graph import BelievedGraph
from para.core.lazy.search import LazySearch
from para.core.numeric import at_most
from para.core.search import Phase

_EXPANSIONS_FOR_A_CHECK = 16  # So that a pilot that wanders without checks also runs out of turns.


class GuidedLazySearch(LazySearch):
    """Takes turns with a pilot that follows the guide on the same believed graph.

    This search is the anchor, and makes a third of the checks. It adopts the pilot's path, and its
    own tree gives L.
    """

    def __init__(self, graph: BelievedGraph, epsilon: float, w: float) -> None:
        super().__init__(graph, epsilon, w)
        self._pilot = LazySearch(graph, epsilon, pilot_weight(epsilon), graph.guidance)
        self._piloting, self._credit, self._next_proof = self.phase is Phase.RUNNING, 1.0, 0
        self._pilots_turn = False

    def advance(self, room: int) -> Sequence[int]:
        pilot = self._pilot
        if not (pilot if self._pilots_turn else self)._awaited:  # A way is seen through.
            self._pilots_turn = self._piloting and self._credit > 0
        before = self.expansions
        needed = self._advance_pilot(room) if self._pilots_turn else super().advance(room)
        spent = len(needed) + (self.expansions - before) / _EXPANSIONS_FOR_A_CHECK
        self._credit += -spent if self._pilots_turn else LEAD * spent
        if self._best_cost < inf and self.expansions >= self._next_proof:
            self._next_proof = self.expansions + len(self.tree.open) // 8
            if at_most(self._best_cost, self.epsilon * self.lower_bound()):
                self.phase = Phase.AT_GOAL
                return ()
        return needed

    def fail(self, e: int, error: BaseException) -> None:
        super().fail(e, error)
        self._pilot.fail(e, error)

    def needed_calls(self) -> float:
        return len(self._sure) + len(self._pilot._sure)

    def confirmed(self) -> int:
        return self._required + self._pilot._required

    def thaw(self, epsilon: float, w: float) -> None:
        super().thaw(epsilon, w)
        self._pilot.thaw(epsilon, pilot_weight(epsilon))
        self._piloting, self._next_proof = True, 0

    def best_path(self) -> tuple[list[Any], float]:
        self._adopt()
        return super().best_path()

    def _hear(self, e: int, cost: float, dearer: bool) -> None:
        super()._hear(e, cost, dearer)
        self._pilot._hear(e, cost, dearer)

    def _advance_pilot(self, room: int) -> Sequence[int]:
        pilot, before = self._pilot, self._pilot.expansions
        pilot.price, pilot.side_by_side, pilot.by_edges = (
            self.price,
            self.side_by_side,
            self.by_edges,
        )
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
        return needed

    def _adopt(self) -> None:
        if (cost := self._pilot.best_path()[1]) < self._best_cost:
            self._best, self._best_cost = self._pilot._best, cost
