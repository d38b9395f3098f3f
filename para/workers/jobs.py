"""A domain's slow function in the form that workers run: one argument in, a list of edges out."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from time import perf_counter, thread_time
from typing import Any, NamedTuple

from para.errors import ParaWarning, listed
from para.functions.returned import as_list, without_coroutines
from para.functions.wrappers import Adapter, InWorkers, Preparable, is_async, prepare
from para.workers.failure import Failure
from para.workers.relay.settings import this_process
from para.workers.steps import MISHAPS, Steps, call_each, drive, finish
from para.workers.stopwatch import sleeps
from para.world.changes import Changes
from para.world.variables import Imported

# An outcome for each task, the seconds that they took, and how many of those it computed.
Report = tuple[list[Any], float, float | None]

_CPU_SAMPLING = 16  # Reading the CPU clock is a system call, too dear for every batch.
_batches = count()


class Estimate(NamedTuple):
    """The argument of a task that calls one of a job's `estimators`."""

    kind: int
    state: Any
    goals: tuple[Any, ...]


class Job(Preparable):
    """Calls `successors`. Its argument is a state, or an `Estimate`.

    The tasks of one message are all for the same function.

    Attributes:
        estimators: The heuristic and the guide, each if it is to be called in the workers.
        width: The most tasks for one call of a batched function, or else 0.
        plain: Whether to call the job on each task, and not to take its `steps`.
    """

    name = "successors"
    imported: Imported | None = None  # What a worker process should find in the user's modules.
    changes: Changes | None = None  # What it must change there first.
    may_call_ray = False

    def __init__(
        self, function: Callable[..., Any], heuristic: Any = None, guide: Any = None
    ) -> None:
        self.function = function
        self.heuristic, self.guide = (one and EstimateJob(one) for one in (heuristic, guide))
        self.estimators: tuple[Job | None, ...] = self.heuristic, self.guide
        inner = function.function if isinstance(function, Adapter) else function
        self.width = inner.size if isinstance(inner, InWorkers) else 0
        self.inner = inner.function if isinstance(inner, InWorkers) else inner
        self.plain = not self.width and not any(self.estimators)

    def __call__(self, argument: Any) -> list[Any]:
        returned = self.function(argument)
        return returned if type(returned) is list else as_list(returned, argument)

    def prepare(self) -> None:
        if self.changes is not None and self.changes.process != this_process():
            self.changes.apply()
        if self.imported is not None and (names := self.imported.differences(self)):
            warnings.warn(
                f"a worker's {listed(names)} is not the planning process's, so the answer may be "
                "wrong: workers import modules afresh. Give the function that data in a closure "
                "or an object, set it up in a para.per_worker factory, or use backend='thread'",
                ParaWarning,
                stacklevel=2,
            )
        for part in (self.function, *self.estimators):
            prepare(part)

    def is_async(self) -> bool:
        return any(map(is_async, filter(None, (self.function, *self.estimators))))

    def calls_in(self, argument: Any) -> int:
        return 1

    def part_for(self, argument: Any) -> Job:
        return (type(argument) is Estimate and self.estimators[argument.kind]) or self

    def run(self, arguments: list[Any], caught: type[BaseException]) -> list[Any]:
        """An outcome for each task."""
        job = self if self.plain else self.part_for(arguments[0])
        if job.width:
            return drive(job.steps(arguments), job.inner, caught)
        outcomes: list[Any] = []
        for argument in arguments:
            try:
                outcomes.append(job(argument))
            except caught as error:
                outcomes.append(Failure(error))
        return outcomes

    def steps(self, arguments: list[Any]) -> Steps:
        """The same for a function that is batched or must be awaited. A task is one call."""
        results = yield from call_each([(state,) for state in arguments], self.width)
        return list(map(partial(finish, as_list), results, arguments))


class EdgeJob(Job):
    """Calls `evaluate`. Its argument is a state and some of that state's actions.

    It gives an edge or None for each.
    """

    name = "evaluate"

    def __call__(self, argument: tuple[Any, Sequence[Any]]) -> list[Any]:
        state, actions = argument
        return without_coroutines([self.function(state, action) for action in actions])

    def calls_in(self, argument: Any) -> int:
        return 1 if type(argument) is Estimate else len(argument[1])

    def steps(self, arguments: list[Any]) -> Steps:
        adapter = self.function if isinstance(self.function, Adapter) else None
        given = [(state, action) for state, [action] in arguments]
        calls = given if adapter is None else [finish(adapter.arguments, *pair) for pair in given]

        def outcome(returned: Any, pair: tuple[Any, Any]) -> list[Any]:
            return [returned if adapter is None else adapter.result(returned, *pair)]

        results = yield from call_each(calls, self.width)
        return list(map(partial(finish, outcome), results, given))


class EstimateJob(Job):
    """Calls a heuristic or a guide. It gives an estimate for each goal."""

    def __call__(self, argument: Estimate) -> list[Any]:
        return without_coroutines([self.function(argument.state, goal) for goal in argument.goals])

    def steps(self, arguments: list[Any]) -> Steps:
        calls, by_goal = [(argument.state,) for argument in arguments], []
        for goal in arguments[0].goals:
            by_goal.append((yield from call_each(calls, self.width, goal)))
        rows = map(list, zip(*by_goal, strict=True))
        return [next((h for h in row if isinstance(h, MISHAPS)), row) for row in rows]


def run_batch(job: Job, arguments: list[Any]) -> Report:
    cpu_began = None if next(_batches) % _CPU_SAMPLING else thread_time()
    slept = None if cpu_began is None else sleeps()
    began = perf_counter()
    outcomes = job.run(arguments, BaseException)  # Even SystemExit belongs to the caller.
    seconds = perf_counter() - began
    if slept is not None and slept == sleeps():  # It never waited, though it may have had no core.
        return outcomes, seconds, seconds
    return outcomes, seconds, None if cpu_began is None else thread_time() - cpu_began


def set_up(job: Job) -> Failure | None:
    """Build the job's `per_worker` objects. The result is a worker's first message."""
    try:
        job.prepare()
    except BaseException as error:
        return Failure(error)
    return None
