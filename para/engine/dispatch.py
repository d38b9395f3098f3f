"""Getting tasks to the workers and their outcomes back: queues, batches, the budget and losses."""

import warnings
from collections import Counter, deque
from collections.abc import Callable
from math import inf
from time import perf_counter
from typing import Any

from para.engine.copies import NEVER_WORKED
from para.errors import ParaWarning, WorkerError, brief
from para.workers.base import Lost, Reply, Task, Workers
from para.workers.failure import Failure
from para.workers.steps import Fatal, Suspect

ATTEMPTS = 4  # A state that loses this many workers is given up on.


class Lane:
    """The tasks that wait for one function, the `urgent` ones first.

    Attributes:
        width: The most for one call, if the function takes batches.
        seconds: About how long a batch takes, or else a task, if there are several lanes.
        quickest: The least of those times, which for a batch is about its fixed cost.
    """

    def __init__(self, width: int) -> None:
        self.width = width
        self.tasks: list[Task] = []
        self.urgent = 0
        self.seconds, self.quickest, self.since = 0.0, inf, inf
        self.batches = 0
        self.timed: tuple[Any, float, int] | None = None  # A key, when it left, and with how many.

    def add(self, tasks: list[Task], urgent: bool) -> None:
        if urgent:
            self.tasks[self.urgent : self.urgent] = tasks
            self.urgent += len(tasks)
        else:
            self.tasks += tasks

    def hasten(self, keys: set[Any]) -> None:
        rest = self.tasks[self.urgent :]
        self.tasks[self.urgent :] = [task for task in rest if task[0] not in keys]
        self.add([task for task in rest if task[0] in keys], urgent=True)


