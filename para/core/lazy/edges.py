"""A lazy domain's two functions as those of `Domain.from_edges`, whose actions are the guesses.

That is how every eager algorithm takes a lazy domain.
"""

from collections.abc import Callable
from math import inf
from typing import Any

from para.core.graph import malformed
from para.core.numeric import HUGE, PLAIN, at_most, plain
from para.errors import DomainError, brief
from para.functions import Preparable, as_list, prepare

Edge = tuple[Any, ...]  # The next state, the cost, and perhaps an action.


class Guesses:
    def __init__(self, successors: Callable[[Any], Any]) -> None:
        self._successors = successors

    def __call__(self, state: Any) -> list[Edge]:
        guesses = self._successors(state)
        return guesses if type(guesses) is list else as_list(guesses, state)


class Checked(Preparable):
    """From a state and a guessed edge to the true edge, or None."""

    def __init__(self, check: Callable[..., Any]) -> None:
        self.function = check

    def prepare(self) -> None:
        prepare(self.function)

    def __call__(self, state: Any, guess: Edge) -> Edge | None:
        try:
            target, cost, *action = guess
        except (TypeError, ValueError):
            raise malformed(state, [guess], hashed=False) or TypeError from None
        usual = type(cost) in PLAIN and 0 <= cost < HUGE and len(action) <= 1
        if not usual and _guessed_cost(state, guess) == inf:
            return None
        verdict = self.function(state, target, *action)
        if verdict is True:
            return guess
        return None if verdict is False or verdict is None else _true_edge(state, guess, verdict)


class CheckedByAction(Checked):
    """For a built-in domain, whose guesses name an action for its own `evaluate`."""

    def __call__(self, state: Any, guess: Edge) -> Edge | None:
        edge: Edge | None = self.function(state, guess[2])
        return edge


def _guessed_cost(state: Any, guess: Edge) -> float:
    if problem := malformed(state, [guess], hashed=False):
        raise problem
    if not (cost := plain(guess[1])) >= 0:
        raise DomainError(
            f"the edge {brief(state)} -> {brief(guess[0])} costs {brief(guess[1])}, "
            "but a cost must be a number, and not negative or NaN"
        )
    return inf if cost >= HUGE else cost


def _true_edge(state: Any, guess: Edge, verdict: Any) -> Edge | None:
    if getattr(getattr(verdict, "dtype", None), "kind", "") == "b" and not verdict.ndim:
        return guess if verdict else None  # NumPy's booleans.
    if (cost := plain(verdict)) != cost or "bool" in str(getattr(verdict, "dtype", "")):
        raise DomainError(
            f"{_call(state, guess)} returned {brief(verdict)}; return True, False, None or a cost"
        )
    if not at_most(plain(guess[1]), cost):
        raise GuessTooHighError(
            f"{_call(state, guess)} returned the cost {cost}, below the guess of {guess[1]}; "
            "a guess must never be too high"
            + (". For yes or no, return a bool" if cost in (0, 1) else "")
        )
    return None if cost >= HUGE else (guess[0], cost, *guess[2:])


def _call(state: Any, guess: Edge) -> str:
    return f"check({brief(state)}, {brief(guess[0])})"


class GuessTooHighError(DomainError):
    """A true cost is below its guess."""
