"""The short cut for one inline worker: a serial search that calls the slow function itself.

It makes the same calls as the general way, in about half the time of its own.
"""

from __future__ import annotations

from math import inf
from time import perf_counter

from para.core.algorithm import STRIDE
from para.core.graph import Edges
from para.core.serial import SerialSearch
from para.core.sprint import sprint
from para.core.stored import store_of
from para.engine.meter import Meter
from para.errors import while_expanding, with_note
from para.functions.returned import as_list, as_returned
from para.search.needs import GraphNeeds
from para.search.question import origin
from para.search.run import Run
from para.workers.base import Workers
from para.workers.jobs import Job

_SAMPLE = 32  # Calls to time before judging the function.
_CHEAP_CALL = 10e-6
_SLOW_EXPANSION = 50e-6


class InlineCalls:
    """Runs a serial search in the caller's thread, and counts the calls.

    A one-round query whose `successors` takes only microseconds stops caching and timing each
    call. It resumes both if the function slows down or the heuristic proves inconsistent.
    """

    def __init__(
        self, run: Run, search: SerialSearch, needs: GraphNeeds, job: Job, meter: Meter
    ) -> None:
        self._search, self._graph, self._needs, self._meter = search, search.graph, needs, meter
        self._function = job.own[job.name]
        self._fetch = self._call_once if job.name == "successors" else self._call_for_each_edge
        plain = job.name == "successors" and search.places is None
        self._may_sprint = plain and len(run.query.epsilons) == 1 and not run.query.wants_any_path
        self._sprinting = False
        self._stored = store_of(self._function) is not None  # Cheap for each edge, however many.
        self._until = inf
        self._interruptions: list[None] = []
        self.calls = 0
        self._seconds = 0.0

    @classmethod
    def of(cls, run: Run, job: Job, meter: Meter) -> InlineCalls | None:
        """None if the query needs something of the agenda: batches, a memory or a budget."""
        agenda, search = run.agenda, run.algorithm
        assert agenda is not None
        if len(job.functions) > 1 or job.widths[job.name]:
            return None
        if agenda.memory is not None or run.query.counts_calls:
            return None
        if isinstance(search, SerialSearch) and isinstance(agenda.needs, GraphNeeds):
            return cls(run, search, agenda.needs, job, meter)
        return None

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
            self._sprinting = cheap and not (self._graph.inconsistent or self._graph.actions)

    def _call_once(self, s: int) -> Edges | None:
        began = perf_counter()
        if began >= self._until or self._interruptions:
            return None
        state = self._graph.states[s]
        self.calls += 1
        try:
            successors = self._function(state)
            if type(successors) is not list:
                successors = as_list(successors, state)
        except Exception as error:
            while_expanding(error, state)
            raise
        self._seconds += perf_counter() - began
        return self._graph.store(s, successors)

    def _call_for_each_edge(self, s: int) -> Edges | None:
        if self._is_due():
            return None
        questions, function = self._needs.questions(s), self._function
        time_left, began = self._graph.conditions.time_left, perf_counter()
        try:
            for question in questions:
                if time_left() <= 0:
                    return None
                self.calls += 1
                kind, args = question.kind, question.args
                question.answer = as_returned(kind, args, function(*args))
        except Exception as error:
            with_note(error, origin(question))
            raise
        finally:
            self._seconds += perf_counter() - began
        return self._graph.store(s, self._needs.edges(s, questions))

    def _sprint(self) -> bool:
        """Whether it got anywhere. If not, the search is at a goal, a budget or its end."""
        search, graph, meter = self._search, self._graph, self._meter
        before, states, began = search.expansions, len(graph.states), perf_counter()
        heuristic = graph.heuristic and meter.untimed[graph.heuristic]
        is_due = None if self._until == inf else self._is_due
        odd_state = sprint(search, self._function, heuristic, self._interruptions, is_due)
        done, elapsed = search.expansions - before, perf_counter() - began
        self._seconds += done * self._seconds / self.calls  # An estimate, from the timed calls.
        self.calls += done
        meter.add_untimed(len(graph.states) - states)
        cheap = self._stored or elapsed <= max(done, 1) * _SLOW_EXPANSION
        self._sprinting = odd_state is None and cheap
        if odd_state is not None and not search.closed_in[odd_state]:
            self.calls += 1  # It was called, but not expanded.
        return done > 0

    def _is_due(self) -> bool:
        return perf_counter() >= self._until
