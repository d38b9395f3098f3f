"""A lazy domain's two functions as those of `Domain.from_edges`, whose actions are the guesses.

That is how every eager algorithm takes a lazy domain.
"""

from collections.abc import Callable
from math import inf
from typing import Any

from para.core.graph import malformed
from para.core.numeric import HUGE, PLAIN, at_most, plain
from para.errors import DomainError, brief
from para.functions.returned import as_list, refuse_coroutine
from para.functions.wrappers import Adapter

Edge = tuple[Any, ...]  # The next state, the cost, and perhaps an action.


class Guesses:
    def __init__(self, successors: Callable[[Any], Any]) -> None:
        self._successors = successors

    def __call__(self, state: Any) -> list[Edge]:
        guesses = self._successors(state)
        return guesses if type(guesses) is list else as_list(guesses, state)


class Checked(Adapter):
    """From a state and a guessed edge to the true edge, or None."""

    def __call__(self, *given: Any) -> Any:
        arguments = self.arguments(*given)
        return arguments and self.result(self.function(*arguments), *given)

    def arguments(self, *given: Any) -> tuple[Any, ...] | None:
        state, guess = given
        try:
            target, cost, *action = guess
        except (TypeError, ValueError):
            raise malformed(state, [guess], hashed=False) or TypeError from None
        usual = type(cost) in PLAIN and 0 <= cost < HUGE and len(action) <= 1
        return (state, target, *action) if usual or _guessed_cost(state, guess) < inf else None

    def result(self, returned: Any, *given: Any) -> Any:
        if returned is True:
            return given[1]
        return (
            None
            if returned is False or returned is None
            else _true_edge(given[0], given[1], returned)
        )


class CheckedByAction(Adapter):
    """For a built-in domain, whose guesses name an action for its own `evaluate`."""

    def __call__(self, *given: Any) -> Any:
        return self.function(given[0], given[1][2])

    def arguments(self, *given: Any) -> tuple[Any, ...]:
        return given[0], given[1][2]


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
        refuse_coroutine(verdict)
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
