"""A pool whose workers' messages are put in a queue by other threads."""

import threading
from collections import deque
from concurrent.futures import Future
from time import perf_counter
from typing import Any

from para.errors import brief
from para.workers.jobs import Job
from para.workers.pool import Death, Pool, W


class Inbox:
    """Messages from any thread or signal handler, for one reader.

    Not a `SimpleQueue`, whose `get` can ignore a short timeout and block for ever on Python 3.10.
    """

    def __init__(self) -> None:
        self._messages: deque[tuple[Any, Any]] = deque()
        self._wakeup = threading.Lock()  # Released to wake the reader.

    def put(self, worker: Any, message: Any) -> None:
        self._messages.append((worker, message))
        if self._wakeup.locked():
            try:  # noqa: SIM105 (`suppress` is slow for a path that every reply takes)
                self._wakeup.release()
            except RuntimeError:  # Another thread released it first.
                pass

    def take(self, timeout: float) -> list[tuple[Any, Any]]:
        """Wait for messages, and return them all. This may return early with none."""
        messages = self._messages
        self._wakeup.acquire(timeout=0 if messages else timeout)
        return [messages.popleft() for _ in range(len(messages))]


class InboxPool(Pool[W]):
    def __init__(self, job: Job, size: int, call_timeout: float | None) -> None:
        super().__init__(job, size, call_timeout)
        self._inbox = Inbox()

    def wake(self) -> None:
        self._inbox.put(None, None)  # The pool ignores messages from workers it does not know.

    def _deliver(self, worker: W, future: Future[Any]) -> None:
        """Queue a future's result. The job returns its errors, so a raised one is a lost worker."""
        try:
            message = future.result()
        except BaseException as error:
            message = Death(f"was lost ({type(error).__name__}: {brief(str(error))})")
        self._inbox.put(worker, message)

    def _receive(self, timeout: float) -> list[tuple[W, Any]]:
        began = perf_counter()
        messages = self._inbox.take(timeout)
        self.blocked_time += perf_counter() - began
        return messages
