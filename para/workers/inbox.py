"""A pool whose workers' messages are put in a queue by other threads."""

from __future__ import annotations

from concurrent.futures import Future
from queue import Empty, SimpleQueue
from time import perf_counter
from typing import Any

from para.calls import Job
from para.errors import brief
from para.workers.pool import Death, Pool, W


class InboxPool(Pool[W]):
    def __init__(self, job: Job, size: int, call_timeout: float | None) -> None:
        super().__init__(job, size, call_timeout)
        self._inbox: SimpleQueue[tuple[Any, Any]] = SimpleQueue()

    def wake(self) -> None:
        self._inbox.put((None, None))  # The pool ignores messages from workers it does not know.

    def _deliver(self, worker: W, future: Future[Any]) -> None:
        """A callback for a future. The job's exceptions are results, so any other means a loss."""
        try:
            message = future.result()
        except BaseException as error:
            message = Death(f"was lost ({type(error).__name__}: {brief(str(error))})")
        self._inbox.put((worker, message))

    def _receive(self, timeout: float) -> list[tuple[W, Any]]:
        began = perf_counter()
        try:
            messages = [self._inbox.get(timeout=timeout)]
        except Empty:
            return []
        finally:
            self.blocked_time += perf_counter() - began
        for _ in range(self._inbox.qsize()):
            messages.append(self._inbox.get())
        return messages
