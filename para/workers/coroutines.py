"""Workers as asyncio tasks, on the caller's loop or on one of para's own.

If any slow function is an `async def`, the backend is `"async"`, so no process starts and nothing
is pickled. Naming another backend raises `ValueError`. `workers` is the most calls in flight. **It
is 1 by default**, and 32 for `"auto"`, -1, or a named `backend="async"`.

- Plain `plan` takes an async domain too. Each `para.plan` makes a new event loop, so build a client
  that is tied to a loop in `per_worker`. Its factory may be an `async def`, and may `yield` in
  order to close the client.
- A plain slow function beside an async one, such as a heuristic in the workers, runs in threads.
- A lambda may return a coroutine or a future. If you named no backend, para sees that at the first
  call and restarts the query on `"async"`. Name that backend to save the restart.
- Unless answers are remembered, calls in flight are cancelled when their query ends, and para waits
  0.1 s for them to clean up. `call_timeout` cancels one call and makes it again. A coroutine that
  blocks its loop, or ignores cancellation, cannot be stopped.
- If a coroutine raises `CancelledError` though nobody cancelled the query, you get a `ParaError`,
  so that your own task does not seem to have been cancelled.

**On your event loop**

- `aplan` and `asolutions` take any domain. Your coroutines and callbacks run on your loop, so they
  can share its clients. Only here may a callback be an `async def`.
- Cancelling the task cancels the query. The task waits up to 2 s for the query to end, and then
  raises `CancelledError`.
- A planner runs one query at a time, and raises `ParaError` at a second. Give each concurrent task
  its own, or use `para.aplan`.
- Close the planner with `async with`. A plain `close` holds up the loop, and so cannot wait for
  what runs on it.
- The search runs in a thread, which shares the GIL with your loop. Pure-Python work and garbage
  collection can hold the loop for tens of milliseconds.
"""

import asyncio
import contextlib
import inspect
import threading
from collections.abc import Callable
from concurrent import futures
from contextvars import ContextVar
from functools import partial
from math import inf
from time import perf_counter
from typing import Any

from para.errors import ParaError
from para.functions.objects import CLEANUP_TIMEOUT, WorkerObjects
from para.functions.returned import settled
from para.functions.wrappers import is_async
from para.workers.base import OnLate
from para.workers.failure import Failure
from para.workers.inbox import InboxPool
from para.workers.jobs import Call, Job, Report
from para.workers.loops import CANCEL_TIMEOUT, Loop, OwnLoop, SideThread, close_on, runs_here
from para.workers.pool import Worker

callers_loop: ContextVar[Loop | None] = ContextVar("callers_loop", default=None)
_BLOCKING = 0.002  # Seconds for which a plain call may hold the loop.


class Slot(Worker):
    """The right to have one call in flight. Its `per_worker` objects belong to one loop."""

    loop: Loop | None = None
    task: asyncio.Task[Report] | None = None
    side: SideThread | None = None

    def __init__(self, closing: list[futures.Future[Any]]) -> None:
        super().__init__()
        self.objects = WorkerObjects(shares_thread=True)
        self._closing = closing  # The pool's list of cleanups to wait for.
        self._earlier_set_up = 0.0
        self.free = threading.Event()
        self.free.set()

    @property
    def set_up_time(self) -> float:
        """Seconds of the current call that went on factories."""
        side = self.side
        aside = 0.0 if side is None else side.objects.set_up_time
        return max(0.0, self.objects.set_up_time + aside - self._earlier_set_up)

    @property
    def is_stranded(self) -> bool:
        """Whether its call is unfinished, and cannot go on while this thread waits."""
        loop = self.loop
        halted = loop is not None and (not loop.is_running() or runs_here(loop))
        return halted and not self.free.is_set()

    def begin_call(self, loop: Loop) -> None:
        if self.loop is not loop:
            self.close_objects()
            self.loop, self.objects = loop, WorkerObjects(shares_thread=True)
        elif self.side is not None and self.side.busy:  # With a call that was given up.
            self._leave_thread()
        self._earlier_set_up = 0.0
        self._earlier_set_up = self.set_up_time
        self.free.clear()

    def close_objects(self) -> None:
        if self.loop is not None:
            self._closing += close_on(self.loop, self.objects)
        self._leave_thread()

    def close_replaced_objects(self) -> None:
        if self.loop is not None:
            self._closing += close_on(self.loop, self.objects, only_replaced=True)
        if self.side is not None:
            self._closing += self.side.close_objects(only_replaced=True)

    def soon(self, callback: Callable[[], object]) -> None:
        if self.loop is not None:
            with contextlib.suppress(RuntimeError):  # The loop is closed, and its tasks are over.
                self.loop.call_soon_threadsafe(callback)

    def cancel(self) -> None:
        self.soon(lambda: self.task and self.task.cancel())

    async def aside(self, function: Callable[..., Any], *arguments: Any) -> Any:
        def call() -> Any:
            returned = function(*arguments)
            return list(returned) if inspect.isgenerator(returned) else returned

        side = self.side = self.side or SideThread()
        return await side.call(call)

    def _leave_thread(self) -> None:
        side, self.side = self.side, None
        if side is not None:
            self._closing += side.close_objects(only_replaced=False)
            side.close()


