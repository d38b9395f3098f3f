"""Functions that prove to be asynchronous only when they are called, such as a lambda."""

import copy
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from para.core.ends import each
from para.domain import Domain
from para.engine.coordinator import Coordinator
from para.engine.needs import is_remote
from para.functions.returned import HiddenCoroutineError, refuse_coroutine
from para.functions.wrappers import Awaiting
from para.result import Result, Solution


class Restarting:
    """A `Coordinator` that begins again if a coroutine turns up before its first solution.

    Args:
        begin: Takes the number of evaluations that are already spent.
        adapt: Gets ready to await, and returns whether that changed anything.
        proven: Whether any call has succeeded. A coroutine that was only made cost nothing.
    """

    def __init__(
        self,
        begin: Callable[[int], Coordinator],
        adapt: Callable[[], bool],
        proven: Callable[[], bool],
    ) -> None:
        self._begin, self._adapt, self._proven = begin, adapt, proven
        self._cancelled, self._spent = False, 0
        try:
            self._current = begin(0)
        except HiddenCoroutineError:
            if not adapt():
                raise
            self._current = begin(0)

    def cancel(self) -> None:
        self._cancelled = True
        self._current.cancel()

    def run(self) -> None:
        self._attempt(Coordinator.run)

    def next_solution(self) -> Solution | None:
        return self._attempt(Coordinator.next_solution)

    def fail(self, error: BaseException) -> None:
        self._current.fail(error)

    def close(self) -> None:
        self._current.close()

    def result(self) -> Result:
        result = self._current.result()
        result.stats.evaluations += self._spent
        return result

    def _attempt(self, step: Callable[[Coordinator], Solution | None]) -> Solution | None:
        while True:
            try:
                return step(self._current)
            except HiddenCoroutineError:
                so_far, proven = self._current.result(), self._proven()
                if so_far.solutions or not self._adapt():
                    raise
            self._current.close()
            self._spent += so_far.stats.evaluations * proven
            self._current = self._begin(self._spent)
            if self._cancelled:
                self._current.cancel()


def with_awaited_estimates(domain: Domain, start: Any, goal: Any) -> Domain:
    """A copy in which a heuristic or guide that gives a coroutine says so; else the same one."""
    marked = domain
    for name in ("heuristic", "_steering"):
        if (estimate := getattr(domain, name)) is None or is_remote(estimate):
            continue
        with suppress(Exception):  # The search will report it.
            try:
                refuse_coroutine(estimate(each(start)[0], each(goal)[0]))
            except HiddenCoroutineError:
                marked = copy.copy(marked)
                setattr(marked, name, Awaiting(estimate))
    return marked
