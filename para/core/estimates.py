"""What a heuristic or a guide returns, as plain numbers."""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

from para.core.numeric import HUGE, PLAIN, SMALL, plain, whole, widened
from para.errors import DomainError, brief
from para.functions.returned import refuse_coroutine, squeezed

Estimate = Callable[[Any, Any], Any]
_LARGEST_GUIDANCE = 1e200


def checked_estimate(state: Any, h: Any, exact: bool) -> float:
    """A heuristic's answer as a plain number. With `exact`, 2.0 becomes 2."""
    if type(h) is int and 0 <= h < SMALL:
        return h
    if type(h) is not float or not 0.0 <= h < HUGE:
        h = odd_estimate(state, h)
    return whole(h) if exact else h


def odd_estimate(state: Any, estimate: Any) -> float:
    h = plain(estimate)
    if h != h:
        refuse_coroutine(estimate)
        raise DomainError(f"the heuristic of {brief(state)} is {brief(estimate)}, not a number")
    return inf if h >= HUGE else max(h, 0)


def checked_guidance(state: Any, estimate: Any) -> float:
    """Any number will do from a guide. NaN goes last, and infinity marks no dead end."""
    if type(estimate) in PLAIN and -_LARGEST_GUIDANCE < estimate < _LARGEST_GUIDANCE:
        return estimate  # type: ignore[no-any-return]
    value = plain(estimate)
    if value != value and not isinstance(widened(squeezed(estimate)), float):
        refuse_coroutine(estimate)
        raise DomainError(f"the guide of {brief(state)} is {brief(estimate)}, not a number")
    return max(-_LARGEST_GUIDANCE, value) if value < _LARGEST_GUIDANCE else _LARGEST_GUIDANCE


def least_over(goals: Sequence[Any], heuristic: Estimate) -> Callable[[Any, Any], float]:
    """The heuristic for any of these goals. A plain `min` could skip over a NaN."""

    def least(state: Any, _: Any) -> float:
        estimates = [heuristic(state, goal) for goal in goals]
        return min(
            [h if type(h) in PLAIN and h >= 0 else odd_estimate(state, h) for h in estimates]
        )

    return least


def least_guidance(goals: Sequence[Any], guide: Estimate) -> Callable[[Any, Any], float]:
    return lambda state, _: min([checked_guidance(state, guide(state, goal)) for goal in goals])
