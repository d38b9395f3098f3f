"""Makes each slow call of a sweep once, and keeps its outcome and its time."""

from collections import defaultdict
from collections.abc import Hashable
from time import perf_counter
from typing import Any, NamedTuple

from para.domain import Domain, space_of
from para.engine.backends import job_for
from para.functions.objects import current_objects
from para.search.answers import by_value, name_of
from para.search.question import Question
from para.tools.blocking import OutOfTime, Waiter
from para.workers.failure import Failure
from para.workers.jobs import Suspect


class _Record(NamedTuple):
    args: tuple[Any, ...]  # Kept alive, since an argument may be known by its identity.
    outcome: Any
    seconds: float
    may_pass: bool  # It is an error of speculation, which a planner tries again if it is required.


class Recording:
    """The calls of a domain whose coroutines the waiter runs.

    Attributes:
        evaluations: How many have really been made.
    """

    def __init__(self, domain: Domain, waiter: Waiter, deadline: float) -> None:
        self._job, self._waiter, self._deadline = job_for(domain), waiter, deadline
        # With a key, equality does not tell states apart.
        self._name_state = name_of if space_of(domain).key is None else by_value
        self._records: dict[Hashable, _Record] = {}
        self._batch_times: dict[str, _BatchTimes] = defaultdict(_BatchTimes)
        self.evaluations = 0

    def answer(self, questions: list[Question]) -> tuple[list[Any], float]:
        """The outcomes of one call or batch, and its seconds. Only what is new is really asked."""
        kind, names = questions[0].kind, list(map(self._name, questions))
        new = {
            name: question
            for name, question in zip(names, questions, strict=True)
            if name not in self._records or (question.required and self._records[name].may_pass)
        }
        if new:
            outcomes, seconds = self._call(list(new.values()))
            if type(outcomes[0]) is Suspect:  # The batch raised, and will come again in halves.
                return [Suspect(len(questions))] * len(questions), seconds
            self._batch_times[kind].add(len(new), seconds)
            for (name, question), outcome in zip(new.items(), outcomes, strict=True):
                may_pass = type(outcome) is Failure and not question.required
                self._records[name] = _Record(question.args, outcome, seconds, may_pass)
        records = [self._records[name] for name in names]
        seconds = records[0].seconds
        if self._job.widths[kind] > 1 and len(new) < len(questions):
            seconds = self._batch_times[kind].of(len(questions))
        return [record.outcome for record in records], seconds

    def _call(self, questions: list[Question]) -> tuple[list[Any], float]:
        if perf_counter() >= self._deadline:
            raise OutOfTime
        if not self.evaluations:
            self._job.prepare()
        self.evaluations += len(questions)
        calls = [(question.kind, question.args) for question in questions]
        set_up_time, began = self._set_up_time(), perf_counter()
        outcomes = self._job.run(calls, Exception)
        return outcomes, max(0.0, perf_counter() - began - (self._set_up_time() - set_up_time))

    def _set_up_time(self) -> float:
        return current_objects().set_up_time + self._waiter.objects.set_up_time

    def _name(self, question: Question) -> Hashable:
        states = 2 if question.kind == "check" else 1
        names: list[Hashable] = [question.kind]
        for position, value in enumerate(question.args):
            name = self._name_state(value) if position < states else name_of(value)
            # What cannot be pickled is known by identity, since every replay gets the same objects.
            names.append((object, id(value)) if type(name) is object else name)
        return tuple(names)


class _BatchTimes:
    """A least-squares line through the real batches, since each replay forms different ones."""

    def __init__(self) -> None:
        self._batches = self._sizes = self._squares = 0
        self._seconds = self._products = 0.0

    def add(self, size: int, seconds: float) -> None:
        self._batches += 1
        self._sizes += size
        self._squares += size * size
        self._seconds += seconds
        self._products += size * seconds

    def of(self, size: int) -> float:
        spread = self._batches * self._squares - self._sizes**2
        covariance = self._batches * self._products - self._sizes * self._seconds
        # Noise must make neither an item nor the batch itself cost less than nothing.
        each = min(max(covariance / spread, 0), self._seconds / self._sizes) if spread else 0
        return (self._seconds - each * self._sizes) / self._batches + each * size
