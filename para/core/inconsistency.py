"""Tells a heuristic's real inconsistency from the rounding of single precision.

A search treats the two alike, so this decides no answer. Only the first is worth a warning.
"""

from para.core.numeric import HUGE, SINGLE_STRETCH, looks_single

ROUNDING = "the heuristic is inconsistent by rounding alone"


def is_rounding(h: float, cost: float, next_h: float) -> bool:
    if h < 1 / HUGE:  # As good as 0. A grid with free cells ranks them by such estimates.
        return True
    return h <= (cost + next_h) * SINGLE_STRETCH and any(map(looks_single, (h, cost, next_h)))


def is_worth_a_warning(inconsistency: str | None) -> bool:
    return inconsistency is not None and inconsistency is not ROUNDING


def graver(known: str | None, new: str | None) -> str | None:
    """The description to keep, which is the first that is worth a warning."""
    return known if new is None or is_worth_a_warning(known) else new
