"""A planner's workers: which backend, how many, and when `workers="auto"` should hire them."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable, Mapping
from time import perf_counter
from typing import TYPE_CHECKING, Any

from para.domain import Domain, slow_functions
from para.engine.copies import ChangeWarnings, prepare_to_travel, world_of
from para.engine.rate import RateLimit
from para.errors import WorkerError, warn
from para.functions.objects import InlineObjects, current_objects
from para.query import count, number
from para.search.answers import Answers
from para.workers.base import HAND_OVER, InlineWorkers, Workers
from para.workers.cores import usable_cores
from para.workers.jobs import Job
from para.workers.stopwatch import Stopwatch

if TYPE_CHECKING:
    from concurrent.futures import Executor

BACKENDS = ("inline", "thread", "process", "async", "ray")
_MOST_WORKERS = 4096
_TIME_TO_FINISH = 2.0  # Seconds that closing waits for calls whose answers would outlast it.

# For `workers="auto"`.
_WORTH_SHARING = 5 * HAND_OVER
MOST_WAITING_WORKERS = 32
_MEASURING_TIME = 0.03  # Seconds of calls to see first. A shorter search ends before a start.


def job_for(domain: Domain) -> Job:
    """What the workers run."""
    return Job(**slow_functions(domain))


class Backend:
    """Checks the options about workers. No worker starts before a search asks for one."""

    changes: ChangeWarnings | None = None  # Set once the job has been copied, or is remembered.
    interrupted = False  # Whether the planner is closing for Ctrl-C or a cancelled task.

    def __init__(
        self,
        job: Job,
        workers: int | str | None,
        backend: str | Executor | None = None,
        start_method: str | None = None,
        call_timeout: float | None = None,
        resources: Mapping[str, float] | None = None,
        rate: float | None = None,
        answers: Answers | None = None,
    ) -> None:
        self.answers, self.inline_objects = answers, InlineObjects()
        self.rate = None if rate is None else RateLimit(rate)
        self.is_named, self._asked_for = backend is not None, workers
        if backend is None and job.is_async():
            backend, workers = "async", 1 if workers is None else workers
        self.job, self._backend, self._start_method = job, backend, start_method
        self._call_timeout, self._resources = call_timeout, resources
        self._pid, self._was_updated = os.getpid(), False
        self._check_backend()
        size = self._wanted = self._count(workers)
        self.measuring = size is None and backend != "ray"
        self._calls, self._seconds, self._waited = 0, 0.0, 0.0
        self._measured = 0.0  # Seconds of the current query.
        alone = size == 1 and backend is None and call_timeout is None
        inline = self.measuring or alone or backend == "inline"
        self.workers: Workers = InlineWorkers(job) if inline else self._hire(size)
        if answers is not None and self.changes is None:
            self.changes = ChangeWarnings(world_of(job), copied=False)

    def update(
        self, job: Job, changed: Callable[[Any], object] | None, give_up: Callable[[], bool]
    ) -> None:
        """Give the workers a new job, and forget the outcomes for states that have changed."""
        try:
            self._require_awaited(job)
            world, copied = world_of(job), self.workers.pickles
            if copied:
                prepare_to_travel(job, world, is_update=True)
            self.inline_objects.close(only_replaced=True)
            self.workers.update(job, give_up)
            self.job, self.changes = job, self.changes and ChangeWarnings(world, copied)
            self._was_updated = True
        finally:
            if self.answers is not None:
                self.answers.forget(changed, job.functions)

    @property
    def may_await(self) -> bool:
        return self._backend in (None, "async") and self._start_method is None

    def begin_awaiting(self) -> bool:
        """Change to the async backend. Returns False if that is the one in use."""
        if self._backend == "async":
            return False
        self.workers.stop()
        self._backend, self.measuring = "async", False
        self.workers = self._hire(self._count(self._asked_for or 1))
        remembers = self.answers is not None
        self.changes = ChangeWarnings(world_of(self.job), copied=False) if remembers else None
        return True

    def begin_query(self) -> None:
        self.workers.call_time = self.workers.blocked_time = self._measured = 0.0
        if self.rate is not None:
            self.rate.begin_query()

    def measure(
        self, step: Callable[[float], None], until: float, evaluations: Callable[[], int]
    ) -> None:
        """Under `workers="auto"`: take a step of the query inline, and see what its calls cost."""
        workers, objects = self.workers, current_objects()
        calls, call_time = evaluations(), workers.call_time
        if not calls:
            workers.warm_up(lambda: False)
        set_up_time, stopwatch = objects.set_up_time, Stopwatch()
        if not calls or call_time > calls * _WORTH_SHARING:  # Quick calls are left to run.
            until = min(until, perf_counter() + _MEASURING_TIME)
        step(until)
        if objects.set_up_time != set_up_time:  # A call ran a factory, which spoils the reading.
            return
        elapsed, cpu, waited = stopwatch.read()
        self._measured += elapsed
        share = workers.call_time / self._measured if self._measured else 0
        seconds = workers.call_time - call_time
        # Only the calls wait. They have their part of the computing, and of what others took.
        waited = min(waited, seconds)
        computed = cpu * (seconds - waited) / (elapsed - waited) if elapsed > waited else 0
        if workers.vacancies():  # Otherwise a call is still to be made by this worker.
            self.observe(evaluations() - calls, computed + waited, waited, share)
        if self.workers is not workers:
            self.workers.call_time = self.workers.blocked_time = workers.call_time

    def observe(self, calls: int, seconds: float, waited: float, share: float) -> None:
        """Hear of calls made inline, and hire workers once they have shown that it pays.

        `seconds` leaves out what a busy machine added. It does not pay if the calls' `share`
        of the query's time is small.
        """
        self._calls += calls
        self._seconds += seconds
        self._waited += waited
        if self._seconds < _MEASURING_TIME or not self._calls:
            return
        cpu_seconds = max(0.0, self._seconds - self._waited)
        call, cpu = self._seconds / self._calls, cpu_seconds / self._calls
        self._calls, self._seconds, self._waited = 0, 0.0, 0.0
        if share > 0.5 and (size := best_worker_count(call, cpu, usable_cores())) > 1:
            self.measuring = False
            try:
                self.workers = self._hire(size)
            except WorkerError as error:
                warn(f"staying with one worker: {error}")

    def inherited(self) -> bool:
        """Whether this is a forked copy, whose workers belong to another process."""
        return os.getpid() != self._pid

    def hire_anew(self) -> None:
        """Replace inherited workers with this process's own."""
        backend, old = self._backend, self.workers
        if not old.inline:
            unused_threads = getattr(backend, "_threads", None) == set()
            executor = backend not in (None, *BACKENDS) and not unused_threads
            if executor or (backend == "ray" and old.running):
                raise WorkerError(
                    f"{'an executor' if executor else 'a connection to Ray'} does not survive a "
                    "fork; make it and the Planner after the fork, or use backend='process'"
                )
            self.workers = self._hire(self._wanted if backend == "ray" else old.size)
            self._parents_workers = old  # Kept, so that none of their finalizers runs here.
        self._pid = os.getpid()

    def close(self) -> None:
        if not self.inherited():
            try:
                try:
                    self._finish_late_calls()
                finally:
                    self.workers.close()
                self.workers = InlineWorkers(self.job)
            finally:
                self.inline_objects.close()
                if self.answers is not None:
                    self.answers.close()

    def _finish_late_calls(self) -> None:
        if self.answers is not None and self.answers.outlives_planner:
            hurried = self.interrupted or isinstance(sys.exc_info()[1], KeyboardInterrupt)
            self.workers.finish_late_tasks(0 if hurried else _TIME_TO_FINISH)

    def _hire(self, size: int | None) -> Workers:
        if self._backend in ("thread", "async"):
            return self._new_workers(size)
        prepare_to_travel(self.job, world := world_of(self.job), self._was_updated)
        workers = self._new_workers(size)
        if workers.pickles:
            self.changes = ChangeWarnings(world, copied=True)
        else:
            self.job.expectation = None  # They are threads of an executor's.
        return workers

    def _new_workers(self, size: int | None) -> Workers:
        # Each is imported here, so that a search loads only the backend that it uses.
        job, backend, timeout = self.job, self._backend, self._call_timeout
        if backend == "ray":
            try:
                from para.workers.ray.pool import RayWorkers
            except ImportError as error:
                raise WorkerError("backend 'ray' needs para's extra 'ray'") from error
            return RayWorkers(job, size, timeout, self._resources)
        assert size is not None
        if backend == "async":
            from para.workers.coroutines import AsyncWorkers

            return AsyncWorkers(job, size, timeout)
        if backend == "thread":
            from para.workers.thread import ThreadWorkers

            return ThreadWorkers(job, size, timeout)
        if backend is None or isinstance(backend, str):
            from para.workers.process.pool import ProcessWorkers

            return ProcessWorkers(job, size, timeout, self._start_method)
        from para.workers.executor import ExecutorWorkers

        return ExecutorWorkers(job, size, backend)

    def _check_backend(self) -> None:
        backend = self._backend
        is_executor = hasattr(backend, "submit") and hasattr(backend, "shutdown")
        if backend is not None and not is_executor and backend not in BACKENDS:
            choices = ", ".join(BACKENDS)
            raise ValueError(f"unknown backend {backend!r}; choose from {choices} or an Executor")
        self._require_awaited(self.job)
        if self._start_method is not None:
            _check_start_method(self._start_method, backend)
        if self._call_timeout is not None:
            if not number("call_timeout", self._call_timeout, 0, math.inf):
                raise ValueError("call_timeout must be above 0")
            if backend == "inline" or is_executor:
                raise ValueError("call_timeout cannot end a call made inline or in an executor")
        if self._resources is not None:
            if backend != "ray" or not isinstance(self._resources, Mapping):
                raise ValueError("worker_resources is a mapping, and applies to backend 'ray'")
            for name, amount in self._resources.items():
                number(f"worker_resources[{name!r}]", amount, 0, 1e18)

    def _require_awaited(self, job: Job) -> None:
        if self._backend != "async" and job.is_async():
            raise ValueError(
                "an `async def` function needs a planner with backend 'async', which is its default"
            )

    def _count(self, workers: Any) -> int | None:
        """The worker count, or None if it is to be measured or asked of the cluster."""
        backend = self._backend
        if isinstance(workers, str) and workers != "auto":
            raise ValueError(f"workers must be a count, -1 or 'auto', not {workers!r}")
        size = -1 if workers in (None, "auto") else count("workers", workers, -1)
        if not size or size > _MOST_WORKERS:
            raise ValueError(f"workers must be from 1 to {_MOST_WORKERS}, -1 or 'auto', not {size}")
        if backend == "inline" and size > 1:
            raise ValueError(f"backend 'inline' has one worker, not {size}")
        if size > 0:
            return size
        if backend is not None and not isinstance(backend, str):
            raise ValueError("an executor needs a count: pass workers=")
        if backend == "async":
            return MOST_WAITING_WORKERS
        if backend == "inline" or (backend is None and workers is None):
            return 1
        # Measuring is done inline, where a call's time cannot be limited.
        measure = workers == "auto" and self._call_timeout is None
        return None if measure or backend == "ray" else usable_cores()


def best_worker_count(call: float, cpu: float, cores: int) -> int:
    """How many workers pay, for calls that take `call` seconds and compute for `cpu` of them."""
    if call < _WORTH_SHARING:
        return 1
    if cpu > call / 2:
        return cores
    fit_the_cores = cores * call / (cpu + HAND_OVER)
    fed_in_time = call / HAND_OVER
    return max(2, round(min(fit_the_cores, fed_in_time, max(cores, MOST_WAITING_WORKERS))))


def _check_start_method(start_method: str, backend: object) -> None:
    import multiprocess

    available = multiprocess.get_all_start_methods()
    if start_method not in available:
        raise ValueError(
            f"start_method must be one of {', '.join(available)} here, not {start_method!r}"
        )
    if backend not in (None, "process"):
        raise ValueError(f"start_method applies to backend 'process', not to {backend!r}")
