"""Running one message's worth of tasks, on the worker's side."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter, thread_time
from typing import Any

from para.calls import Job
from para.workers.failure import Failure

Report = tuple[list[Any], float, float]  # An outcome per task; seconds on the clock and on a core.


def run_batch(job: Callable[[Any], list[Any]], arguments: list[Any]) -> Report:
    outcomes: list[Any] = []
    began, cpu_began = perf_counter(), thread_time()
    for argument in arguments:
        try:
            outcomes.append(job(argument))
        except BaseException as error:  # Even SystemExit belongs to the caller.
            outcomes.append(Failure(error))
    return outcomes, perf_counter() - began, thread_time() - cpu_began


def set_up(job: Job) -> Failure | None:
    """Build the job's `per_worker` objects. The result is a worker's first message."""
    try:
        job.prepare()
    except BaseException as error:
        return Failure(error)
    return None
