"""Running one message's worth of tasks, on the worker's side."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from time import perf_counter, thread_time
from typing import Any

from para.calls import Job
from para.workers.failure import Failure

# An outcome for each task, the seconds that they took, and how many of those were on a core.
Report = tuple[list[Any], float, float | None]

_CPU_SAMPLING = 16  # Reading the CPU clock is a system call, too dear for every batch.
_batches = count()


def run_batch(job: Callable[[Any], list[Any]], arguments: list[Any]) -> Report:
    outcomes: list[Any] = []
    cpu_began = None if next(_batches) % _CPU_SAMPLING else thread_time()
    began = perf_counter()
    for argument in arguments:
        try:
            outcomes.append(job(argument))
        except BaseException as error:  # Even SystemExit belongs to the caller.
            outcomes.append(Failure(error))
    seconds = perf_counter() - began
    return outcomes, seconds, None if cpu_began is None else thread_time() - cpu_began


def set_up(job: Job) -> Failure | None:
    """Build the job's `per_worker` objects. The result is a worker's first message."""
    try:
        job.prepare()
    except BaseException as error:
        return Failure(error)
    return None
