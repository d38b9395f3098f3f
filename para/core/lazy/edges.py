"""A lazy domain's guesses, and what the verdict of a check says about one."""

from collections.abc import Callable
from math import inf
from typing import Any

from para.core.graph import malformed
from para.core.numeric import HUGE, PLAIN, at_most, plain, rounded_below
from para.errors import DomainError, brief, warn
from para.functions.returned import as_list, refuse_coroutine, truth, unboxed
from para.functions.wrappers import Adapter, is_async, prepare

Edge = tuple[Any, ...]  # The next state, the cost, and perhaps an action.
_LOOKS_LIKE_A_FLAG = (
    "check returned the integer 1 for an edge that was guessed to cost less, so that edge now "
    "costs 1. Return True if you mean that the edge is free of obstacles, or 1.0 for the cost"
)


class GuessTooHighError(DomainError):
    """A true cost is below its guess."""


class Guesses:
    """The `actions` of a lazy domain, which are its guessed edges."""

    def __init__(self, successors: Callable[[Any], Any]) -> None:
        self._successors = successors

    def of(self, state: Any) -> list[Edge]:
        """The same as a call of the object, but Python calls a method sooner."""
        guesses = self._successors(state)
        return guesses if type(guesses) is list else as_list(guesses, state)

    __call__ = of


class Checked(Adapter):
    """The `evaluate` of a lazy domain: from a state and a guess to the true edge, or None."""

    def __call__(self, *given: Any) -> Edge | None:
        state, guess = given
        if (arguments := check_arguments(state, guess)) is None:
            return None
        return true_edge(state, guess, self.function(*arguments))


class Validated(Checked):
    """The same for a domain with an `is_valid`, which tests the target before any check.

    A search asks for the two functions separately, and tests no state twice.
    """

    def __init__(self, check: Callable[..., Any] | None, is_valid: Callable[..., Any]) -> None:
        super().__init__(_as_guessed if check is None else check)
        self.is_valid, self.has_check = is_valid, check is not None
        self.parts = ("is_valid", "function") if self.has_check else ("is_valid",)

    def __call__(self, *given: Any) -> Edge | None:
        state, guess = given
        if check_arguments(state, guess) is None or not self.passes(guess[0]):
            return None
        return super().__call__(state, guess)

    def passes(self, state: Any) -> bool:
        return truth(self.is_valid(state), state)

    def prepare(self) -> None:
        prepare(self.is_valid)
        super().prepare()

    def is_async(self) -> bool:
        return is_async(self.is_valid) or super().is_async()


def _as_guessed(*edge: Any) -> bool:
    return True


class CheckByAction(Adapter):
    """The `check` of a built-in domain, whose guesses name an action for its own `evaluate`."""

    def __call__(self, *given: Any) -> float | None:
        state, _, action = given
        edge = self.function(state, action)
        return None if edge is None else edge[1]


def check_arguments(state: Any, guess: Any) -> tuple[Any, ...] | None:
    """What `check` is called with, or None if the guess is infinite and so needs no check."""
    try:
        target, cost, *action = guess
    except (TypeError, ValueError):
        raise malformed(state, [guess], hashed=False) or TypeError from None
    usual = type(cost) in PLAIN and 0 <= cost < HUGE and len(action) <= 1
    return (state, target, *action) if usual or _guessed_cost(state, guess) < inf else None


def true_edge(state: Any, guess: Edge, verdict: Any) -> Edge | None:
    if verdict is True:
        return guess
    if verdict is False or verdict is None:
        return None
    if type(value := verdict if type(verdict) in PLAIN else unboxed(verdict)) is bool:
        return guess if value else None
    if (cost := plain(value)) != cost or "bool" in str(getattr(value, "dtype", "")):
        refuse_coroutine(verdict)
        raise DomainError(
            f"{_call(state, guess)} returned {brief(verdict)}; return True, False, None or a cost"
        )
    if not at_most(guessed := plain(guess[1]), cost):
        if rounded_below(cost, guessed):
            return guess
        raise GuessTooHighError(
            f"{_call(state, guess)} returned the cost {cost}, below the guess of {guess[1]}; "
            "a guess must never be too high"
            + (". For yes or no, return a bool" if cost in (0, 1) else "")
        )
    if cost == 1 and type(cost) is int and 0 < guessed < 1:
        warn(_LOOKS_LIKE_A_FLAG)
    return None if cost >= HUGE else (guess[0], cost, *guess[2:])


def _guessed_cost(state: Any, guess: Edge) -> float:
    if problem := malformed(state, [guess], hashed=False):
        raise problem
    if not (cost := plain(guess[1])) >= 0:
        raise DomainError(
            f"the edge {brief(state)} -> {brief(guess[0])} costs {brief(guess[1])}, "
            "but a cost must be a number, and not negative or NaN"
        )
    return inf if cost >= HUGE else cost


def _call(state: Any, guess: Edge) -> str:
    return f"check({brief(state)}, {brief(guess[0])})"
