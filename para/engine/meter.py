"""Timing the estimates that a search calls by itself."""

from time import perf_counter
from typing import Any

from para.core.estimates import Estimate
from para.functions.objects import clock_without_set_up
from para.functions.wrappers import Preparable


class Meter:
    """Adds up the time of the functions that it has wrapped."""

    def __init__(self) -> None:
        self.seconds, self.calls = 0.0, 0
        self.untimed: dict[Estimate, Estimate] = {}  # Each function, by its wrapper.

    def timed(self, estimate: Estimate) -> Estimate:
        clock = clock_without_set_up if isinstance(estimate, Preparable) else perf_counter

        def timed_estimate(state: Any, goal: Any) -> Any:
            began = clock()
            value = estimate(state, goal)
            self.seconds += clock() - began
            self.calls += 1
            return value

        self.untimed[timed_estimate] = estimate
        return timed_estimate

    def add_untimed(self, calls: int) -> None:
        """Count calls that were too quick to time, at the mean of the others."""
        if self.calls:
            self.seconds += calls * self.seconds / self.calls
            self.calls += calls
