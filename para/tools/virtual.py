"""A query in virtual time: the planner's own loop, with workers that are a heap of events."""

from collections.abc import Callable
from copy import copy
from heapq import heappop, heappush
from math import inf
from time import perf_counter
from typing import Any, NamedTuple

from para.domain import Domain
from para.engine.engine import Engine
from para.query import Query
from para.result import Result, Status
from para.search.question import Question
from para.tools.blocking import OutOfTime
from para.workers.base import HAND_OVER, Reply, Task, Workers
from para.workers.jobs import Job

# Takes the questions of one call or batch. Gives an outcome for each, and the seconds in all.
Answerer = Callable[[list[Question]], tuple[list[Any], float]]

_ROUND_TRIP = 3 * HAND_OVER  # What the way to a worker and back adds to a call.


class Simulated(NamedTuple):
    """A query's result, its virtual seconds, and the most workers that were busy at once."""

    result: Result
    time: float
    most_at_once: int


def simulate(
    domain: Domain,
    start: Any,
    goal: Any,
    query: Query,
    size: int,
    answer: Answerer,
    *,
    algorithm: str = "auto",
    overheads: bool = True,
    deadline: float = inf,
) -> Simulated:
    """Answer a query on a domain without coroutines, as a planner with `size` workers would.

    Args:
        overheads: Whether the search and the messages take time. Without them, only the seconds
            from `answer` count.
        deadline: The reading of `perf_counter` at which to end with `TIMED_OUT`.
    """
    engine = Engine(domain, algorithm, False, 1, "inline")
    query = copy(query)
    query.time_limit = max(0, deadline - perf_counter())
    request = engine.check(start, goal, query)
    workers = engine.backend.workers = VirtualWorkers(engine.backend.job, size, answer, overheads)
    driver = engine.begin(perf_counter(), request)
    try:
        driver.run_to_end()
    except OutOfTime:
        driver.run.status = Status.TIMED_OUT
    finally:
        driver.close()
    time = workers.now()
    return Simulated(driver.result(), time, workers.most_at_once)


def fixed_times(job: Job, seconds: Callable[[str], float]) -> Answerer:
    """Makes every call afresh, and charges it the `seconds` of its kind."""

    def answer(questions: list[Question]) -> tuple[list[Any], float]:
        calls = [(question.kind, question.args) for question in questions]
        return job.run(calls, Exception), seconds(questions[0].kind)

    return answer


class VirtualWorkers(Workers):
    """A call is answered when it is submitted, and its reply is held until its time has passed.

    There is one coordinator, so all real time outside `answer` moves the clock as well.
    """

    name = "virtual"

    def __init__(self, job: Job, size: int, answer: Answerer, overheads: bool) -> None:
        super().__init__(size)
        # One worker is inline, which changes how batches are filled. Without batches it would
        # only open the short cut, whose calls go past the workers.
        self.inline = size == 1 and any(job.widths.values())
        self._answer, self._overheads = answer, overheads
        self._sends_messages = overheads and size > 1
        self._running: list[tuple[float, int, list[Reply]]] = []  # A heap, by the time of ending.
        self._clock, self._last_reading = 0.0, perf_counter()
        self._submitted = self.most_at_once = 0

    @property
    def typical_call(self) -> float:
        return self.call_time / (self._submitted or 1)

    def now(self) -> float:
        """The virtual seconds so far."""
        if self._overheads:
            before, self._last_reading = self._last_reading, perf_counter()
            self._clock += self._last_reading - before
        return self._clock

    def room(self) -> int:
        return self.size - len(self._running)

    def submit(self, tasks: list[Task]) -> int:
        return sum([self.submit_together([task]) for task in tasks[: self.room()]])

    def submit_together(self, tasks: list[Task]) -> bool:
        if not self.room():
            return False
        self.now()
        questions = [question for question, _ in tasks]
        try:
            outcomes, seconds = self._answer(questions)
            self.call_time += seconds
            self._submitted += len(tasks)
            if self._sends_messages:
                self._clock += HAND_OVER
                seconds += _ROUND_TRIP
            replies = list(zip(questions, outcomes, strict=True))
            heappush(self._running, (self._clock + seconds, self._submitted, replies))
            self.most_at_once = max(self.most_at_once, len(self._running))
        finally:
            self._last_reading = perf_counter()
        return True

    def wait(self, until: float) -> list[Reply]:
        """Any `until` but minus infinity is a real time, and virtual waiting takes none."""
        running, now = self._running, self.now()
        if running and (until > -inf or self.inline):
            now = self._clock = max(now, running[0][0])
        replies: list[Reply] = []
        while running and running[0][0] <= now:
            replies += heappop(running)[2]
        return replies
