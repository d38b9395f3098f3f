"""Calling the slow function from inside a serial search, with no tasks and no replies."""

from collections.abc import Callable
from math import inf
from time import perf_counter
from typing import Any

from para.core.algorithm import STRIDE
from para.core.graph import Edges
from para.core.serial import SerialSearch
from para.core.sprint import sprint
from para.core.stored import store_of
from para.engine.needs import explain
from para.functions.returned import as_list
from para.workers.base import Workers
from para.workers.failure import Failure

_SAMPLE = 32  # Calls to time before judging the function.
_CHEAP_CALL = 10e-6
_SLOW_EXPANSION = 50e-6


class InlineCalls:
    """Runs a serial search in the caller's thread, and counts the calls.

    A one-round query whose function takes only microseconds stops caching and timing each call.
    It resumes both if the function slows down or the heuristic proves inconsistent.
    """

    def __init__(
        self, search: SerialSearch, successors: Callable[..., Any], one_round: bool
    ) -> None:
        self._search, self._graph, self._successors = search, search.graph, successors
        self._may_sprint = one_round
        self._sprinting = False
        self._stored = store_of(successors) is not None  # Cheap for each edge, however many.
        self._until = inf
        self._interruptions: list[None] = []
        self.calls = 0
        self._seconds = 0.0

    def run(self, workers: Workers, until: float) -> None:
        """Advance the search in place of these workers, and put the time on their account."""
        self._until = until
        try:
            self._advance()
        finally:
            workers.call_time = workers.blocked_time = self._seconds

    def interrupt(self) -> None:
        self._interruptions.append(None)

    def _advance(self) -> None:
        if self._sprinting and self._sprint():
            return
        calls, seconds = self.calls, self._seconds
        self._search.advance(0, self._fetch, _SAMPLE if self._may_sprint else STRIDE)
        if self._may_sprint and self.calls - calls == _SAMPLE:
            cheap = self._stored or self._seconds - seconds < _SAMPLE * _CHEAP_CALL
            self._sprinting = cheap and not (self._graph.faults or self._graph.actions)

    def _fetch(self, s: int) -> Edges | None:
        began = perf_counter()
        if began >= self._until or self._interruptions:
            return None
        graph = self._graph
        state = graph.states[s]
        self.calls += 1
        try:
            successors = self._successors(state)
            if type(successors) is not list:
                successors = as_list(successors, state)
        except Exception as error:
            return graph.fail(s, explain(Failure(error), state))
        self._seconds += perf_counter() - began
        return graph.store(s, successors)

    def _sprint(self) -> bool:
        """Whether it got anywhere. If not, the search is at a goal, a budget or its end."""
        search, graph = self._search, self._graph
        before, began = search.expansions, perf_counter()
        is_due = None if self._until == inf else self._is_due
        faulty = sprint(search, self._successors, self._interruptions, is_due)
        done, elapsed = search.expansions - before, perf_counter() - began
        self._seconds += done * self._seconds / self.calls  # An estimate, from the timed calls.
        self.calls += done
        cheap = self._stored or elapsed <= max(done, 1) * _SLOW_EXPANSION
        self._sprinting = faulty is None and cheap
        if faulty is not None and not search.closed_in[faulty] and faulty in graph.actions:
            self.calls += 1  # It was called, but not expanded.
        elif faulty is not None:
            if isinstance(fault := graph.faults[faulty], BaseException):
                explain(Failure(fault), graph.states[faulty])
            search.meet_fault(faulty)
        return done > 0

    def _is_due(self) -> bool:
        return perf_counter() >= self._until
