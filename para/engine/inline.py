"""The short cut for one inline worker, who needs no queue and no messages.

It makes the same calls as the general way, in about half the time of its own.
"""

from __future__ import annotations

from math import inf
from time import perf_counter

from para.core.algorithm import STRIDE, Phase
from para.core.graph import Edges
from para.core.serial import SerialSearch
from para.core.sprint import sprint
from para.core.stored import store_of
from para.engine.meter import Meter
from para.errors import while_expanding, with_note
from para.functions.objects import current_objects
from para.functions.returned import as_list, as_returned
from para.query import Query
from para.search.answers import UNKNOWN, Memory
from para.search.needs import Needs
from para.search.question import Question, origin
from para.search.run import Run
from para.workers.base import Workers
from para.workers.jobs import Job

_SAMPLE = 32  # Calls to time before judging the function.
_CHEAP_CALL = 10e-6
_SLOW_EXPANSION = 50e-6
_WAITING = Phase.WAITING  # An enum's members are slow to look up.


def short_cut(run: Run, job: Job, meter: Meter) -> InlineCalls | None:
    """None if the query needs the agenda: for several needs at once, or several functions."""
    agenda, algorithm = run.agenda, run.algorithm
    assert agenda is not None
    if len(job.functions) > 1 or job.widths[job.name] or not algorithm.is_serial:
        return None
    if agenda.memory is not None:
        if agenda.needs.tests is not None:
            return None
        return _RememberingCalls(agenda.needs, job, agenda.budget, agenda.memory)
    if isinstance(algorithm, SerialSearch) and job.name == "successors" and agenda.budget == inf:
        return _InlineSuccessors(agenda.needs, job, algorithm, run.query, meter)
    return InlineCalls(agenda.needs, job, agenda.budget)


class InlineCalls:
    """Meets each need of a serial algorithm as it arises, and counts the calls."""

    def __init__(self, needs: Needs, job: Job, budget: float = inf) -> None:
        self._needs, self._function, self._budget = needs, job.own[job.name], budget
        self._until = inf
        self._interruptions: list[None] = []
        self.calls = 0
        self._seconds = self._set_up_time = 0.0

    def run(self, workers: Workers, until: float) -> None:
        """Advance the search in place of these workers, and put the time on their account."""
        self._until = until
        objects = current_objects()
        seconds, set_up_time = self._seconds, objects.set_up_time
        try:
            self._advance()
        finally:
            # A factory runs inside the first call. Its time is taken out here, off the hot path.
            in_factories = min(objects.set_up_time - set_up_time, self._seconds - seconds)
            self._seconds -= in_factories
            self._set_up_time += in_factories
            workers.call_time = self._seconds
            workers.proven |= self.calls > 1  # A call that fails is the last.
            workers.blocked_time = self._seconds + self._set_up_time

    def interrupt(self) -> None:
        self._interruptions.append(None)

    def _advance(self) -> None:
        algorithm = self._needs.algorithm
        for _ in range(STRIDE):
            needs = algorithm.advance(0)
            if algorithm.phase is not _WAITING or self._is_due():
                return
            if not self._meet(needs[0]) and self.calls >= self._budget:
                algorithm.phase = Phase.SPENT
                return

    def _meet(self, need: int) -> bool:
        """False if the budget or the time ran out first."""
        questions = self._needs.questions(need)
        if not self._call(questions):
            return False
        self._needs.settle(need, questions)
        return True

    def _call(self, questions: list[Question]) -> bool:
        function, time_left, began = (
            self._function,
            self._needs.conditions.time_left,
            perf_counter(),
        )
        try:
            for question in questions:
                if self.calls >= self._budget or (
                    question is not questions[0] and time_left() <= 0
                ):
                    return False
                self.calls += 1
                kind, args = question.kind, question.args
                question.answer = as_returned(kind, args, function(*args))
        except Exception as error:
            with_note(error, origin(question))
            raise
        finally:
            self._seconds += perf_counter() - began
        return True

    def _is_due(self) -> bool:
        return perf_counter() >= self._until or bool(self._interruptions)


class _RememberingCalls(InlineCalls):
    """Calls only for what is not remembered, and keeps each answer before the next call."""

    def __init__(self, needs: Needs, job: Job, budget: float, memory: Memory) -> None:
        super().__init__(needs, job, budget)
        self._memory = memory

    def _meet(self, need: int) -> bool:
        needs, memory, calls = self._needs, self._memory, self.calls
        questions = needs.questions(need)
        for question in questions:  # All are named first, since a call may change its state.
            question.answer = memory.recall(question)
        for question in questions:
            if question.answer is UNKNOWN:
                is_late = self.calls > calls and needs.conditions.time_left() <= 0
                if is_late or not self._call([question]):
                    return False
                memory.keep(question, question.answer)
        try:
            needs.settle(need, questions)
        except Exception:
            for question in questions:
                memory.discard(question)
            raise
        return True


class _InlineSuccessors(InlineCalls):
    """Has plain A* call `successors` from inside its own loop.

    A one-round query whose function takes only microseconds stops caching and timing each call.
    It resumes both if the function slows down or the heuristic proves inconsistent. Keeping
    such answers would cost more than asking again, which only an inconsistent heuristic requires.
    """

    def __init__(
        self, needs: Needs, job: Job, search: SerialSearch, query: Query, meter: Meter
    ) -> None:
        super().__init__(needs, job)
        self._search, self._graph, self._meter = search, search.graph, meter
        one_round = len(query.epsilons) == 1 and not query.wants_any_path
        self._may_sprint, self._sprinting = one_round and search.places is None, False
        self._stored = store_of(self._function) is not None  # Cheap for each edge, however many.

    def _advance(self) -> None:
        if self._sprinting and self._sprint():
            return
        calls, seconds = self.calls, self._seconds
        self._search.advance(0, self._fetch, _SAMPLE if self._may_sprint else STRIDE)
        if self._may_sprint and self.calls - calls == _SAMPLE:
            cheap = self._stored or self._seconds - seconds < _SAMPLE * _CHEAP_CALL
            self._sprinting = cheap and not (self._graph.inconsistent or self._graph.actions)

    def _fetch(self, s: int) -> Edges | None:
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
