"""The backend with no workers: the job runs in the caller's thread, and cannot be interrupted."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter

from para.calls import Job
from para.workers.base import Reply, Task, Workers
from para.workers.failure import Failure


class InlineWorkers(Workers):
    name = "inline"

    def __init__(self, job: Job) -> None:
        super().__init__(1)
        self._job = job
        self._task: Task | None = None

    def warm_up(self, give_up: Callable[[], bool]) -> None:
        self._job.prepare()

    def room(self) -> int:
        return int(self._task is None)

    def submit(self, tasks: list[Task], alone: bool = False) -> int:
        if self._task is not None:
            return 0
        self._task = tasks[0]
        return 1

    def wait(self, until: float) -> list[Reply]:
        if self._task is None:
            return []
        (key, argument), self._task = self._task, None
        began = perf_counter()
        try:
            return [(key, self._job(argument))]
        except Exception as error:
            return [(key, Failure(error))]
        finally:
            self.call_time += perf_counter() - began
            self.blocked_time = self.call_time

    def abandon(self) -> None:
        self._task = None
