"""A domain's slow function in the form that workers run: one argument in, a list of edges out."""

import warnings
from collections.abc import Callable, Sequence
from itertools import count
from time import perf_counter, thread_time
from typing import Any

from para.errors import ParaWarning, listed
from para.functions import Preparable, as_list, prepare
from para.workers.failure import Failure
from para.workers.relay.settings import this_process
from para.workers.stopwatch import sleeps
from para.world.changes import Changes
from para.world.variables import Imported

# An outcome for each task, the seconds that they took, and how many of those it computed.
Report = tuple[list[Any], float, float | None]

_CPU_SAMPLING = 16  # Reading the CPU clock is a system call, too dear for every batch.
_batches = count()


class Job(Preparable):
    """Calls `successors`. Its argument is a state."""

    name = "successors"
    imported: Imported | None = None  # What a worker process should find in the user's modules.
    changes: Changes | None = None  # What it must change there first.

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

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
        prepare(self.function)

    def calls_in(self, argument: Any) -> int:
        return 1


class EdgeJob(Job):
    """Calls `evaluate`. Its argument is a state and some of that state's actions.

    It gives an edge or None for each.
    """

    name = "evaluate"

    def __call__(self, argument: tuple[Any, Sequence[Any]]) -> list[Any]:
        state, actions = argument
        return [self.function(state, action) for action in actions]

    def calls_in(self, argument: tuple[Any, Sequence[Any]]) -> int:
        return len(argument[1])


def run_batch(job: Callable[[Any], list[Any]], arguments: list[Any]) -> Report:
    outcomes: list[Any] = []
    cpu_began = None if next(_batches) % _CPU_SAMPLING else thread_time()
    slept = None if cpu_began is None else sleeps()
    began = perf_counter()
    for argument in arguments:
        try:
            outcomes.append(job(argument))
        except BaseException as error:  # Even SystemExit belongs to the caller.
            outcomes.append(Failure(error))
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
