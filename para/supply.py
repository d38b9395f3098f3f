"""Keeps a search supplied with successor lists: turns states into tasks, and replies into edges."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Sequence
from math import inf
from typing import Any

from para.calls import actions_of
from para.core.graph import START
from para.core.scout import Scout
from para.core.search import GraphSearch
from para.domain import Actions
from para.errors import ParaWarning, WorkerError, brief
from para.workers.base import Lost, Task, Workers
from para.workers.failure import Failure

HAND_OVER = 40e-6  # About what one task costs the coordinator, in seconds.
_LEAD = 1.1  # States evaluated for each that is known to be needed, before holding back.
_EASY_LOAD = 0.25  # Of the coordinator's time.
_NEVER_FEWER = 32
ATTEMPTS = 4  # A state that loses this many workers is given up on.


class Supply:
    """One task for each state. No state is requested twice in a query.

    Args:
        actions: For a domain made from edges; it runs here, in the planning process.
        speculate: Whether a scout fills the workers that the search leaves idle.
    """

    def __init__(
        self, search: GraphSearch, workers: Workers, actions: Actions | None, speculate: bool
    ) -> None:
        self._search, self._graph, self._actions = search, search.graph, actions
        self._speculate = speculate
        self._scout: Scout | None = None
        self._answered_at_once = False
        self._backlog: list[Task] = []
        self._retries: list[Task] = []
        self._in_flight: dict[Any, Any] = {}
        self._strikes: Counter[Any] = Counter()
        self.calls: list[int] = search.graph.column(0)  # Of the slow function, for each state.
        self._stored = 0
        self._lead_limit = 0.0
        self.evaluations = 0
        self.workers_lost = 0
        self.workers = workers

    def start(self) -> None:
        if self.workers.pickles:
            from para.workers.remote import require_round_trip

            require_round_trip(self._graph.states[START])
        self.workers.start()

    def room(self) -> int:
        """How many more tasks to ask for now."""
        workers = self.workers
        if self._stored > self._lead_limit:
            self._lead_limit = _LEAD * self._search.confirmed() + workers.size
        # Work far ahead of the search is mostly wasted, and it delays the one result that matters.
        # Then queue nothing, and use only as many workers as the coordinator serves with ease.
        workers.prefetch = self._stored <= self._lead_limit
        free = workers.room()
        if not workers.prefetch:
            easy = max(_NEVER_FEWER, int(_EASY_LOAD * workers.typical_call / HAND_OVER))
            free = min(free, easy - len(self._in_flight))
        return free - len(self._backlog) - len(self._retries)

    def request(self, states: Sequence[int]) -> None:
        """Send what the search needs, ahead of any speculation that is still queued."""
        queued, self._backlog = self._backlog, []
        for s in states:
            self._enqueue(s)
        self._backlog += queued
        self._send()

    def exchange(self, until: float) -> None:
        """Fill the idle workers, wait for replies and cache them."""
        workers = self.workers
        self._add_speculation()
        self._send()
        if self._answered_at_once:
            until = -inf
        for key, outcome in workers.wait(until):
            argument = self._in_flight.pop(key)
            if type(outcome) is Lost:
                self._retry(key, argument, outcome)
            else:
                self._accept(key, outcome)
        self._answered_at_once = False
        if workers.losses:
            self._report_losses()

    def wasted_evaluations(self) -> int:
        used = sum(map(_used, self.calls, self._search.closed_in))
        return max(0, self.evaluations - used)

    def _add_speculation(self) -> None:
        if self._scout is None:
            if not (self._speculate or self._search.inconsistency) or self.workers.size == 1:
                return
            self._scout = Scout(self._search)
        room = self.room() + len(self._backlog)
        while len(self._backlog) < room and (s := self._scout.pick()) is not None:
            self._enqueue(s)

    def _enqueue(self, s: int) -> None:
        self._graph.requested[s] = True
        state = self._graph.states[s]
        if self._actions is None:
            self._backlog.append((s, state))
            return
        outcome: Failure | list[Any] = []
        try:
            if actions := actions_of(self._actions, state):
                self._enqueue_actions(s, state, actions)
                return
        except Exception as error:
            outcome = Failure(error)
        self._answered_at_once = True  # No reply will come, so the next wait must not block.
        self._store(s, outcome)

    def _enqueue_actions(self, s: int, state: Any, actions: list[Any]) -> None:
        self._backlog.append((s, (state, actions)))

    def _send(self) -> None:
        if self._retries:  # Alone, so that a second loss convicts the right state.
            sent = self.workers.submit(self._retries, alone=True)
            self._in_flight.update(self._retries[:sent])
            del self._retries[:sent]
        if backlog := self._backlog:
            sent = self.workers.submit(backlog)
            for key, argument in backlog[:sent]:
                self._in_flight[key] = argument
                calls = 1 if self._actions is None else len(argument[1])
                self.calls[self._state_of(key)] += calls
                self.evaluations += calls
            del backlog[:sent]

    def _state_of(self, key: Any) -> int:
        s: int = key
        return s

    def _accept(self, key: Any, outcome: Any) -> None:
        self._store(key, outcome)

    def _store(self, s: int, outcome: Any) -> None:
        if type(outcome) is Failure:
            self._graph.fail(s, explain(outcome, self._graph.states[s]))
        else:
            self._graph.store(s, outcome)
        self._stored += 1
        self._search.deliver(s)
        if self._scout is not None:
            self._scout.deliver(s)

    def _retry(self, key: Any, argument: Any, lost: Lost) -> None:
        self._strikes[key] += lost.suspect
        if self._strikes[key] < ATTEMPTS:
            self._retries.append((key, argument))
            return
        state = brief(self._graph.states[self._state_of(key)])
        problem = f"the state {state} cost {ATTEMPTS} workers in a row; the last {lost.reason}"
        self._accept(key, Failure(WorkerError(problem)))

    def _report_losses(self) -> None:
        losses, self.workers.losses = self.workers.losses, []
        first = not self.workers_lost
        self.workers_lost += len(losses)
        if first:
            message = f"a worker {losses[0]}; it is replaced and its states run again"
            warnings.warn(message, ParaWarning, stacklevel=2)


class EdgeSupply(Supply):
    """One task for each edge. A state's list is cached, in its actions' order, when all are in."""

    def __init__(
        self, search: GraphSearch, workers: Workers, actions: Actions | None, speculate: bool
    ) -> None:
        super().__init__(search, workers, actions, speculate)
        self._parts: dict[int, list[Any]] = {}

    def _enqueue_actions(self, s: int, state: Any, actions: list[Any]) -> None:
        self._parts[s] = [None] * len(actions)
        self._backlog += [((s, i), (state, (action,))) for i, action in enumerate(actions)]

    def _state_of(self, key: Any) -> int:
        s: int = key[0]
        return s

    def _accept(self, key: Any, outcome: Any) -> None:
        s, position = key
        parts = self._parts[s]
        parts[position] = outcome
        if None not in parts:
            del self._parts[s]
            failures = [part for part in parts if type(part) is Failure]
            self._store(s, failures[0] if failures else [edge for part in parts for edge in part])


def explain(failure: Failure, state: Any) -> BaseException:
    return failure.explained(f"raised while expanding the state {brief(state)}")


def _used(calls: int, expanded: int) -> int:
    return calls if expanded else 0
