"""A domain's slow functions in the form that workers run."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from itertools import count
from time import perf_counter, thread_time
from typing import Any, NamedTuple

from para.errors import ParaWarning, listed
from para.functions.objects import current_objects
from para.functions.returned import BatchShapeError, as_batch, as_returned
from para.functions.wrappers import Batched, InWorkers, Preparable, batch_size, is_async, prepare
from para.workers.failure import Failure
from para.workers.relay.settings import this_process
from para.workers.stopwatch import sleeps
from para.world.comparison import Expectation
from para.world.update import ImportedVariables

Call = tuple[str, tuple[Any, ...]]  # The name of one of a job's functions, and its arguments.
# An outcome for each call, the seconds that they took, and how many of those it computed.
Report = tuple[list[Any], float, float | None]

_CPU_SAMPLING = 16  # Reading the CPU clock is a system call, too dear for every batch.
_batches = count()


class Suspect(NamedTuple):
    """The outcome of each call of a batch that raised, since any of them may be to blame."""

    batch: int  # How many shared it.


class Fatal(NamedTuple):
    """An outcome that ends the query, whether or not the search needed it."""

    failure: Failure


class Job(Preparable):
    """Functions by name. A call's outcome is what it returned, a `Failure`, `Suspect` or `Fatal`.

    A message with a call of a batched function holds only calls that can share that batch.

    Attributes:
        widths: For each function, the most calls in one batch, or 0 if it takes no batches.
        own: The user's own functions, without `batched` or `in_workers` around them.
    """

    variables: ImportedVariables | None = None  # What a worker process must set, after an update.
    expectation: Expectation | None = None  # What it should then find.
    _differences: dict[str, int | None] | None = None  # From that, until its first call is over.
    may_call_ray = False

    def __init__(self, **functions: Callable[..., Any]) -> None:
        self.functions, self.name = functions, next(iter(functions))
        self.widths = {name: batch_size(function) for name, function in functions.items()}
        self.own = {
            name: function.function if isinstance(function, InWorkers) else function
            for name, function in functions.items()
        }

    def wrapped(self) -> list[Any]:
        return list(self.functions.values())

    def prepare(self) -> None:
        if self.variables is not None and self.variables.process != this_process():
            self.variables.apply()
        if self.expectation is not None and self.expectation.checksums:
            self._differences = self.expectation.differences(self)
        for function in self.functions.values():
            prepare(function)

    def is_async(self) -> bool:
        return any(map(is_async, self.functions.values()))

    def run(self, calls: list[Call], caught: type[BaseException]) -> list[Any]:
        """An outcome for each call."""
        outcomes = self._run(calls, caught)
        if self._differences:
            self._warn_of_differences()
        return outcomes

    def _run(self, calls: list[Call], caught: type[BaseException]) -> list[Any]:
        if self.widths[name := calls[0][0]]:
            try:
                return self.outcomes(calls, self.own[name](*self.arguments(calls)))
            except caught as error:
                return self.failed(calls, error)
        outcomes: list[Any] = []
        for name, arguments in calls:
            try:
                outcomes.append(as_returned(name, arguments, self.own[name](*arguments)))
            except caught as error:
                outcomes.append(Failure(error))
        return outcomes

    def arguments(self, calls: list[Call]) -> tuple[Any, ...]:
        """What the user's function is given for one call, or for one batch."""
        name, first = calls[0]
        if not isinstance(function := self.functions[name], Batched):
            return first
        listed_parts = len(first) - function.shared
        columns = [[arguments[i] for _, arguments in calls] for i in range(listed_parts)]
        return (*columns, *first[listed_parts:])

    def outcomes(self, calls: list[Call], returned: Any) -> list[Any]:
        """From what the user's function returned for those arguments."""
        results = as_batch(returned, len(calls)) if self.widths[calls[0][0]] else [returned]
        outcomes = []
        for (name, arguments), result in zip(calls, results, strict=True):
            try:
                outcomes.append(as_returned(name, arguments, result))
            except Exception as error:
                outcomes.append(Failure(error))
        return outcomes

    def failed(self, calls: list[Call], error: BaseException) -> list[Any]:
        """From what it raised."""
        if isinstance(error, BatchShapeError):
            return [Fatal(Failure(error))] * len(calls)
        return [Failure(error)] if len(calls) == 1 else [Suspect(len(calls))] * len(calls)

    def _warn_of_differences(self) -> None:
        """Only now, since a variable that the first call has changed is the function's own."""
        assert self.expectation is not None
        earlier, self._differences = self._differences or {}, None
        if names := self.expectation.confirmed(self, earlier):
            warnings.warn(
                f"a worker's {listed(names)} is not the planning process's, so the answer may be "
                "wrong: workers import modules afresh, have their own context variables, and get "
                "only what an object's pickle holds. Give the function that data in a closure or a "
                "plain object, set it up in a para.per_worker factory, or use backend='thread'",
                ParaWarning,
                stacklevel=2,
            )


def run_batch(job: Job, arguments: list[Any]) -> Report:
    cpu_began = None if next(_batches) % _CPU_SAMPLING else thread_time()
    slept = None if cpu_began is None else sleeps()
    objects = current_objects()
    set_up_time, began = objects.set_up_time, perf_counter()
    outcomes = job.run(arguments, BaseException)  # Even SystemExit belongs to the caller.
    seconds = perf_counter() - began
    if in_factories := objects.set_up_time - set_up_time:
        return outcomes, max(0.0, seconds - in_factories), None
    if slept is not None and slept == sleeps():  # It never waited, though it may have had no core.
        return outcomes, seconds, seconds
    return outcomes, seconds, None if cpu_began is None else thread_time() - cpu_began


def set_up(job: Job) -> Failure | None:
    """Build the job's `per_worker` objects. The result is a worker's first message."""
    try:
        current_objects().close(only_replaced=True)
        job.prepare()
    except BaseException as error:
        return Failure(error)
    return None
