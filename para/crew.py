"""A planner's workers: which backend, how many, and when `workers="auto"` should hire them."""

from __future__ import annotations

import os
import warnings
from typing import TYPE_CHECKING, Any

from para.calls import Job
from para.errors import ParaWarning, WorkerError
from para.query import count, number
from para.supply import HAND_OVER
from para.workers.base import Workers
from para.workers.cores import usable_cores
from para.workers.inline import InlineWorkers

if TYPE_CHECKING:
    from concurrent.futures import Executor

BACKENDS = ("inline", "thread", "process")
_MOST_WORKERS = 4096

# For `workers="auto"`.
WORTH_SHARING = 5 * HAND_OVER
_MOST_WAITING_WORKERS = 32
MEASURING_TIME = 0.03  # Seconds of calls to see first. Shorter searches are over before a start.


class Crew:
    """Checks the options about workers. No worker starts before a search asks for one."""

    def __init__(
        self,
        job: Job,
        workers: int | str | None,
        backend: str | Executor | None = None,
        start_method: str | None = None,
        call_timeout: float | None = None,
    ) -> None:
        self._job, self._backend, self._start_method = job, backend, start_method
        self._call_timeout = call_timeout
        self._pid = os.getpid()
        size = self._check(workers)
        self.measuring = size is None
        self._calls, self._seconds, self._waited = 0, 0.0, 0.0
        inline = size is None or backend == "inline"
        inline |= size == 1 and backend is None and call_timeout is None
        self.workers: Workers = InlineWorkers(job) if inline else self._hire(size or 1)

    def observe(self, calls: int, seconds: float, waited: float) -> None:
        """Hear of calls made inline, and hire workers once they have shown that it pays."""
        self._calls += calls
        self._seconds += seconds
        self._waited += waited
        if self._seconds < MEASURING_TIME or not self._calls:
            return
        cpu_seconds = max(0.0, self._seconds - self._waited)
        call, cpu = self._seconds / self._calls, cpu_seconds / self._calls
        self._calls, self._seconds, self._waited = 0, 0.0, 0.0
        if (size := best_worker_count(call, cpu, usable_cores())) > 1:
            self.measuring = False
            try:
                self.workers = self._hire(size)
            except WorkerError as error:
                warnings.warn(f"staying with one worker: {error}", ParaWarning, stacklevel=2)

    def dismiss(self) -> None:
        if os.getpid() == self._pid:  # A forked copy of the planner does not own the workers.
            self.workers.stop()

    def _hire(self, size: int) -> Workers:
        # Imported here so that a serial search loads no backend.
        if self._backend == "thread":
            from para.workers.thread import ThreadWorkers

            return ThreadWorkers(self._job, size, self._call_timeout)
        from para.workers.process import ProcessWorkers

        return ProcessWorkers(self._job, size, self._call_timeout, self._start_method)

    def _check(self, workers: Any) -> int | None:
        """The worker count, or None if it is to be measured."""
        backend = self._backend
        if backend is not None and backend not in BACKENDS:
            raise ValueError(f"unknown backend {backend!r}; choose from {', '.join(BACKENDS)}")
        if self._start_method is not None:
            _check_start_method(self._start_method, backend)
        if self._call_timeout is not None:
            if not number("call_timeout", self._call_timeout, 0, float("inf")):
                raise ValueError("call_timeout must be above 0")
            if backend == "inline":
                raise ValueError("call_timeout needs workers: an inline call cannot be interrupted")
        if workers is None:
            return 1 if backend in (None, "inline") else usable_cores()
        if isinstance(workers, str):
            if workers != "auto":
                raise ValueError(f"workers must be a count, -1 or 'auto', not {workers!r}")
            if backend == "inline":
                return 1
            return None if self._call_timeout is None else usable_cores()
        size = count("workers", workers, -1)
        if not size or size > _MOST_WORKERS:
            raise ValueError(f"workers must be from 1 to {_MOST_WORKERS}, -1 or 'auto', not {size}")
        if backend == "inline" and size > 1:
            raise ValueError(f"backend 'inline' has one worker, not {size}")
        return usable_cores() if size == -1 else size


def best_worker_count(call: float, cpu: float, cores: int) -> int:
    """How many workers pay, for calls that take `call` seconds and compute for `cpu` of them."""
    if call < WORTH_SHARING:
        return 1
    if cpu > call / 2:
        return cores
    fit_the_cores = cores * call / (cpu + HAND_OVER)
    fed_in_time = call / HAND_OVER
    return max(2, round(min(fit_the_cores, fed_in_time, max(cores, _MOST_WAITING_WORKERS))))


def _check_start_method(start_method: str, backend: object) -> None:
    import multiprocess

    available = multiprocess.get_all_start_methods()
    if start_method not in available:
        raise ValueError(
            f"start_method must be one of {', '.join(available)} here, not {start_method!r}"
        )
    if backend not in (None, "process"):
        raise ValueError(f"start_method applies to backend 'process', not to {backend!r}")
