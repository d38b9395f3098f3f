"""Whose turn it is on a planner, and how that turn is cut short."""

import weakref
from collections.abc import Generator
from threading import Lock, Thread, current_thread, get_ident
from typing import Any

from para.engine.coordinator import Coordinator, ManyQueries
from para.engine.launch import Launcher
from para.errors import ParaError
from para.workers.forks import MID_QUERY

_CLOSING_WAIT = 1.0
_CLOSED = "this planner is closed"


class Turns:
    """Lets one query at a time use a launcher, and ends the workers after the last.

    Attributes:
        paused: The iterator over solutions whose query has the turn, while it stands at a yield.
    """

    def __init__(self, planner: object, launcher: Launcher) -> None:
        self._launcher, self._backend = launcher, launcher.backend
        self._release = weakref.finalize(planner, self._backend.close)
        self._lock = Lock()
        self._owner: int | None = None  # The thread whose query is running.
        self._running: Coordinator | ManyQueries | None = None
        self._forsaken: tuple[Thread, ...] = ()  # Those whose tasks were cancelled.
        self.paused: weakref.ref[Generator[Any, None, None]] | None = None
        self.closed = False

    def __enter__(self) -> None:
        self.take()

    def __exit__(self, *exception: object) -> None:
        self.give()

    def take(self) -> None:
        if self.closed:
            raise ParaError(_CLOSED)
        if self.paused is not None:
            self.end_own_paused_query()
        if not self._lock.acquire(False):
            if self._backend.inherited():
                raise ParaError(MID_QUERY)
            raise ParaError(
                "this planner is busy with another query; use one planner per thread or task"
            )
        try:
            if self._backend.inherited():
                self._backend.hire_anew()
        except BaseException:
            self._lock.release()
            raise
        self._owner, self._launcher.cancelled = get_ident(), False
        if self.closed or (self._forsaken and self.is_forsaken()):  # Just now, by another thread.
            self._launcher.cancelled = True

    def give(self) -> None:
        self._running = self.paused = self._owner = None
        try:
            if self.closed:
                self._release()
        finally:
            self._lock.release()

    def adopt(self) -> None:
        """The query that has the turn goes on in this thread."""
        self._owner = get_ident()

    def watch(self, running: Coordinator | ManyQueries) -> None:
        """Pass on any cancel, also one that came during set-up."""
        self._running = running
        if self._launcher.cancelled:
            running.cancel()

    def cancel(self) -> None:
        self._launcher.cancelled = True
        if (running := self._running) is not None:
            running.cancel()
        elif self._owner is not None:  # It may be warming up.
            self._backend.workers.wake()

    def forsake(self, thread: Thread) -> None:
        """Cancel a thread's query. It may not have begun, and the running one may be another's."""
        self._forsaken = (*filter(Thread.is_alive, self._forsaken), thread)
        if self._owner == thread.ident:
            self.cancel()

    def is_forsaken(self) -> bool:
        return bool(self._forsaken) and current_thread() in self._forsaken

    def close(self) -> None:
        self.closed = True
        self.cancel()
        self.end_paused_query()
        # A query that is still running releases the workers itself, as it ends.
        if self._owner != get_ident() and self._lock.acquire(timeout=_CLOSING_WAIT):
            self.give()

    def end_own_paused_query(self) -> None:
        if self._owner == get_ident():
            self.end_paused_query()

    def end_paused_query(self) -> None:
        """A loop over `solutions` was left, but something still refers to its iterator."""
        if (paused := self.paused) is not None and (generator := paused()) is not None:
            generator.close()

    def require_open(self) -> None:
        if self.closed:
            raise ParaError(_CLOSED)
