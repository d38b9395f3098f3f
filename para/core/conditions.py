"""All that a search is told about whoever drives it."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

TimeLeft = Callable[[], float]  # The seconds that work may still take: none after a cancel.


def forever() -> float:
    return inf


@dataclass(slots=True)
class Conditions:
    """The driver keeps these up to date.

    Attributes:
        time_left: Asked between calls of cheap functions, which may turn out to be slow. Once it
            is 0 the query is about to end, so it never changes which questions are asked.
        width: How many questions can be answered at once.
        slow_estimates: Whether the heuristic is too slow to be called for mere speculation.
        wants_every_path: Whether the driver will go on after the cheapest.
    """

    time_left: TimeLeft = forever
    width: int = 1
    slow_estimates: bool = False
    wants_every_path: bool = False
