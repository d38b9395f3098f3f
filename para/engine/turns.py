"""Whose turn it is on a planner, and how that turn is cut short."""

import weakref
from collections.abc import Generator
from threading import Thread, current_thread, get_ident
from time import perf_counter, sleep
from typing import Any

from para.engine.driver import Driver
from para.engine.engine import Engine
from para.engine.many import ManyQueries
from para.errors import ParaError
from para.workers.forks import MID_QUERY

_CLOSING_WAIT = 1.0
_CLOSED = "this planner is closed"


class Turn:
    """One call's claim on a planner.

    Attributes:
        thread: The one that runs it.
        has_reported: Whether its result has been taken, after an exception.
        paused: Its iterator over solutions, while that stands at a yield.
    """

    __slots__ = ("has_reported", "paused", "running", "thread")

    def __init__(self) -> None:
        self.thread, self.has_reported = get_ident(), False
        self.running: Driver | ManyQueries | None = None
        self.paused: weakref.ref[Generator[Any, None, None]] | None = None


class Turns:
    """Lets one query at a time use an engine, and ends the workers after the last.

    A lock would not do: after Ctrl-C, nobody could tell whether it had been acquired. A turn is
    taken in one atomic step that also records whose it is, so giving it up is safe to repeat.
    """

    def __init__(self, planner: object, engine: Engine) -> None:
        self._engine, self._backend = engine, engine.backend
        self._end_workers = weakref.finalize(planner, self._backend.close)
        self._holder: dict[None, Turn] = {}
        self._cancelled_threads: tuple[Thread, ...] = ()  # Those whose tasks were cancelled.
        self.closed = False

    def take(self, turn: Turn) -> None:
        """Call it inside the `try` whose `finally` calls `give`."""
        if self.closed:
            raise ParaError(_CLOSED)
        if self._holder:
            self.end_own_paused_query()
        if self._holder.setdefault(None, turn) is not turn:
            if self._backend.inherited():
                raise ParaError(MID_QUERY)
            raise ParaError(
                "this planner is busy with another query; use one planner per thread or task"
            )
        self._engine.cancelled = False
        if self.closed or (self._cancelled_threads and self.thread_is_cancelled()):
            self._engine.cancelled = True  # That happened just now, in another thread.
        if self._backend.inherited():
            self._backend.hire_anew()

    def give(self, turn: Turn) -> None:
        if self._holder.get(None) is turn:
            try:
                if self.closed:
                    self._end_workers()
            finally:
                del self._holder[None]

    def adopt_paused_query(self) -> None:
        """The query that stands at a yield belongs to this thread from now on."""
        if (turn := self._holder.get(None)) is not None and turn.paused is not None:
            turn.thread = get_ident()

    def watch(self, turn: Turn, running: Driver | ManyQueries) -> None:
        """Pass on any cancel, also one that came during set-up."""
        turn.running = running
        if self._engine.cancelled:
            running.cancel()

    def cancel(self) -> None:
        self._engine.cancelled = True
        if (turn := self._holder.get(None)) is None:
            return
        if turn.running is None:  # It may be warming up.
            self._backend.workers.wake()
        else:
            turn.running.cancel()

    def cancel_thread(self, thread: Thread) -> None:
        """Cancel a thread's query. It may not have begun, and the running one may be another's."""
        self._cancelled_threads = (*filter(Thread.is_alive, self._cancelled_threads), thread)
        if (turn := self._holder.get(None)) is not None and turn.thread == thread.ident:
            self.cancel()

    def thread_is_cancelled(self) -> bool:
        return bool(self._cancelled_threads) and current_thread() in self._cancelled_threads

    def close(self) -> None:
        self.closed = True
        self.cancel()
        self.end_paused_query()
        # A query that outlasts this wait ends the workers itself, as it gives up its turn.
        turn, give_up = Turn(), perf_counter() + _CLOSING_WAIT
        try:
            while self._holder.setdefault(None, turn).thread != turn.thread:
                if perf_counter() >= give_up:
                    break
                sleep(0.001)
        finally:
            self.give(turn)

    def end_own_paused_query(self) -> None:
        if (turn := self._holder.get(None)) is not None and turn.thread == get_ident():
            self.end_paused_query()

    def end_paused_query(self) -> None:
        """A loop over `solutions` was left, but something still refers to its iterator."""
        paused = turn.paused if (turn := self._holder.get(None)) is not None else None
        if paused is not None and (generator := paused()) is not None:
            generator.close()

    def require_open(self) -> None:
        if self.closed:
            raise ParaError(_CLOSED)
