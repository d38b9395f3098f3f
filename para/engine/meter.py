"""Timing the estimates that a search calls by itself."""

from time import perf_counter
from typing import Any

from para.core.estimates import Estimate


class Meter:
    """Adds up the time of the functions that it has wrapped."""

    def __init__(self) -> None:
        self.seconds, self.calls = 0.0, 0
        self.untimed: dict[Estimate, Estimate] = {}  # Each function, by its wrapper.

    def timed(self, estimate: Estimate) -> Estimate:
        def timed_estimate(state: Any, goal: Any) -> Any:
            began = perf_counter()
            value = estimate(state, goal)
            self.seconds += perf_counter() - began
            self.calls += 1
            return value

        self.untimed[timed_estimate] = estimate
        return timed_estimate

    def add_untimed(self, calls: int) -> None:
        """Count calls that were too quick to time, at the mean of the others."""
        if self.calls:
            self.seconds += calls * self.seconds / self.calls
            self.calls += calls
