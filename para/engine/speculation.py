"""How far to run ahead of a search."""

from collections.abc import Callable
from typing import Protocol

from para.core.search import GraphSearch
from para.workers.base import HAND_OVER, Workers

SPECULATIVE = ("runahead", "edge")
_LEAD = 1.1  # Needs answered for each that is known to be required, before holding back.
_EASY_LOAD = 0.25  # Of the coordinator's time.
_NEVER_FEWER = 32


class Scouting(Protocol):
    def pick(self) -> int | None:
        """The most promising need that is neither answered nor in flight."""

    def deliver(self, need: int, /) -> None:
        """Hear that a need is answered."""


class Speculation:
    """Says how many workers are worth using now, and what the spare ones should do.

    Args:
        find_scout: Returns a scout once guesses are wanted.
    """

    def __init__(self, search: GraphSearch, find_scout: Callable[[], Scouting | None]) -> None:
        self._search, self._find_scout = search, find_scout
        self._scout: Scouting | None = None
        self._answered = 0
        self._lead_limit = 0.0

    def room(self, workers: Workers, in_flight: int) -> int:
        """How many more tasks to send."""
        if self._answered > self._lead_limit:
            self._lead_limit = _LEAD * self._search.confirmed() + workers.size
        # Work far ahead of the search is mostly wasted, and it delays the one result that matters.
        # Then queue nothing, and use only as many workers as the coordinator serves with ease.
        workers.prefetch = self._answered <= self._lead_limit
        if workers.prefetch:
            return workers.room()
        easy = max(_NEVER_FEWER, int(_EASY_LOAD * workers.typical_call / HAND_OVER))
        return min(workers.room(), easy - in_flight)

    def scout(self, workers: Workers) -> Scouting | None:
        if self._scout is None and workers.size > 1:
            self._scout = self._find_scout()
        return self._scout

    def deliver(self, need: int) -> None:
        self._answered += 1
        if self._scout is not None:
            self._scout.deliver(need)