class AsyncWorkers(InboxPool[Slot]):
    """The search has a thread to itself, so the loop only ever runs the user's calls."""

    name = "async"
    keeps_order = False
    sets_up_in_first_call = True

    def __init__(self, job: Job, size: int, call_timeout: float | None) -> None:
        super().__init__(job, size, call_timeout)
        self._one_by_one = True
        self._own: OwnLoop | None = None
        self._blocks: dict[str, bool] = {}  # By the name of the function.
        self._closing: list[futures.Future[Any]] = []

    def abandon(self, on_late: OnLate | None = None) -> None:
        ending = list(self._busy - self._stragglers)
        super().abandon(on_late)
        if on_late is None:
            _cancel(ending)
        if ending:
            self.wait(-inf)

    def start(self) -> None:
        self._forget_stranded_tasks()
        super().start()

    def finish_late_tasks(self, seconds: float) -> None:
        self._forget_stranded_tasks()
        super().finish_late_tasks(seconds)

    def update(self, job: Job, give_up: Callable[[], bool]) -> None:
        self._blocks = {}
        super().update(job, give_up)
        self._wait_for_cleanups()

    def stop(self) -> None:
        super().stop()
        self._wait_for_cleanups()
        own, self._own = self._own, None
        if own is not None:
            own.close()

    def _forget_late_tasks(self, workers: list[Slot]) -> None:
        _cancel([slot for slot in workers if slot.on_late is not None])
        super()._forget_late_tasks(workers)

    def _forget_stranded_tasks(self) -> None:
        """A call cannot finish on a loop that has stopped, or that this thread is holding up."""
        self._forget_late_tasks([slot for slot in self._stragglers if slot.is_stranded])

    def _wait_for_cleanups(self) -> None:
        futures.wait(self._closing, CLEANUP_TIMEOUT)
        self._closing.clear()

    def _expiry(self, worker: Slot) -> float:
        """A factory runs inside a slot's first call, but `call_timeout` does not cover it."""
        return super()._expiry(worker) + (0.0 if worker.abandoned else worker.set_up_time)

    def _launch(self) -> Slot:
        slot = Slot(self._closing)
        self._send_job(slot)
        return slot

    def _send_job(self, worker: Slot) -> None:
        worker.close_replaced_objects()
        self._inbox.put(worker, None)

    def _send(self, worker: Slot, arguments: list[Any]) -> None:
        if (loop := callers_loop.get()) is None:
            self._own = self._own or OwnLoop()
            loop = self._own.loop
        worker.begin_call(loop)
        loop.call_soon_threadsafe(self._begin, worker, self.job, arguments)

    def _dismiss(self, workers: list[Slot]) -> None:
        _cancel([slot for slot in workers if slot.batches])
        for slot in workers:
            slot.close_objects()

    def _begin(self, slot: Slot, job: Job, arguments: list[Any]) -> None:
        slot.task = asyncio.create_task(self._run(slot, job, arguments))
        slot.task.add_done_callback(partial(self._report, slot))

    def _report(self, slot: Slot, task: asyncio.Task[Report]) -> None:
        message: Report | Failure
        try:
            message = task.result()
        except asyncio.CancelledError as error:  # If we cancelled it, nobody reads this.
            message = Failure(foreign_cancel(error))
        except BaseException as error:
            message = Failure(error)
        slot.free.set()
        self._inbox.put(slot, message)

    async def _run(self, slot: Slot, job: Job, calls: list[Call]) -> Report:
        slot.objects.claim_context()
        callers_loop.set(None)  # A plain `plan` inside the call would block this loop.
        began = perf_counter()
        try:
            returned = await self._call(slot, job, calls[0][0], job.arguments(calls))
            outcomes = job.outcomes(calls, await settled(returned))
        except asyncio.CancelledError:
            raise
        except BaseException as error:
            outcomes = job.failed(calls, error)
        return outcomes, max(0.0, perf_counter() - began - slot.set_up_time), 0.0

    async def _call(self, slot: Slot, job: Job, name: str, arguments: tuple[Any, ...]) -> Any:
        """A plain function gets a thread if it stands beside an async one, or is seen to block."""
        function = job.own[name]
        if name not in self._blocks:
            self._blocks[name] = not is_async(function) and job.is_async()
        if self._blocks[name]:
            return await settled(await slot.aside(function, *arguments))
        began = perf_counter()
        returned = function(*arguments)
        if inspect.isawaitable(returned) or inspect.isasyncgen(returned):
            return await settled(returned)
        if perf_counter() - began > _BLOCKING:
            self._blocks[name] = True
        return returned


def foreign_cancel(cause: BaseException) -> ParaError:
    """An ordinary error, since a `CancelledError` would pass for the cancelling of the caller."""
    error = ParaError(
        "your function raised CancelledError, though the query was not cancelled. If it awaits a "
        "task that it shares with other calls, wrap that in asyncio.shield: para cancels the calls "
        "that it no longer needs"
    )
    error.__cause__ = cause
    return error


def _cancel(slots: list[Slot]) -> None:
    """And let the calls clean up, so that their successors do not add to those in flight."""
    for slot in slots:
        slot.cancel()
    give_up = perf_counter() + CANCEL_TIMEOUT
    for slot in slots:
        if not runs_here(slot.loop):
            slot.free.wait(max(0, give_up - perf_counter()))
