"""Edges that have arrived, and are not yet in the cache because their targets need estimates."""

from collections.abc import Callable
from typing import Any

from para.core.algorithm import GraphAlgorithm
from para.engine.estimates import Estimates, Wanted


class Intake:
    """Holds edges while the workers make their estimates, or while those are not worth making.

    The search names a speculative need again if it comes to require it, since it is then marked as
    not requested.

    Attributes:
        guessed: The needs that only speculation has asked for.
        sparing: Set when estimates in the planning process are too slow to waste.
        asked: New estimates, each with whether it is urgent, until the evaluator takes them.
        hastened: Likewise, those that have become urgent.
    """

    def __init__(
        self, search: GraphAlgorithm, estimates: Estimates | None, spare: Callable[[], float]
    ) -> None:
        self._search, self.estimates, self._spare = search, estimates, spare
        self.held: dict[int, list[Any]] = {}
        self.guessed: set[int] = set()
        self.sparing = False
        self.asked: list[tuple[Wanted, bool]] = []
        self.hastened: set[Wanted] = set()
        self._missing: dict[int, int] = {}

    def admit(self, s: int, edges: list[Any]) -> bool:
        """Whether these edges may be cached now. If not, they are held."""
        required = s not in self.guessed or bool(self._search.closed_in[s])
        missing = [] if self.estimates is None else self.estimates.missing(edges)
        if not missing and (required or not self.sparing):
            self.guessed.discard(s)
            self.held.pop(s, None)
            self._missing.pop(s, None)  # It may have waited for a guide that is now set aside.
            return True
        self.held[s] = edges
        self._search.graph.requested[s] = required
        new = [wanted for wanted in missing if wanted.owner < 0]
        if required or (missing and len(new) + len(self.asked) <= self._spare()):
            if required:
                self.hastened.update([wanted for wanted in missing if wanted.owner >= 0])
            for wanted in new:
                wanted.owner = s
                self.asked.append((wanted, required))
            if s not in self._missing:
                self._missing[s] = len(missing)
                for wanted in missing:
                    wanted.waiting.append(s)
        return False

    def resume(self, s: int) -> list[Any] | None:
        """Hear that the edges held for s are required. Returns them if they may be cached now."""
        edges = self.held[s]
        self.guessed.discard(s)
        return edges if self.admit(s, edges) else None

    def accept(self, wanted: Wanted, outcome: Any) -> list[tuple[int, list[Any]]]:
        """Take in an estimate. Returns each state, with its edges, that waited for only this."""
        wanted.outcome, ready = outcome, []
        for s in filter(self._missing.__contains__, wanted.waiting):
            self._missing[s] -= 1
            if not self._missing[s]:
                del self._missing[s]
                self.guessed.discard(s)
                ready.append((s, self.held.pop(s)))
        return ready