class Dispatch:
    """Owns what is queued, in flight and lost.

    Args:
        lanes: The slow function's, then any for estimates.
        calls_in: How many calls a task makes, unless each makes one.
        budget: The most calls. If it is finite, each task is one call.
    """

    def __init__(
        self,
        workers: Workers,
        lanes: list[Lane],
        calls_in: Callable[[Any], int] | None,
        state_of: Callable[[Any], Any],
        budget: float,
    ) -> None:
        self.workers, self.lanes, self.budget = workers, lanes, budget
        self._calls_in, self._state_of = calls_in, state_of
        self.has_batches = any(lane.width for lane in lanes)
        self._simple = len(lanes) == 1 and not self.has_batches
        self.in_flight: dict[Any, Any] = {}
        self._again: deque[list[Task]] = deque()  # Each list in a message of its own.
        self._strikes: Counter[Any] = Counter()
        self.sent = self.workers_lost = 0

    @property
    def queued(self) -> int:
        if self._simple:
            return len(self.lanes[0].tasks) + len(self._again)
        return sum([len(lane.tasks) for lane in self.lanes]) + len(self._again)

    def send(self, filling: bool = False) -> float:
        """With `filling`, a short batch of estimates waits for more. Returns until when."""
        while self._again and self.sent < self.budget and self.workers.vacancies():
            batch = self._again.popleft()
            if len(batch) > (left := self.budget - self.sent):
                self._again.appendleft(batch[int(left) :])
                del batch[int(left) :]
            self.workers.submit_together(batch)
            self.in_flight.update(batch)
            self.sent += len(batch)
        if self._simple:
            if self.lanes[0].tasks:
                self._send_singly(self.lanes[0])
            return inf
        due = inf
        for lane in sorted(self.lanes, key=lambda lane: (not lane.urgent, lane is self.lanes[0])):
            if lane.tasks and lane.width:
                due = min(due, self._send_batches(lane, filling and lane is not self.lanes[0]))
            elif lane.tasks:
                self._send_singly(lane)
        return due

    def receive(self, until: float) -> list[Reply]:
        """Outcomes that are final: a job's list or a `Failure`."""
        workers, in_flight = self.workers, self.in_flight
        replies = workers.wait(until)
        if not self._simple:
            self._time(replies)
        for _, outcome in replies:
            if type(outcome) is not list or not workers.proven:
                replies = self._sort_out(replies)
                break
        else:
            for key, _ in replies:
                del in_flight[key]
        return replies

    def report_losses(self) -> None:
        losses, self.workers.losses = self.workers.losses, []
        first = not self.workers_lost
        self.workers_lost += len(losses)
        if first:
            message = f"a worker {losses[0]}; it is replaced and its states run again"
            warnings.warn(message, ParaWarning, stacklevel=2)

    def _send_singly(self, lane: Lane) -> None:
        tasks = lane.tasks if self.budget == inf else lane.tasks[: int(self.budget - self.sent)]
        if self.workers.inline and self.has_batches:  # They only serve to fill a batch.
            self._left(lane, len(tasks) * self.workers.submit_together(list(tasks)))
        elif tasks:
            self._left(lane, self.workers.submit(tasks))

    def _send_batches(self, lane: Lane, filling: bool) -> float:
        while lane.tasks and self.sent < self.budget:
            if filling and len(lane.tasks) < lane.width:  # For no longer than a batch takes.
                lane.since = min(lane.since, now := perf_counter())
                if now < lane.since + lane.seconds:
                    return lane.since + lane.seconds
            batch = lane.tasks[: int(min(lane.width, self.budget - self.sent))]
            if not self.workers.submit_together(batch):
                break
            lane.since, lane.batches = inf, lane.batches + 1
            self._left(lane, len(batch))
        return inf

    def _left(self, lane: Lane, count: int) -> None:
        if count and not self._simple and lane.timed is None:
            lane.timed = lane.tasks[0][0], perf_counter(), count if self.workers.inline else 1
        self.in_flight.update(tasks := lane.tasks[:count])
        calls_in = self._calls_in
        self.sent += count if calls_in is None else sum([calls_in(task[1]) for task in tasks])
        del lane.tasks[:count]
        lane.urgent = lane.urgent - count if lane.urgent > count else 0

    def _time(self, replies: list[Reply]) -> None:
        keys = {key for key, _ in replies}
        for lane in self.lanes:
            if lane.timed is not None and lane.timed[0] in keys:
                seconds = (perf_counter() - lane.timed[1]) / (1 if lane.width else lane.timed[2])
                lane.seconds, lane.timed = (lane.seconds or seconds) * 0.8 + seconds * 0.2, None
                lane.quickest = min(lane.quickest, seconds)

    def _sort_out(self, replies: list[Reply]) -> list[Reply]:
        """Lost tasks go again alone, and a batch that raised in halves, to find the culprit."""
        workers, final = self.workers, []
        suspects: list[Task] = []
        for key, outcome in replies:
            argument = self.in_flight.pop(key)
            if type(outcome) is Fatal:
                raise outcome.failure.error
            if type(outcome) is Suspect:
                suspects.append((key, argument))
                if len(suspects) >= outcome.batch:
                    self._halve(suspects)
                continue
            if type(outcome) is Lost:
                self._strikes[key] += outcome.suspect
                if self._strikes[key] < ATTEMPTS:
                    self._again.append([(key, argument)])
                    continue
                outcome = self._give_up(key, outcome)
            if not workers.proven:
                workers.proven = type(outcome) is not Failure
                if workers.pickles and not workers.proven:
                    outcome.explained(NEVER_WORKED)
            final.append((key, outcome))
        self._halve(suspects)
        return final

    def _halve(self, suspects: list[Task]) -> None:
        """The first half goes first, since that is where the urgent tasks are."""
        middle = len(suspects) // 2
        self._again.extendleft(filter(None, (suspects[middle:], suspects[:middle])))
        suspects.clear()

    def _give_up(self, key: Any, lost: Lost) -> Failure:
        state = brief(self._state_of(key))
        problem = f"the state {state} cost {ATTEMPTS} workers in a row; the last {lost.reason}"
        return Failure(WorkerError(problem))
